"""A band, a measure and an excursion, each by itself and not compiled."""

import math

import numpy as np
import pytest

from stream.compiled.fields import by_name
from stream.detectors import band, evidence, excursion, measure
from stream.detectors.general import cycles, learning, state
from stream.detectors.measure import ABOVE, BELOW
from tests.watching import noise


def new(layout):
    return by_name(np.zeros(1, layout))[0]


def learned(values):
    one, own = new(band.LAYOUT), new(measure.LAYOUT)
    band.start(one)
    for age, block in enumerate(np.reshape(values, (-1, band.BLOCK))):
        own.low, own.high, own.count = block.min(), block.max(), len(block)
        own.total, own.square = np.sum(block - one.centre), np.sum((block - one.centre) ** 2)
        band.learn(one, own, 1.0, age, 1e9)
    return one


def reach(one, side, tail=0.0):
    return band.reach(one, side, 1.0, 1.0, tail, 0.0)


def test_a_band_is_open_until_it_has_seen_enough_and_then_narrows_towards_five_deviations():
    reaches = [reach(learned(noise(count)), ABOVE) for count in (32, 128, 4096)]
    assert reaches[0] == math.inf and reaches[1] > 1.2 * reaches[2] and 4.5 < reaches[2] < 6.5


def test_a_lone_peak_counts_for_little_and_a_second_in_full():
    once, twice = noise(4096), noise(4096)
    once[2000] = twice[2000] = twice[3000] = 30
    assert band.known_peak(learned(once), ABOVE) < 7 and band.known_peak(learned(twice), ABOVE) == pytest.approx(
        30, abs=0.2
    )
    assert reach(learned(twice), BELOW) < 7


def test_a_drift_that_never_comes_back_adds_no_peak():
    assert band.known_peak(learned(noise(4096) + np.r_[np.zeros(3584), np.linspace(0, 40, 512)]), ABOVE) < 8


def test_only_outliers_both_ways_show_a_heavy_tail():
    heavy = np.random.default_rng(0).standard_t(3, 8192)
    assert band.tail_of(learned(heavy), 0.4) > 0.5 > band.tail_of(learned(np.abs(heavy)), 0.4)


def tripped(value, edge):
    own = new(measure.LAYOUT)
    own.value, own.reaches, own.countdown = value, edge, math.copysign(1, value)
    return own


def readings_to_release(own, departures, **how):
    for count, departure in enumerate(departures, 1):
        measure.count_down(own, departure, 1.0, how.get("noise", 0.0), 10.0, how.get("strict", True))
        if own.countdown == 0:
            return count
    return None


def test_a_measure_is_outside_only_while_its_latest_departure_is_too():
    own = tripped(2.0, 1.5)
    assert [measure.is_outside(own, departure, 1.0) for departure in (3.0, 1.0, -3.0)] == [True, False, False]
    assert not measure.is_outside(own, 3.0, 2.0)
    assert not measure.is_outside(own, math.nan, 1.0)


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_clear_countdown_is_quick_after_a_fault_and_does_not_end_during_a_faint_one(sign):
    assert 10 <= readings_to_release(tripped(20.0 * sign, 5.0), np.zeros(100)) <= 11
    assert readings_to_release(tripped(sign, 0.7), sign + noise(3000), noise=1.0) is None


def test_a_strict_countdown_waits_for_the_band_itself():
    assert readings_to_release(tripped(20.0, 5.0), np.full(100, 6.0), strict=False)
    assert readings_to_release(tripped(20.0, 5.0), np.full(100, 6.0)) is None


def asked(values, accept_after=math.inf):
    """What an excursion asks at each reading, given a patience of 100."""
    fault, timers, found = new(excursion.LAYOUT), new(excursion.TIMERS), []
    timers.accept_after = accept_after
    excursion.begin(fault, 0.0, 1000, values[0], 0, 0.0)
    for time, value in enumerate(values):
        excursion.follow(fault, timers, time, value, 5.0, 0.4)
        excursion.report(fault, timers, time, 100.0, said := new(evidence.EVIDENCE))
        found.append(said.asks)
    return np.array(found)


def test_a_step_settles_and_is_asked_about_now_and_then():
    rows = np.flatnonzero(asked(10 + noise(400)) == evidence.SETTLED)
    assert 99 <= rows[0] < 140 and len(rows) > 2 and np.diff(rows).min() == 64


@pytest.mark.parametrize(
    "values",
    [10 + np.arange(1000) / 50 + noise(1000), noise(1000) * np.geomspace(1, 200, 1000)],
    ids=["level", "spread"],
)
def test_a_fault_that_goes_on_growing_never_settles_but_is_overdue_at_the_users_time(values):
    assert not asked(values)[200:].any()
    assert np.flatnonzero(asked(values, accept_after=500.0) & evidence.OVERDUE)[0] == 500


def test_cycles_are_timed_and_a_step_with_its_return_is_no_swing():
    wave, step = new(cycles.LAYOUT), new(cycles.LAYOUT)
    for value in 3 * np.sin(2 * np.pi * np.arange(200) / 20):
        cycles.follow(wave, value, 0.5)
    for value in np.r_[np.tile([1, -1], 20), np.full(50, 9), -1, 1]:
        cycles.follow(step, value, 0.5)
    assert cycles.is_regular(wave) and cycles.period(wave) == 20 and cycles.swing(wave) == pytest.approx(1.9, abs=0.1)
    assert not cycles.is_regular(step) and cycles.swing(step) <= 1


def test_a_detector_that_starts_again_does_not_await_the_season_by_its_old_age():
    own = new(state.LAYOUT)
    own.readings, own.period = 50_000, 96
    learning.await_season(own)
    own.readings = 1  # as when a driven sensor first comes alive
    learning.start(own, 100.0)
    assert own.season_from <= own.readings
