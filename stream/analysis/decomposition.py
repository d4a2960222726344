"""A series as trend, season and remainder."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from stream.analysis.filters import moving_average
from stream.analysis.series import as_series, at_least, one_of, slot_means
from stream.errors import ForebandError
from stream.events import Floats

Seasonal = Literal["additive", "multiplicative"]


@dataclass(frozen=True, slots=True)
class Decomposition:
    """y = T + S + E, or y = T·S + E. A moving-average trend leaves NaN for half a period at each end."""

    seasonal: Seasonal
    period: int
    trend_coefficients: Floats | None
    """Of 1, t, t², … with t = 1 at the first reading. None for a moving average."""
    seasons: Floats
    """One for each slot, from that of the first reading. They sum to 0, or to the period if multiplicative."""
    r2_total: float
    r2_trend: float
    r2_season: float
    unexplained: float
    trend: Floats = field(repr=False)
    fitted: Floats = field(repr=False)
    remainder: Floats = field(repr=False)
    _extension: Polynomial = field(repr=False)

    def forecast(self, horizon: int) -> Floats:
        """The next `horizon` readings. A moving average is extended along the line through its last period."""
        at_least(1, horizon=horizon)
        t = len(self.trend) + np.arange(1, horizon + 1)
        return _combine(self.seasonal, np.asarray(self._extension(t)), self.seasons[(t - 1) % self.period])


def decompose(
    values: ArrayLike,
    period: int = 1,
    *,
    seasonal: Seasonal = "additive",
    trend: int | Literal["moving average"] = 1,
) -> Decomposition:
    """Classical decomposition. `trend` is the degree of a least-squares polynomial, or "moving average".

    A period of 1 fits the trend alone. The R² figures are each part's spread about the mean over the series'
    own. Trend and season are not fitted jointly, so `r2_total` can pass 1 by a little.

    >>> parts = decompose([1, 3, 1, 3, 1, 3], 2, trend=0)
    >>> parts.seasons.round(6).tolist(), parts.forecast(2).round(6).tolist()
    ([-1.0, 1.0], [1.0, 3.0])
    """
    at_least(1, period=period)
    one_of("seasonal", seasonal, ("additive", "multiplicative"))
    series = as_series(values, "this decomposition", least=max(2 * period, 4), varying=True)
    t = np.arange(1, len(series) + 1)
    coefficients = None
    if isinstance(trend, str):
        one_of("a trend that is not a degree", trend, ("moving average",))
        at_least(2, period=period)
        line = moving_average(series, period)
        last = np.flatnonzero(np.isfinite(line))[-period - 1 :]
        extension = Polynomial.fit(t[last], line[last], 1)
    else:
        at_least(0, trend=trend)
        as_series(series, f"a trend of degree {trend}", least=trend + 2)
        extension = Polynomial.fit(t, series, trend)
        line, coefficients = np.asarray(extension(t)), np.asarray(extension.convert().coef, np.float64)
    if seasonal == "additive":
        seasons = slot_means(series - line, period)
        seasons -= seasons.mean()
    elif np.nanmin(line) > 0:
        seasons = slot_means(series / line, period)
        seasons -= seasons.mean() - 1
    else:
        raise ForebandError("a multiplicative decomposition needs a trend that stays above zero")
    fitted = _combine(seasonal, line, np.resize(seasons, len(series)))
    known = np.isfinite(line)
    mean = series[known].mean()
    spread = max(float(np.sum((series[known] - mean) ** 2)), np.finfo(float).tiny)
    r2_total, r2_trend = (float(np.sum((part[known] - mean) ** 2) / spread) for part in (fitted, line))
    shares = r2_total, r2_trend, r2_total - r2_trend, 1 - r2_total
    return Decomposition(seasonal, period, coefficients, seasons, *shares, line, fitted, series - fitted, extension)


def _combine(seasonal: Seasonal, trend: Floats, seasons: Floats) -> Floats:
    return trend + seasons if seasonal == "additive" else trend * seasons
