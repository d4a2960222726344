"""Made-up readings in the layouts of loggers and historians that are easy to misread."""

import json
from datetime import timedelta

import pytest

from adapters.cli.main import main
from adapters.config.schema import Config
from adapters.files.batches import open_logs
from stream.errors import ForebandError
from tests.adapters.files.clean import FLOW, TEMP, TIMES, assert_clean, table

ISO = "{t:%Y-%m-%d %H:%M:%S}"


@pytest.mark.parametrize(
    ("key", "good", "bad"),
    [
        ("Quality", "Good", "Bad"),
        ("quality", 192, 0),
        ("Quality", 128, 20),
        ("Validity", 1, 0),
        ("QC", 0, 3),
        ("status", "OK", "Error"),
        ("dataintegrity", 192, 0),
    ],
)
def test_a_bad_quality_is_a_missing_reading_and_no_sensor(read, key, good, bad):
    said = [good, good, bad, good]
    long = read(f"time,tag,value,{key}\n" + "".join(f"{n},a,{n}.5,{each}\n" for n, each in enumerate(said)))
    assert long.values == {"a": [0.5, 1.5, 3.5]} and "for their quality: 1" in long.remarks
    for header in (f"time,a,a {key},b", f"time,a,{key},b,{key}"):
        rows = (f"{n},{n}.5,{each},7" + f",{good}" * header.endswith(key) for n, each in enumerate(said))
        assert read("\n".join([header, *rows])).values == {"a": [0.5, 1.5, 3.5], "b": [7] * 4}


@pytest.mark.parametrize("name", ["a_flag", "a_qc_agg", "QC_a"])
def test_a_flag_named_after_its_column(read, name):
    assert read(f"time,a,{name},b\n0,5.5,1,7\n1,0,4,8\n2,7.5,1,9\n").values == {"a": [5.5, 7.5], "b": [7, 8, 9]}


def test_a_machines_status_and_a_flow_are_no_qualities(read):
    assert read("time,heat,status\n0,5.5,1\n1,6.5,0\n2,7.5,1\n").values == {
        "heat": [5.5, 6.5, 7.5],
        "status": [1, 0, 1],
    }
    assert read("time,p,p_flag\n0,5.5,0\n1,96.5,1\n2,97.5,1\n").values["p"] == [5.5, 96.5, 97.5]
    assert read("time,p,Q\n0,5.5,0\n1,6.5,0\n2,7.5,3\n").values == {"p": [5.5, 6.5, 7.5], "Q": [0, 0, 3]}
    assert read("time,a,b,status\n0,1,2,ok\n1,3,4,fault\n").values == {"a": [1, 3], "b": [2, 4]}


def test_wincc(read):
    row = '"flow";"{t:%d.%m.%Y %H:%M:%S}";{ca};1\n"temp";"{t:%d.%m.%Y %H:%M:%S}";{cb};1'
    end = '"$RT_OFF$";"14.03.2024 10:06:00";0;2\n"$RT_COUNT$";14;;\n'
    assert_clean(read(table('"VarName";"TimeString";"VarValue";"Validity"', row) + end))


def test_a_description_may_be_all_that_names_a_sensor(read):
    result = read(table("time,Description,Data,Units", "{s},flow,{a},l/h\n{s:.0f}.5,temp,{b},C"))
    assert result.values == {"flow/Data": FLOW, "temp/Data": TEMP}


def test_rows_that_look_like_several_sensors_name_the_flag(read):
    text = table("time,bay,x1", lambda t, a, b: f"{t},1,{b}\n{t + timedelta(minutes=1)},2,{b + 500}")
    assert '--keys "bay"' in read(text).said
    assert "--keys" not in read(text, keys=["bay"]).said + read(table()).said


@pytest.mark.parametrize("cell", ["118,118,118,118,118", "558,559,5{n:02}", "192.168.100.101"])
def test_a_list_in_a_cell_is_text(read, cell):
    assert_clean(read(table("time,flow,temp,more", ISO + f',{{a}},{{b}},"{cell}"')))


def test_thousands_are_no_list(read):
    assert read('time,a\n0,"118,204,118"\n1,"118,931,007"\n').values == {"a": [118_204_118, 118_931_007]}


def test_a_day_of_the_year_and_an_hour_under_its_zone(read):
    def row(t, a, b):
        return f"{t - timedelta(hours=7):%Y,%j},{int(f'{t - timedelta(hours=7):%H%M}')},{a},{b}"

    assert_clean(read(table("Year,DOY,MST,flow,temp", row)))


