"""Windows and transforms, alone and in front of a model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from stream import SES, BoxCox, Holt, Log, MovingAverage, RunningMedian
from tests.stream.models.cases import columns, seasonal_series


def windows(values, length):
    return [values[max(0, end - length) : end] for end in range(1, len(values) + 1)]


@pytest.mark.parametrize("length", [1, 2, 3, 10, 11, 32, 101])
def test_the_running_median_is_that_of_each_window(length):
    random = np.random.default_rng(length)
    ties, ramps = random.integers(4, size=300), np.abs(np.arange(-150, 150))
    values = np.concatenate([random.normal(size=300), ties, ramps])
    assert_array_equal(RunningMedian(length).smooth(values), list(map(np.median, windows(values, length))))


@pytest.mark.parametrize("length", [1, 2, 7, 32])
def test_the_moving_average_is_that_of_each_window(length):
    values = seasonal_series(300)
    assert_allclose(MovingAverage(length).smooth(values), list(map(np.mean, windows(values, length))), rtol=1e-13)


def test_the_moving_average_keeps_no_rounding_from_a_huge_reading():
    assert MovingAverage(5).smooth([1, 2, 1e20, *[0.1] * 20])[-1] == 0.1


def test_a_window_passes_over_missing_readings():
    assert RunningMedian(3).smooth([1, np.nan, 3, np.inf, 8]).tolist() == [1, 1, 2, 2, 3]


@pytest.mark.parametrize("window", [RunningMedian(5), MovingAverage(weights=[0.2, 0.3, 0.5])], ids=["median", "mean"])
def test_a_model_behind_a_filter_learns_the_filtered_readings(window):
    values = seasonal_series(200)
    assert_array_equal((window | Holt()).learn_many(values).mean, Holt().learn_many(window.smooth(values)).mean)


def test_the_interval_behind_a_filter_holds_the_raw_readings():
    values = seasonal_series(5000)
    forecasts = (RunningMedian(5) | Holt(level=0.9)).learn_many(values)
    assert np.mean((forecasts.lower <= values) & (values <= forecasts.upper)) == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize("power", [-1, 0, 1e-9, 0.5, 2])
def test_a_model_behind_a_transform_answers_in_the_sensors_units(power):
    values, model = seasonal_series(200), SES(0.3, interval="classical")
    ours = columns((BoxCox(power) | model).learn_many(values))
    by_hand = special.inv_boxcox(columns(model.learn_many(special.boxcox(values, power))), power)
    assert_allclose(ours[:, 10:], by_hand[:, 10:], rtol=1e-9)


def test_an_interval_behind_the_logarithm_stays_above_zero():
    forecasts = (Log() | SES()).learn_many(np.random.default_rng(0).lognormal(0, 2, 500))
    assert (forecasts.lower[100:] > -1e-3).all()


def test_a_transform_a_filter_and_a_model_chain():
    values = seasonal_series(100)
    chained = (Log() | RunningMedian(3) | Holt()).learn_many(values).mean
    assert_allclose(chained, np.exp((RunningMedian(3) | Holt()).learn_many(np.log(values)).mean))
