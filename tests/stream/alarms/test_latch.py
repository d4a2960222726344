import numpy as np
import pytest

from stream.engine.core import Engine
from stream.events import Readings
from stream.roster.settings import Settings
from tests.watching import noise, raise_times, raised, story, watch


def with_plateau(start, end, count=1000):
    values = 50 + noise(count)
    values[start:end] = 70 + noise(end - start, seed=1)
    return values


def test_a_limit_holds_from_the_first_reading_and_at_the_severity_given():
    (event,) = watch([95.0], high=90, unit="°C", severity="critical")
    assert (event.kind, event.severity, event.upper) == ("high", "critical", 90)
    assert event.message == "s read 95 °C, above its high limit of 90 °C."


def test_a_reading_that_hovers_at_a_limit_does_not_chatter():
    values = np.r_[np.linspace(30, 10, 400), np.full(400, 10), np.linspace(10, 30, 400)] + 0.2 * noise(1200)
    assert [event.event for event in watch(values, judge="none", low=10)] == ["raised", "cleared"]


def test_crossing_a_limit_during_an_alarm_escalates_it():
    values = 50 + noise(1000)
    values[500:600] += 10
    values[550:600] += 40
    events = watch(values, high=90)
    assert [(e.event, e.severity) for e in events] == [("raised", "medium"), ("escalated", "high"), ("cleared", "high")]
    assert len({event.id for event in events}) == 1


def test_delays_hold_back_the_raise_and_the_clear():
    events = watch(with_plateau(500, 600), judge="none", high=60, on_delay="20s", off_delay="50s")
    assert story(events) == [("raised", "high", 520), ("cleared", "high", 650)]


def test_a_fault_shorter_than_the_on_delay_raises_nothing():
    assert raise_times(watch(with_plateau(500, 503))) == [500]
    assert not watch(with_plateau(500, 503), on_delay="15s")


@pytest.mark.parametrize("preset", [None, "well"])
def test_a_fault_is_not_accepted_before_a_long_on_delay_has_let_it_be_raised(preset):
    events = watch(with_plateau(3000, 9000, 9000), preset=preset, on_delay="1h", accept_after="10m")
    assert [event.time for event in events] == [6600, 7200]


def test_what_happens_during_warm_up_is_learned_as_normal():
    values = with_plateau(500, 520, 2000)
    values[1500:1520] = values[500:520]
    assert raise_times(watch(values)) == [500, 1500]
    assert not watch(values, warm_up="10m")


def test_one_of_one_alarms_on_every_excursion():
    engine = Engine(Settings(alarm_on="1/1", level=0.9))
    output = engine.process(Readings.of("s", np.arange(2000), noise(2000)))
    outside = output.forecasts.outside & (np.arange(2000) >= 20)
    assert raise_times(output.alarms) == np.flatnonzero(outside & ~np.roll(outside, 1)).tolist() != []


def test_k_of_n_needs_k_and_clears_only_when_none_of_n_is_outside():
    values = 50 + 0.1 * np.sin(np.arange(300))
    values[[100, 200, 202, 204]] += 3
    events = watch(values, alarm_on="3/5", model="median(window=11)", min_band=1)
    assert story(events) == [("raised", "excursion", 204), ("cleared", "excursion", 209)]


def test_ids_differ_between_alarms_and_are_the_same_on_a_rerun():
    values = 50 + noise(3000)
    values[[1000, 2000]] += 20
    ids = [event.id for event in raised(watch(values))]
    assert len(set(ids)) == 2 and ids == [event.id for event in raised(watch(values))]


def test_a_reading_older_than_the_alarm_does_not_clear_it():
    times, values = [0, 10, 20, 5, 30, 40], [1.0, 1.0, 95.0, 1.0, 95.0, 1.0]
    events = Engine(Settings(high=90, judge="none")).process(Readings.of("s", times, values)).alarms
    assert story(events) == [("raised", "high", 20), ("cleared", "high", 40)]


def test_changing_the_detector_under_an_alarm_gives_no_all_clear():
    before, after = Engine(), Engine(Settings(judge="steady"))
    before.process(Readings.of("s", np.arange(520), with_plateau(500, 520, 520)))
    after.restore(before.save())
    (event,) = after.process(Readings.of("s", [520], [70.2])).alarms
    assert event.event == "cleared" and "Nobody has seen it go back" in event.message
    assert after.summary("s").not_judged == "it is warming up"
