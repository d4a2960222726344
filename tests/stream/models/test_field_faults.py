"""Inputs that have broken other forecasters."""

import numpy as np
import pytest

from stream import Engine, Model, Readings, Settings, Winters
from tests.stream.models.cases import PERIOD, SCALE_FREE, SPECS, columns, each_model, seasonal_series


def errors_of(spec, values):
    return (values - Model(spec).learn_many(values).mean)[1:]


@each_model
def test_errors_scale_with_the_readings(spec):
    values = seasonal_series(1000)
    for scale in (1e6, 1e-6):
        np.testing.assert_allclose(errors_of(spec, values * scale) / scale, errors_of(spec, values), atol=1e-3)


@pytest.mark.parametrize("spec", SCALE_FREE)
def test_errors_ignore_an_offset(spec):
    values = seasonal_series(1000)
    np.testing.assert_allclose(errors_of(spec, values + 2e7), errors_of(spec, values), atol=1e-3)


@pytest.mark.parametrize("spec", [spec for spec in SPECS if spec not in SCALE_FREE])
def test_a_model_of_ratios_is_no_worse_for_an_offset(spec):
    values = seasonal_series(1000)
    assert np.std(errors_of(spec, values + 2e7)) == pytest.approx(np.std(errors_of(spec, values)), rel=0.02)


@each_model
@pytest.mark.parametrize("bad", [np.nan, None, np.inf, -np.inf, -1.18e42])
def test_a_reading_that_is_no_number_leaves_no_trace(spec, bad):
    forecasts = Model(spec).learn_many([1, 1, bad, 1, 1])
    assert np.isfinite(columns(forecasts)[:, 1:]).all()
    assert forecasts.mean[1:] == pytest.approx(1)


@each_model
def test_a_first_reading_that_is_impossible_leaves_no_trace(spec):
    assert Model(spec).learn_many([-1.18e42, 1, 1, 1]).mean[2:] == pytest.approx(1)


@each_model
@pytest.mark.parametrize("pattern", [[0, 5], [0], [-3, 4], [5] * 30 + [0] * 30])
def test_zeros_and_negatives_give_finite_forecasts(spec, pattern):
    model = Model(spec)
    assert np.isfinite(columns(model.learn_many(np.resize(pattern, 400)))[:, 1:]).all()
    assert np.isfinite(columns(model.forecast_interval(20))).all()


def test_a_multiplicative_season_learns_a_pattern_with_zeros():
    model = Winters(2, "multiplicative")
    model.learn_many([0, 5] * 20)
    assert model.forecast(4) == pytest.approx([0, 5, 0, 5], abs=0.01)


@each_model
def test_one_reading_is_enough_for_a_forecast(spec):
    model = Model(spec)
    assert np.isnan(model.forecast(2)).all()
    model.learn_one(7.5)
    assert model.forecast(20) == pytest.approx([7.5] * 20)
    assert np.isfinite(columns(model.forecast_interval(20))).all()


@each_model
def test_one_step_of_the_resolution_is_inside_the_interval(spec):
    forecasts = Model(spec).learn_many([2.0] * 300 + [2.1])
    assert forecasts.lower[-1] <= 1.9 and forecasts.upper[-1] >= 2.1


@each_model
def test_one_gross_outlier_harms_neither_model_nor_interval(spec):
    values = 6 + np.random.default_rng(0).normal(0, 0.1, 1200)
    spiked = np.where(np.arange(1200) == 1000, 43521, values)
    clean, harmed = (columns(Model(spec).learn_many(series)) for series in (values, spiked))
    assert harmed[2, 1000] < 43521
    assert np.abs(harmed - clean)[:, 1001:].max() < 0.4


@each_model
def test_a_lasting_step_is_followed(spec):
    values = seasonal_series(4000)
    stepped = values + 500 * (np.arange(4000) >= 1000)
    assert np.abs(errors_of(spec, stepped)[-500:]).mean() < 2 * np.abs(errors_of(spec, values)[-500:]).mean()


@pytest.mark.parametrize("spec", [spec for spec in SPECS if "period" in spec])
@pytest.mark.parametrize("gap", [1, 4, 1205])
def test_missing_readings_and_gaps_keep_the_phase(spec, gap):
    times = np.arange(200 + gap)
    values = 50.0 + 10 * (times % PERIOD)
    kept = (times < 100) | (times >= 100 + gap)
    with_gap = Model(spec).learn_many(values[kept], times[kept]).mean
    with_missing = Model(spec).learn_many(np.where(kept, values, np.nan)).mean
    assert with_gap[100:] == pytest.approx(values[-100:], abs=0.01)
    assert with_missing[-100:] == pytest.approx(values[-100:], abs=0.01)


@each_model
def test_a_broken_sensor_leaves_the_others_alone(spec):
    healthy, times = seasonal_series(300), np.arange(300.0)
    broken = np.resize([np.nan, 1e29, 0, -1e29, np.inf, 1e-300], 300)
    both = Readings(("broken", "ok"), np.tile([0, 1], 300), times.repeat(2), np.column_stack([broken, healthy]).ravel())
    forecasts = Engine(Settings(model=spec)).process(both).forecasts
    np.testing.assert_array_equal(forecasts.forecast[forecasts.index == 1], Model(spec).learn_many(healthy).mean)
    assert np.isfinite(forecasts.forecast[forecasts.index == 0][1:]).all()
