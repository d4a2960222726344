import numpy as np
import pytest

from stream.analysis import fit_smoothing, winters_start
from tests.stream.analysis.textbook import CLIMB, EVEN_SEASON, HORMONE, LEVEL, WIDENING_SEASON


def printed(numbers, places=2):
    return pytest.approx(numbers, abs=0.501 * 10**-places)


def test_the_best_alpha_for_the_hormone_series():
    fit = fit_smoothing(HORMONE, "ses")
    assert (fit.spec, fit.sse) == ("ses(alpha=0.945)", printed(11.864, 3))


def test_ses_errors_and_interval():
    fit = fit_smoothing(LEVEL, "ses", alpha=0.01)
    assert (fit.errors.mse, fit.errors.mae, fit.errors.mape) == printed((181.61, 11.71, 3.93))
    ahead = fit.forecast(1)
    assert (ahead.mean[0], ahead.upper[0] - ahead.mean[0]) == printed((299.67, 28.68))


def test_browns_errors_and_forecasts():
    fit = fit_smoothing(CLIMB, "brown", alpha=0.47)
    assert fit.errors.mae == printed(4.04)
    assert fit.forecast(4).mean == printed([72.36, 74.42, 76.49, 78.55])


@pytest.mark.parametrize(
    ("series", "seasonal", "start"),
    [
        (WIDENING_SEASON, "multiplicative", (36.2722, 2.0386, 0.6735, 1.0169, 1.3969, 0.7695)),
        (EVEN_SEASON, "additive", (29.8262, 0.9456, -10.7994, 5.065, 8.0694, -4.2262)),
    ],
)
def test_winters_start(series, seasonal, start):
    found = winters_start(series, 4, seasonal=seasonal)
    assert (found.level, found.trend, *found.seasons) == printed(start, 4)


def test_multiplicative_winters_forecasts_and_intervals():
    fit = fit_smoothing(
        WIDENING_SEASON, "winters", period=4, seasonal="multiplicative", alpha=0.001, beta=0.4, gamma=0.6
    )
    ahead = fit.forecast(4)
    assert fit.errors.mape == printed(6.86)
    assert ahead.mean == printed([59.24, 127.71, 161.54, 74.18])
    assert ahead.upper - ahead.mean == printed([10.42, 12.44, 14.64, 16.97])


def test_additive_winters_forecasts_and_intervals():
    fit = fit_smoothing(EVEN_SEASON, "winters", period=4, alpha=0.001, beta=0.01, gamma=0.7)
    ahead = fit.forecast(4)
    assert fit.errors.mape == printed(5.75)
    assert ahead.mean == printed([51.8, 74.58, 66.21, 56.02])
    assert ahead.upper - ahead.mean == printed([5.84, 7.38, 9.05, 10.79])


@pytest.mark.parametrize(
    ("series", "model", "shape", "rival"),
    [
        (LEVEL, "ses", {}, {"alpha": 0.01}),
        (CLIMB, "brown", {}, {"alpha": 0.47}),
        (CLIMB, "holt", {}, {"alpha": 0.47 * 1.53, "beta": 0.47 / 1.53, "phi": 1}),
        (EVEN_SEASON, "winters", {"period": 4}, {"alpha": 0.001, "beta": 0.01, "gamma": 0.7}),
        (
            WIDENING_SEASON,
            "winters",
            {"period": 4, "seasonal": "multiplicative"},
            {"alpha": 0.001, "beta": 0.4, "gamma": 0.6},
        ),
    ],
)
def test_the_best_constants_do_as_well_as_the_textbooks(series, model, shape, rival):
    assert fit_smoothing(series, model, **shape).sse <= fit_smoothing(series, model, **shape, **rival).sse * 1.0001


def test_missing_readings_and_zeros_are_left_out_of_the_errors():
    fit = fit_smoothing([4, 0, np.nan, 2, 4], "ses", alpha=1)
    assert (fit.errors.mse, fit.errors.mae, fit.errors.mape) == pytest.approx((6, 2, 50))
