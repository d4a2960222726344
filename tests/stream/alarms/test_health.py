import numpy as np
import pytest

from stream.engine.core import Engine
from stream.events import Readings, Tick
from stream.roster.settings import Settings
from tests.watching import noise, raise_times, raised, story, watch


def heard_for_a_while(**settings):
    engine = Engine(Settings(**settings))
    engine.process(Readings.of("s", 10.0 * np.arange(100), noise(100)))
    return engine


def test_silence_is_raised_once_after_five_usual_pauses_and_cleared_by_a_reading():
    engine = heard_for_a_while()
    assert not engine.tick(Tick(1035)).alarms
    assert story(engine.tick(Tick(1045)).alarms) == [("raised", "silent", 1045)]
    assert not engine.tick(Tick(5000)).alarms
    assert story(engine.process(Readings.of("s", [5001], [0.0])).alarms) == [("cleared", "silent", 5001)]


@pytest.mark.parametrize(("silent_after", "count"), [("10m", 1), ("2h", 0), ("never", 0)])
def test_silent_after_overrides_the_learned_pause(silent_after, count):
    assert len(heard_for_a_while(silent_after=silent_after).tick(Tick(3000)).alarms) == count


def test_time_in_which_nobody_listened_is_not_silence():
    engine = heard_for_a_while()
    assert not engine.tick(Tick(90_000, resumed=True)).alarms
    assert story(engine.tick(Tick(90_060)).alarms) == [("raised", "silent", 90_060)]


def test_a_named_sensor_that_never_sends_raises_one_alarm():
    engine = Engine(Settings(sensor=[{"match": "tank/level"}, {"match": "pump/*"}]))
    events = [event for time in range(0, 7200, 60) for event in engine.tick(Tick(time)).alarms]
    assert [(event.sensor, event.category, event.kind) for event in events] == [("tank/level", "sensor", "silent")]


def test_a_sensor_that_used_to_move_is_frozen_and_that_is_no_process_fault():
    values = 50 + noise(3000)
    values[1000:2000] = 50.0
    assert story(watch(values)) == [("raised", "frozen", 1061), ("cleared", "frozen", 2000)]


def test_a_channel_that_never_moved_is_noted_in_the_summary_and_does_not_alarm():
    engine = Engine()
    assert not engine.process(Readings.of("s", np.arange(5000), np.full(5000, 7.0))).alarms
    assert engine.summary("s").never_moved


def test_an_impossible_value_is_a_sensor_alarm_and_is_not_learned():
    values = 50 + noise(2000)
    values[1000:1010], values[1500] = -1.18e42, 62
    events = watch(values)
    assert [(event.kind, event.time) for event in raised(events, "sensor")] == [("impossible", 1000)]
    assert raise_times(events) == [1500]


def test_the_possible_range_can_be_set():
    values = 50 + noise(600)
    values[500] = -1
    assert story(watch(values, impossible_below=0)) == [("raised", "impossible", 500), ("cleared", "impossible", 505)]


def test_time_spent_listening_adds_up_over_a_link_that_keeps_dropping():
    engine = heard_for_a_while(silent_after="15s")
    ticks = [Tick(time, resumed=time % 10 == 0) for time in range(991, 1060) if time % 10 < 8]
    (alarm,) = [event for tick in ticks for event in engine.tick(tick).alarms]
    assert alarm.kind == "silent" and 1005 < alarm.time < 1020


def test_an_hourly_sensor_is_frozen_within_a_day():
    values = (50 + noise(1000)).round(1)
    values[800:824] = values[800]
    (alarm,) = raised(watch(values, step=3600), "sensor")
    assert alarm.kind == "frozen" and 805 < alarm.time / 3600 < 824


def test_silence_takes_over_from_a_process_alarm_without_an_all_clear():
    engine = Engine()
    engine.process(Readings.of("s", np.arange(1001), np.r_[noise(1000), 15]))
    silent, cleared = engine.tick(Tick(2000)).alarms
    assert (silent.kind, cleared.event, cleared.kind) == ("silent", "cleared", "spike")
    assert "nobody can tell" in cleared.message and engine.summary("s").not_judged == "it is silent"
    # It reads as it did before the silence, so it has not jumped there.
    assert [event.kind for event in raised(engine.process(Readings.of("s", [2001], [15.0])).alarms)] == ["level"]


def test_a_nightly_silence_is_learned_and_listed_and_one_by_day_still_alarms():
    times = np.arange(0, 8 * 86400, 120.0)
    hours = times % 86400 / 3600
    times = times[(hours > 6) & (hours < 21) & ~((times > 7 * 86400) & (hours > 10) & (hours < 14))]
    engine = Engine(Settings(judge="none"))
    alarms = raised(engine.process(Readings.of("s", times, noise(len(times)))).alarms, "sensor")
    assert [round(alarm.time / 3600) for alarm in alarms] == [30, 54, 78, 182]
    assert [(habit.source, habit.text) for habit in engine.habits("s")] == [("learned", "a daily silence of 9.07 h")]


@pytest.mark.parametrize("code", [-127, 0, 65535])
def test_an_error_value_is_named_as_a_fault_of_the_sensor_and_not_learned(code):
    values = 20 + 0.1 * noise(4000)
    values[20:3000:170], values[3500] = code, 21.5
    events = watch(values)
    assert raise_times(events) == [3500] and raised(events)[0].lower > 19
    named = raised(events, "sensor")
    assert len(named) == 2 and f"exactly {code:,}, which looks like an error value" in named[0].message


def test_a_count_that_is_mostly_zero_is_believed_when_it_returns_there():
    values = np.zeros(3000)
    values[50::100] = 20
    assert [event for event in watch(values) if event.kind == "impossible"] == []


def test_a_drop_to_zero_that_lasts_is_a_fault_of_the_process():
    values = 200 + noise(2000)
    values[1500:1550] = 0
    assert raise_times(watch(values)) == [1502]
    assert raise_times(watch(values, low=100)) == [1500]


def test_one_stray_time_moves_no_shared_clock():
    index, times = np.arange(3000) % 3, np.arange(3000) // 3 * 10.0
    times[600] = 4e9
    kept = (index != 2) | (times < 8000)
    readings = Readings(list("abc"), index[kept], times[kept], noise(3000)[kept])
    alarms = Engine(Settings(judge="none")).process(readings).alarms
    assert [(event.sensor, event.kind, event.time // 100) for event in alarms] == [("c", "silent", 80)]


def test_a_sensor_that_has_rested_at_zero_before_is_not_frozen_there():
    solar = np.maximum(0, np.sin(2 * np.pi * (np.arange(5 * 1440) / 1440 - 0.25))) * (900 + 20 * noise(5 * 1440))
    assert not raised(watch(solar, step=60), "sensor")
    solar[-800:] = 412.0
    assert [event.kind for event in raised(watch(solar, step=60), "sensor")] == ["frozen"]


def test_a_counter_that_is_reset_to_zero_sends_no_error_value():
    total = np.cumsum(3 + 0.5 * noise(9000))
    total[8000:] -= total[8000]
    assert not watch(total)
