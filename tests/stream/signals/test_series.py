import numpy as np
import pytest

from stream.forecast.kernels import ROW
from stream.signals.series import SIGNAL, Signals
from tests.watching import noise


def series(values, times=None, may_count=True):
    signals, rows = Signals(), np.zeros(len(values), ROW)
    rows["usable"], rows["cadence"] = True, 1.0
    signals.start(0, wanted=True, may_count=may_count)
    times = np.arange(len(values), dtype=float) if times is None else np.asarray(times, float)
    followed = np.zeros(len(values), SIGNAL)
    signals.follow(np.zeros(len(values), np.intp), times, np.asarray(values, float), rows, followed)
    return followed


def test_plain_noise_is_passed_on_as_it_is():
    values = noise(3000)
    found = series(values)
    assert found["value"].tolist() == values.tolist()
    assert not any(found[flag].any() for flag in ("is_rate", "is_held", "is_switched", "is_inrush", "after_gap"))


def test_a_counter_becomes_its_rise_in_a_usual_spacing_through_gaps_and_resets():
    times = np.r_[0:100, 109:200]
    totals = 500 + 3 * times + 0.1 * noise(len(times))
    totals[150:] -= totals[150]
    found = series(totals, times)
    assert found["is_rate"][30:].all() and np.flatnonzero(found["after_gap"]).tolist() == [100]
    assert np.flatnonzero(np.isnan(found["value"])).tolist() == [150]
    assert np.nanmax(np.abs(found["value"][30:] - 3)) < 0.6
    assert not series(totals, times, may_count=False)["is_rate"].any()


def test_a_historians_lines_are_interpolated_and_no_counter():
    found = series(np.interp(np.arange(1000), [0, 300, 700, 999], [120, 120.4, 120.5, 121]))
    assert found["is_interpolated"][10:].all() and not found["is_rate"].any()


@pytest.mark.parametrize(("digits", "held"), [(3, list(range(502, 600))), (0, [])], ids=["fine", "coarse"])
def test_only_a_sensor_that_seldom_repeats_itself_is_held(digits, held):
    values = np.round(50 + 0.3 * noise(1000), digits)
    values[500:600] = values[500]
    assert (300 + np.flatnonzero(series(values)["is_held"][300:])).tolist() == held


def test_only_the_start_of_a_machines_run_is_inrush():
    values = np.tile(np.r_[np.zeros(30), np.full(20, 100.0)], 10)
    values[[430, 490]] = 900
    assert np.flatnonzero(series(values)["is_inrush"]).tolist() == [430]
