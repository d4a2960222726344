from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from stream.errors import ForebandError
from tests.adapters.files.clean import FLOW, TIMES, assert_clean, table

ELAPSED = [time - TIMES[0] for time in TIMES]


def with_time(header, time):
    """`time` is a format for `table`, or a function of the moment."""
    row = f"{time},{{a}},{{b}}" if isinstance(time, str) else lambda t, a, b: f"{time(t)},{a},{b}"
    return table(f"{header},flow,temp", row)


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("time", "{t:%Y-%m-%d %H:%M}"),
        ("time", "{t:%Y/%m/%d %H:%M:%S.%f}"),
        ("time", "{t:%Y%m%dT%H%M%SZ}"),
        ("time", "{t:%Y%m%d%H%M%S}"),
        ("time", lambda t: t.astimezone(ZoneInfo("Asia/Kolkata")).isoformat()),
        ("time", lambda t: f"{t + timedelta(hours=1):%Y-%m-%d %H:%M} CET"),
        ("time", "{s:.0f}"),
        ("ts", "{s:.0f}000"),
        ("when", "{s:.0f}000000"),
        ("t", "{s:.0f}000000000"),
        ("", "{s}"),
        ("time", lambda t: t.timestamp() + 2082844800),
        ("time", "{t:%d/%m/%Y %H:%M}"),
        ("time", "{t:%m/%d/%Y %H:%M}"),
        ("time", "{t:%d.%m.%y %H:%M}"),
        ("time", "{t:%y-%m-%d %H:%M}"),
        ("time", "{t:%m/%d/%y %I:%M:%S %p}"),
        ("time", "{t:%d-%b-%y %H:%M:%S}"),
        ("time", '"{t:%b %d, %Y %I:%M %p}"'),
        ("time", "{t:%a %b %d %H:%M:%S %Y}"),
        ("date,time", "{t:%d/%m/%Y,%H:%M:%S}"),
        ("time,date", "{t:%I:%M %p,%m/%d/%Y}"),
        ("date,time", "{t:%d/%m/%Y,%H.%M.%S}"),
        ("date,time", "{t:%d/%m/%Y,%H.%M}"),
        ("date,hour", "{t:%Y-%m-%d,%H%M}"),
        ("date,time", "{t:%Y%m%d,%H%M}"),
        ("date,hour,minute", "{t:%Y-%m-%d},{t.hour},{t.minute}"),
        ("year,month,day,hour,minute", "{t.year},{t.month},{t.day},{t.hour},{t.minute}"),
        ("time", lambda t: f"{t.timestamp() / 86400 + 25569:.6f}"),
        ("date,time", lambda t: f"{t.timestamp() // 86400 + 25569:.0f},{t:%H:%M}"),
        ("time (UTC-03:00)", lambda t: f"{t - timedelta(hours=3):%Y-%m-%d %H:%M}"),
        ("time (Europe/Berlin)", lambda t: f"{t + timedelta(hours=1):%Y-%m-%d %H:%M}"),
    ],
)
def test_dates(read, header, time):
    result = read(with_time(header, time))
    assert_clean(result)
    assert result.dated


@pytest.mark.parametrize(
    ("header", "per_second"),
    [("Time (s)", 1), ("t", 1), ("time_ms", 1000), ("millis", 1000), ("Elapsed [min]", 1 / 60)],
)
def test_elapsed_time(read, header, per_second):
    result = read(with_time(header, lambda t: round((t.timestamp() - TIMES[0]) * per_second)))
    assert_clean(result, times=ELAPSED)
    assert not result.dated


def test_a_time_of_day_runs_past_midnight(read, small_pieces):
    assert_clean(read(with_time("time", "{t:%H:%M:%S}")), times=[20 * 3600 + time for time in ELAPSED])


@pytest.mark.parametrize(
    ("preamble", "times"),
    [
        ("Start time,2024-03-12 20:00:00\nInterval,20 min", TIMES),
        ("Start date: 2024-03-12\nStart time: 20:00\nSample interval: 00:20:00", TIMES),
        ("# t0 = 5\n# dt = 0.5", [5 + row / 2 for row in range(60)]),
        ("Sample rate,4 kHz", [row / 4000 for row in range(60)]),
        ("No pace is given", list(range(60))),
    ],
)
def test_a_start_and_a_step_above_the_table(read, preamble, times):
    assert_clean(read(table(f"{preamble}\nflow,temp", "{a},{b}")), times=times)


def test_a_rate_replaces_the_time_column(read, small_pieces):
    assert_clean(read(table(), rate=50_000), times=[row / 50_000 for row in range(60)])


def test_a_duration_is_a_sensor(read):
    assert_clean(read(table("cycle time,response time", "{a},{b}")), ("cycle time", "response time"), list(range(60)))