@pytest.mark.parametrize(
    ("above", "row", "names"),
    [
        ("#B\tCreated\n##\tChart\t", "1{n}\t" + ISO + "\t{a}\t{b}", ("column 3", "column 4")),
        ("[Channel 2]\n Identification =temp\n Range =9.0 C\n[Data]\n60", ISO + "  {a}  {b}", ("column 2", "temp")),
        ("Date&Time,flow,temp\nTime,V,degC", ISO + ",+ {a},{b}", ("flow", "temp")),
        ("#Channel 1: flow\n#Channel 2: temp", ISO + ",{a},{b}", ("flow", "temp")),
        ("Ch\t1\t1\nUnit\tC\tC\nKind\tMin\tMax\nData", ISO + "\t{a}\t{b}", ("1/Min", "1/Max")),
        ("Ch\t1\t2\nTag\tflow\ttemp\nUnit\tC\tC", ISO + "\t{a}\t{b}", ("flow", "temp")),
    ],
)
def test_a_comment_or_a_setting_is_no_header(read, above, row, names):
    assert_clean(read(table(above, row)), names)


@pytest.mark.parametrize("said", ["540", "9", "+09:00"])
def test_a_zone_stated_above_the_table(read, said):
    text = table(
        f"Time Zone,{said}\ntime,flow,temp", lambda t, a, b: f"{t + timedelta(hours=9):%Y-%m-%d %H:%M},{a},{b}"
    )
    assert_clean(read(text))


def test_rows_from_before_the_clock_was_set_do_not_hide_the_header(read):
    result = read(table("time,flow,temp" + "\n9s after startup,1.5,2.5" * 20))
    assert result.values == {"flow": FLOW, "temp": TEMP} and "20 bad rows" in result.remarks


SEA_BIRD = "* SBE 9\n# name 0 = scan: Scan Count\n# name 1 = timeS: Time, Elapsed [seconds]\n"
SEA_BIRD += "# name 2 = flow\n# name 3 = temp\n# bad_flag = -9.990e-29\n*END*"


@pytest.mark.parametrize(
    ("header", "names"),
    [(SEA_BIRD, ("flow", "temp")), ("Scan TimeS flow temp", ("flow", "temp")), ("", ("column 3", "column 4"))],
)
def test_seconds_after_a_scan_counter_are_the_time(read, header, names):
    rows = [f"  {n + 1}  {n / 4:.3f}  {a}  {b}" for n, (a, b) in enumerate(zip(FLOW, TEMP, strict=True))]
    rows += ["  61  15.000  -9.990e-29  -9.990e-29"] * (header == SEA_BIRD)
    assert_clean(read("\n".join([header, *rows])), names, [n / 4 for n in range(60)])


def test_a_lorawan_servers_export(read):
    def row(t, a, b):
        radio = {"f_cnt": 7, "rx_metadata": [{"timestamp": 1e9 + a, "rssi": b}], "settings": {"frequency": "868100000"}}
        return json.dumps({"up": radio | {"payload": {"flow": a, "temp": b}}, "received_at": t.isoformat()})

    assert_clean(read(table("", row)), ("up/payload/flow", "up/payload/temp"))


def test_an_id_of_each_message_names_no_sensor(read):
    assert_clean(read(table("time,deduplicationId,flow,temp", ISO + ",u{n},{a},{b}")))


def test_a_second_table_under_the_same_header_is_pointed_out(read):
    assert "if another sensor follows" in read(table() + table()).said


@pytest.mark.parametrize(
    "lines",
    [
        ["m,site=a p=1 1700000000", "m,site=b p=2 1700000000"],
        [json.dumps({"values": [{"id": name, "v": 1} for name in order]}) for order in ("ab", "ba")],
        [json.dumps([{"tag": "a", "value": 1, "quality": said}]) for said in ("good", "bad")],
    ],
)
def test_payloads_that_make_no_table_go_to_the_decoder(read, lines):
    assert [(each.topic, each.payload.decode()) for each in read("\n".join(lines)).messages] == [
        ("log", line) for line in lines
    ]


def test_a_time_column_is_found_though_half_its_rows_are_out_of_order(tmp_path):
    rows = (f"{(row ^ 1) / 1000},{100 + row % 7}\n" for row in range(400))
    (path := tmp_path / "weld").write_text("timestamp,current\n" + "".join(rows))
    assert list(next(iter(open_logs([str(path)], Config()))).sensors) == ["current"]


