import numpy as np
import pytest
from scipy.signal import lfilter

from adapters.demo.well import WellFault, simulate_well
from tests.watching import noise, raise_times, watch

HOUR = 3600


def pressure(hours, *faults):
    return simulate_well(hours * HOUR, faults=faults)["pressure"]


def interpolated(values, every=90):
    """As a historian gives it back: straight lines between the points that it stored."""
    return np.interp(np.arange(len(values)), np.arange(0, len(values), every), values[::every])


@pytest.mark.parametrize("historian", [np.asarray, interpolated])
def test_a_healthy_week_raises_nothing(historian):
    assert not watch(historian(pressure(7 * 24)), preset="well")


@pytest.mark.parametrize("every", [1, 10, 60])
@pytest.mark.parametrize(("kind", "within"), [("valve closing", 120), ("choke restriction", 120), ("scaling", HOUR)])
def test_a_fault_is_one_alarm_at_any_slow_rate(kind, within, every):
    values = pressure(8, WellFault(kind, 5 * HOUR, 3 * HOUR))[::every]
    (time,) = raise_times(watch(values, step=every, preset="well"))
    assert 0 <= time - 5 * HOUR <= within


def test_a_brief_fault_clears_soon_and_alarms_each_time():
    starts = [2 * HOUR, 2.5 * HOUR, 3 * HOUR]
    events = watch(pressure(4, *(WellFault("valve closing", start, 20) for start in starts)), preset="well")
    assert [event.event for event in events] == ["raised", "escalated", "cleared"] * 3
    assert all(0 < event.time - starts[number // 3] < 100 for number, event in enumerate(events))


def test_a_lasting_level_is_accepted_once_it_has_been_steady_for_four_hours():
    up, down = watch(pressure(12, WellFault("choke restriction", 2 * HOUR, 10 * HOUR)), preset="well", unit="bar")
    assert 4 * HOUR <= down.time - up.time < 4 * HOUR + 600 and down.outcome == "accepted"
    assert "bar, above its usual range of" in up.message and up.value > up.upper


def test_slugging_about_the_same_level_is_an_oscillation():
    values = pressure(6)
    values[4 * HOUR :] += 1.2 * np.sin(np.arange(2 * HOUR) / 6)
    events = watch(values, preset="well")
    assert (events[-1].event, events[-1].kind) == ("raised", "oscillation")
    assert all(0 < time - 4 * HOUR < 600 for time in raise_times(events))


def test_a_daily_swing_is_learned():
    seconds = np.arange(0, 20 * 86400, 10)
    values = 100 + 1.5 * np.sin(2 * np.pi * seconds / 86400) + 0.05 * noise(len(seconds))
    assert max(raise_times(watch(values, step=10, preset="well")), default=0) < 5 * 86400


@pytest.mark.parametrize("value", [0.0, 2.1e7])
def test_a_dead_channel_raises_nothing(value):
    assert not watch(np.full(6 * HOUR, value), preset="well")


@pytest.mark.parametrize("seed", range(4))
def test_a_slow_drift_does_not_widen_the_band_of_a_pressure_that_wanders(seed):
    values = 100 + lfilter([0.14], [1, -0.98], noise(14_000, seed)) + 0.3 * noise(14_000, seed + 9)
    values[8000:] += np.linspace(0, 20, 6000)
    events = watch(values, preset="well", step=10)
    assert 80_000 < events[0].time < 110_000 and events[-1].event != "cleared"