def test_a_format_that_is_not_known_can_be_given(read):
    text = with_time("time", "{t:%Y#%j#%H%M}")
    with pytest.raises(ForebandError, match=r'"2024#072#2000".*--time-format'):
        read(text)
    assert_clean(read(text, time_format="%Y#%j#%H%M"))
    assert_clean(read(with_time("y,d,hm", "{t:%Y,%j,%H%M}"), time="y,d,hm", time_format="%Y %j %H%M"))


def test_a_date_does_not_stand_in_for_an_unreadable_hour(read):
    with pytest.raises(ForebandError, match="--time-format"):
        read(with_time("date,time", "{t:%Y-%m-%d,%H'%M}"))


def test_a_column_and_its_unit_can_be_given(read):
    text = with_time("tick", lambda t: (t.timestamp() - TIMES[0]) * 1000)
    assert_clean(read(text, time="tick", time_unit="ms"), times=ELAPSED)


def dated_rows(pattern, start, step, count):
    return "time,v\n" + "".join(f"{start + step * row:{pattern}},{row % 7}\n" for row in range(count))


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%d/%m/%y %H:%M", "%m/%d/%y %H:%M"])
@pytest.mark.parametrize(("step", "count"), [(timedelta(minutes=5), 400), (timedelta(days=1), 100)])
def test_day_and_month_are_settled_by_later_rows(read, small_pieces, pattern, step, count):
    start = datetime(2024, 2, 1, tzinfo=UTC)
    times = read(dated_rows(pattern, start, step, count)).times["v"]
    assert times == [(start + step * row).timestamp() for row in range(count)]


def test_day_and_month_are_settled_by_the_row_of_units_wherever_that_is(read):
    start = datetime(2024, 2, 1, tzinfo=UTC)
    rows = "".join(f"{start + timedelta(minutes=row):%m/%d/%Y %I:%M %p};{row % 7};1.5\n" for row in range(50))
    result = read(f";Yield;Power\n;Counter;Analog\nMM/dd/yyyy hh:mm tt;kWh;kW\n{rows}")
    assert result.times["Power"][0] == start.timestamp()


def test_day_and_month_that_nothing_settles_are_refused(read):
    start = datetime(2024, 2, 1, tzinfo=UTC)
    text = dated_rows("%d/%m/%Y %H:%M", start, timedelta(minutes=1), 50)
    with pytest.raises(ForebandError, match=r'"01/02/2024" may be day first or month first.*--date-order'):
        read(text)
    for result in (read(text, date_order="dmy"), read(text.replace("time", "time (dd/mm/yyyy)"))):
        assert result.times["v"][0] == start.timestamp()


@pytest.mark.parametrize("start", [datetime(2024, 3, 30, 22, tzinfo=UTC), datetime(2024, 10, 26, 22, tzinfo=UTC)])
@pytest.mark.parametrize("minutes", [1, 60])
@pytest.mark.parametrize("order", [1, -1])
def test_a_zone_across_a_change_of_clocks(read, small_pieces, start, minutes, order):
    moments = [start + timedelta(minutes=minutes * row) for row in range(300)]
    rows = [f"{t.astimezone(ZoneInfo('Europe/Berlin')):%Y-%m-%d %H:%M},{key},1\n" for t in moments for key in "ab"]
    result = read("time,sensor,value\n" + "".join(rows[::order]), timezone="Europe/Berlin")
    assert result.times == {key: [moment.timestamp() for moment in moments] for key in "ab"}


def test_a_zone_in_the_file_stands_before_the_flag(read):
    assert_clean(read(table(), timezone="Asia/Tokyo"))


def test_an_unknown_zone_is_not_taken_for_utc(read):
    text = with_time("time", lambda t: f"{t + timedelta(hours=5.5):%Y-%m-%d %H:%M} IST")
    with pytest.raises(ForebandError, match="give --timezone"):
        read(text)
    assert_clean(read(text, timezone="Asia/Kolkata"))


def test_repeated_and_backward_times_keep_their_rows(read):
    times = [0, 1, 2, 2, 3, 1, 4, 5, 6, 7]
    assert read("time,v\n" + "".join(f"{time},1.5\n" for time in times)).times["v"] == times


def test_newest_first_is_played_oldest_first(read, small_pieces):
    header, *rows = table().splitlines()
    result = read("\n".join([header, *rows[::-1]]))
    assert_clean(result)
    assert "newest first" in result.said


def test_a_time_out_of_all_range_is_a_bad_row(read):
    result = read(with_time("time", "{s}").replace(str(TIMES[5]), "1e300"))
    assert result.values["flow"] == FLOW[:5] + FLOW[6:] and "line 7 skipped" in result.said