def test_a_welds_times_in_an_unknown_unit_are_asked_about(tmp_path):
    (path := tmp_path / "weld").write_text(table("timestamp,current,voltage", "{n}0000,{a},{b}"))
    with pytest.raises(ForebandError, match="--time-unit"):
        list(open_logs([str(path)], Config(preset="welding")))
    assert next(iter(open_logs([str(path)], Config(preset="welding", input={"time_unit": "us"})))).times[2] == 0.01
    assert list(open_logs([str(path)], Config()))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (json.dumps({"site": 1, "values": [{"value": 1, "time": time} for time in TIMES[:3]]}), "JSON document"),
        (json.dumps({"flow": dict(enumerate(FLOW))}), "as JSON Lines, it gives 60 sensors of one reading"),
        (table("name,value", "part {n},{a}"), "60 sensors of one reading"),
        ('<?xml version="1.0"?>\n<Log>\n<ch1>4</ch1>\n</Log>'.encode("utf-16"), "XML"),
        ('<Log id="1">\n <ch1>4</ch1>\n</Log>', "XML"),
        ("[main]\n" + "".join(f"key{n} = {n % 7}.5\n" for n in range(30)), "a list of names and values"),
        ("Dear all,\nit ran at 1450 rpm.\nIt drew 12 A and then 14 A later.\nRegards\n", "prose"),
        ("CREATE TABLE t (a,b);\nINSERT INTO t VALUES (1,2,3);\n", "SQL"),
        ("# Created by Octave 9\n# name: a\n1.5\n2.5\n", "Octave"),
        (b"SQLite format 3\0", "SQLite"),
        ("time," + "x" * 1_000_000 + "\n1,2\n", "1,000,000 characters"),
        (json.dumps({"x" * 1_000_000: 1}), "1,000,000 characters"),
        ("time,sensor,value\n1," + "x" * 5000 + ",2\n", "5,000 characters"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_not_understood_is_refused_by_name(read, content, name):
    with pytest.raises(ForebandError, match=name):
        read(content)


def test_a_sketch_that_repeats_its_words_is_no_prose(read):
    assert list(read("Temp is 21.5\nTemp is 21.7\nTemp is 21.6\n").values.values()) == [[21.5, 21.7, 21.6]]


def test_names_in_angle_brackets_are_no_xml(read):
    assert_clean(read(table("<time>,<flow>,<temp>")), ("<flow>", "<temp>"))


def test_a_log_of_messages_that_gives_no_reading_is_no_success(tmp_path, capsys):
    (path := tmp_path / "log").write_text('a/b {"said": "hello"}\n' * 3)
    assert main(["replay", str(path)]) == 2
    assert "no payload in the log could be read" in capsys.readouterr().err


def test_the_keys_flag_reaches_a_logs_payloads(tmp_path, capsys):
    (path := tmp_path / "log").write_text('a/b {"bay": "north", "p": 1}\na/b {"bay": "south", "p": 2}\n')
    assert main(["replay", str(path), "--keys", "bay"]) == 0
    assert "a/b/south/p" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        ("Time, flow (l),temp,", "{t:%H:%M:%S %d/%b/%Y},{a},{b},", ("flow (l)", "temp")),
        ("time;flow;temp", "{t:%I:%M %p, %d.%m.%Y};{a};{b}", ("flow", "temp")),
        (
            ";A;A\n;17;17\n;flow;temp\n;Counter;Analog\ndd.MM.yyyy HH:mm;l;K",
            "{t:%d.%m.%Y %H:%M};{ca};{cb}",
            ("flow", "temp"),
        ),
        ("flow;temp;\nCounter;Analog;\nl;K;dd.MM.yyyy HH:mm", "{ca};{cb};{t:%d.%m.%Y %H:%M}", ("flow", "temp")),
        (";17;18\n;flow;flow\n;Analog;Analog", "{t:%d.%m.%Y %H:%M};{ca};{cb}", ("17/flow", "18/flow")),
        ('"time","flow","temp"', '"1{n:03}","{t:%Y-%m-%d %H:%M:%S}",{a},{b}', ("flow", "temp")),
        ('"time" "flow" "temp"', '"{n}" "{t:%Y-%m-%d %H:%M:%S}" {a} {b}', ("flow", "temp")),
    ],
)
def test_clocks_before_dates_rows_of_kinds_and_names_of_rows(read, header, row, names):
    assert_clean(read(table(header, row)), names)


def test_records_with_tags_a_type_and_nanoseconds_beside_their_seconds(read):
    def record(t, name, value):
        about = {"host": {"host": "plc", "name": "PLC"}, "groups": ["Plant"], "itemid": ord(name[0]), "name": name}
        about["item_tags"] = [{"tag": "line", "value": "1"}]
        return json.dumps(about | {"clock": int(t.timestamp()), "ns": 250_000_000, "value": value, "type": 0})

    log = table("", lambda t, a, b: f"{record(t, 'flow', a)}\n{record(t, 'temp', b)}")
    assert_clean(read(log), ("plc/flow", "plc/temp"), [time + 0.25 for time in TIMES])


def test_a_type_beside_several_figures_is_no_sensor(read):
    def record(t, name, value):
        return json.dumps({"name": name, "clock": int(t.timestamp()), "min": value - 1, "avg": value, "type": 3})

    log = table("", lambda t, a, b: f"{record(t, 'flow', a)}\n{record(t, 'temp', b)}")
    assert set(read(log).values) == {"flow/min", "flow/avg", "temp/min", "temp/avg"}


def test_ignored_columns_and_sensors_are_left_out(read):
    result = read(table("time,flow,temp,Class", "{s},{a},{b},{n}.5"), ignore=["class"])
    assert_clean(result)
    assert '"Class" (ignored)' in result.said
    assert_clean(read(table("time,tag,value", "{s},flow,{a}\n{s},test_1,{b}"), ignore=["test*"]), ["flow"])


def test_a_recording_is_known_however_its_first_line_is_spaced(read):
    (message,) = read('{"format":"foreband-recording","version":1}\n{"time":5,"topic":"t","payload":"1"}\n').messages
    assert message[:3] == ("t", b"1", 5)
