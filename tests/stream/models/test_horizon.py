"""Forecasts and intervals more than one step ahead."""

import numpy as np
import pytest
from scipy.signal import lfilter

from stream import ForebandError, Model
from tests.stream.models.cases import PERIOD, each_model, seasonal_series

HORIZON = 8


@each_model
def test_intervals_hold_their_forecast(spec):
    model = Model(spec, level=0.9)
    model.learn_many(seasonal_series(500))
    ahead = model.forecast_interval(HORIZON)
    assert ahead.level == 0.9
    assert ahead.mean.tolist() == model.forecast(HORIZON)
    assert (ahead.lower < ahead.mean).all() and (ahead.mean < ahead.upper).all()


@pytest.mark.parametrize(
    ("spec", "process"),
    [
        ("ses", lambda noise: np.cumsum(lfilter([1, -0.5], [1], noise))),
        ("holt", lambda noise: lfilter([1, -1.4, 0.5], [1, -2, 1], noise)),
        (f"winters(period={PERIOD})", lambda noise: seasonal_series(len(noise))),
        ("arima(p=2, q=1)", lambda noise: lfilter([1, 0.6], [1, -0.9, 0.2], noise)),
        ("log | ses", lambda noise: np.exp(np.cumsum(noise) / 20)),
        ("mean(window=20)", lambda noise: noise),
        ("median(window=21)", lambda noise: noise),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_farthest_interval_covers_its_level_where_the_model_is_right(spec, process):
    values, model, inside = process(np.random.default_rng(1).normal(size=7000)), Model(spec, level=0.9), []
    model.learn_many(values[:1000])
    for coming in values[1000:].reshape(-1, 10):
        ahead = model.forecast_interval(HORIZON)
        inside.append(ahead.lower[-1] <= coming[HORIZON - 1] <= ahead.upper[-1])
        model.learn_many(coming)
    assert np.mean(inside) == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize("spec", ["holt(alpha=0.5, beta=0.5)", "brown(alpha=0.5)", "arima(d=2)", "winters(period=4)"])
def test_a_line_is_extended_however_far(spec):
    model = Model(spec)
    model.learn_many(np.arange(300.0))
    assert model.forecast(3000) == pytest.approx(np.arange(300.0, 3300))


def test_the_horizon_may_be_zero_but_not_negative():
    assert Model("ses").forecast(0) == []
    with pytest.raises(ForebandError, match="horizon"):
        Model("ses").forecast(-1)
