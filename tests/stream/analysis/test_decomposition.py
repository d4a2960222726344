import numpy as np
import pytest
from statsmodels.tsa.seasonal import seasonal_decompose

from stream.analysis import decompose
from tests.stream.analysis.textbook import EVEN_SEASON, WIDENING_SEASON

T = np.arange(1, 37)


@pytest.mark.parametrize(
    ("seasonal", "series", "remove", "combine", "total"),
    [("additive", EVEN_SEASON, np.subtract, np.add, 0), ("multiplicative", WIDENING_SEASON, np.divide, np.multiply, 4)],
)
def test_the_parts_the_split_and_the_forecasts_follow_their_formulas(seasonal, series, remove, combine, total):
    line = np.polyfit(T, series, 1)
    trend = np.polyval(line, T)
    means = remove(series, trend).reshape(9, 4).mean(axis=0)
    seasons = means + (total - means.sum()) / 4
    fitted = combine(trend, np.tile(seasons, 9))
    whole, of_trend = (np.sum((part - series.mean()) ** 2) / (36 * series.var()) for part in (fitted, trend))

    parts = decompose(series, 4, seasonal=seasonal)
    assert parts.trend_coefficients == pytest.approx(line[::-1])
    assert parts.seasons == pytest.approx(seasons)
    assert parts.remainder == pytest.approx(series - fitted)
    split = parts.r2_total, parts.r2_trend, parts.r2_season, parts.unexplained
    assert split == pytest.approx((whole, of_trend, whole - of_trend, 1 - whole))
    assert parts.forecast(6) == pytest.approx(combine(np.polyval(line, range(37, 43)), np.resize(seasons, 6)))


def test_a_moving_average_trend_is_statsmodels():
    ours, theirs = decompose(EVEN_SEASON, 4, trend="moving average"), seasonal_decompose(EVEN_SEASON, period=4)
    assert ours.trend == pytest.approx(theirs.trend, nan_ok=True)
    assert ours.seasons == pytest.approx(theirs.seasonal[:4])


def test_forecasts_stay_in_step_after_a_part_period():
    series = 2.0 * T + np.resize([3, -1, 0, -2, 0], 36)
    assert decompose(series[:28], 5, trend="moving average").forecast(8) == pytest.approx(series[28:])


def test_a_polynomial_trend():
    parts = decompose(5 - T + 0.5 * T**2, trend=2)
    assert parts.trend_coefficients == pytest.approx([5, -1, 0.5])
    assert parts.forecast(1) == pytest.approx([5 - 37 + 0.5 * 37**2])
