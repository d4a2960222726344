"""The same recursions in statsmodels, on random series with random constants."""

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.holtwinters import ExponentialSmoothing
from statsmodels.tsa.statespace.sarimax import SARIMAX

from stream import ARIMA, SES, Brown, Holt, Winters
from tests.stream.models.cases import PERIOD, seasonal_series

pytestmark = pytest.mark.parametrize("seed", range(3))


def fitted(values, shape, **constants):
    smoother = ExponentialSmoothing(values, initialization_method="known", **shape)
    return smoother.fit(optimized=False, **constants)


def assert_agree(model, values, theirs, horizon=PERIOD - 1):
    np.testing.assert_allclose(model.learn_many(values).mean, theirs.fittedvalues, rtol=1e-10)
    np.testing.assert_allclose(model.forecast(horizon), theirs.forecast(horizon), rtol=1e-10)


def test_ses(seed):
    alpha, values = np.random.default_rng(seed).uniform(0.05, 0.95), seasonal_series(200, seed)
    assert_agree(SES(alpha, start_level=99), values, fitted(values, {"initial_level": 99}, smoothing_level=alpha))


def test_damped_holt(seed):
    (alpha, beta, phi), values = np.random.default_rng(seed).uniform(0.05, 0.95, 3), seasonal_series(200, seed)
    shape = {"trend": "add", "damped_trend": True, "initial_level": 99, "initial_trend": 0.5}
    theirs = fitted(values, shape, smoothing_level=alpha, smoothing_trend=beta, damping_trend=phi)
    assert_agree(Holt(alpha, beta, phi, start_level=99, start_trend=0.5), values, theirs)


def test_brown_is_holt_with_tied_constants(seed):
    alpha, values = np.random.default_rng(seed).uniform(0.05, 0.95), seasonal_series(200, seed)
    shape = {"trend": "add", "initial_level": 99, "initial_trend": 0}
    theirs = fitted(values, shape, smoothing_level=alpha * (2 - alpha), smoothing_trend=alpha / (2 - alpha))
    assert_agree(Brown(alpha, start_level=99), values, theirs)


@pytest.mark.parametrize(("seasonal", "tolerance"), [("additive", 1e-10), ("multiplicative", 1e-3)])
def test_winters(seed, seasonal, tolerance):
    """statsmodels updates the season with the old level. Converting gamma is exact only for an additive season."""
    random, values = np.random.default_rng(seed), seasonal_series(200, seed)
    alpha, beta, gamma = random.uniform(0.05, 0.4, 3)
    seasons = random.normal(0, 2, PERIOD) if seasonal == "additive" else random.normal(1, 0.02, PERIOD)
    shape = {"trend": "add", "seasonal": seasonal, "seasonal_periods": PERIOD}
    shape |= {"initial_level": 99, "initial_trend": 0.1, "initial_seasonal": seasons}
    theirs = fitted(values, shape, smoothing_level=alpha, smoothing_trend=beta, smoothing_seasonal=gamma * (1 - alpha))
    start = {"start_level": 99, "start_trend": 0.1, "start_seasons": seasons}
    model = Winters(PERIOD, seasonal, alpha=alpha, beta=beta, gamma=gamma, **start)
    np.testing.assert_allclose(model.learn_many(values).mean, theirs.fittedvalues, rtol=tolerance)
    np.testing.assert_allclose(model.forecast(PERIOD - 1), theirs.forecast(PERIOD - 1), rtol=tolerance)


def test_a_learned_alpha_is_near_the_least_squares_one(seed):
    random = np.random.default_rng(seed)
    values = np.cumsum(random.normal(0, random.uniform(0.2, 1.5), 3000)) + random.normal(size=3000)
    best = ExponentialSmoothing(values, initialization_method="known", initial_level=values[0]).fit()
    errors = values - SES().learn_many(values).mean
    assert np.mean(errors[1:] ** 2) < 1.02 * np.mean(best.resid[1:] ** 2)


@pytest.mark.parametrize(
    ("order", "seasonal_order"),
    [((2, 0, 1), (0, 0, 0, 0)), ((1, 2, 1), (0, 0, 0, 0)), ((1, 1, 1), (1, 1, 1, PERIOD))],
    ids=["arma", "arima", "sarima"],
)
def test_arima_with_given_coefficients(seed, order, seasonal_order):
    """The two start differently, and then agree on the forecasts and on how the interval widens."""
    random, values, (P, D, Q, period) = np.random.default_rng(seed), seasonal_series(400, seed), seasonal_order
    ar, ma = random.uniform(-0.4, 0.4, order[0] + P), random.uniform(-0.6, 0.6, order[2] + Q)
    parameters = [*ar[: order[0]], *ma[: order[2]], *ar[order[0] :], *ma[order[2] :], 1.0]
    theirs = SARIMAX(values, order=order, seasonal_order=seasonal_order).filter(parameters)
    model = ARIMA(*order, period=period or 1, P=P, D=D, Q=Q, ar=ar, ma=ma, mean=0, learn=False, interval="classical")
    np.testing.assert_allclose(model.learn_many(values).mean[300:], theirs.fittedvalues[300:], rtol=1e-6)
    ours, ahead = model.forecast_interval(15), theirs.get_forecast(15)
    np.testing.assert_allclose(ours.mean, ahead.predicted_mean, rtol=1e-6)
    widths = ours.upper - ours.lower
    np.testing.assert_allclose(widths / widths[0], ahead.se_mean, rtol=1e-4)


def test_online_arma_forecasts_as_well_as_maximum_likelihood(seed):
    values = lfilter([1, 0.6], [1, -0.45, 0.5], np.random.default_rng(seed).normal(size=1500))
    best = SARIMAX(values, order=(2, 0, 1)).fit(disp=False)
    errors = values - ARIMA(2, 0, 1).learn_many(values).mean
    assert np.mean(errors[500:] ** 2) < 1.02 * np.mean(best.resid[500:] ** 2)
