"""Is the series going somewhere?"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from stream.analysis.series import SIGNIFICANCE, Autoregression, as_series, detrended, is_rounding
from stream.analysis.transforms import has_unit_root
from stream.errors import ForebandError
from stream.events import Floats

_EXACT_UP_TO = 20


@dataclass(frozen=True, slots=True)
class CoxStuart:
    rises: int
    pairs: int
    """Tied pairs are not counted."""
    p_value: float
    """Two-sided."""
    verdict: Literal["rising", "falling", "none"]


def cox_stuart(values: ArrayLike, *, significance: float = SIGNIFICANCE) -> CoxStuart:
    """The sign test of each reading in the first half against its partner in the second.

    Binomial up to 20 pairs, and normal with a continuity correction beyond.

    >>> cox_stuart(range(20)).verdict
    'rising'
    """
    series = as_series(values, "the Cox-Stuart test", least=2)
    half = len(series) // 2
    change = series[-half:] - series[:half]
    rises, pairs = int((change > 0).sum()), int((change != 0).sum())
    fewer = min(rises, pairs - rises)
    if pairs <= _EXACT_UP_TO:
        tail = stats.binom.cdf(fewer, pairs, 0.5)
    else:
        tail = stats.norm.cdf(fewer + 0.5, pairs / 2, math.sqrt(pairs) / 2)
    p_value = min(1.0, 2 * float(tail))
    if p_value >= significance:
        return CoxStuart(rises, pairs, p_value, "none")
    return CoxStuart(rises, pairs, p_value, "rising" if rises > fewer else "falling")


@dataclass(frozen=True, slots=True)
class RunsTest:
    median: float
    above: int
    below: int
    runs: int
    p_value: float
    """One-sided: the chance of this few runs or fewer, since a trend makes long runs."""
    verdict: Literal["trend", "none"]


def runs_test(values: ArrayLike, *, significance: float = SIGNIFICANCE) -> RunsTest:
    """The Wald-Wolfowitz test of runs about the median. Readings on the median are left out.

    Exact up to 20 readings a side, and normal with a continuity correction beyond.
    """
    series = as_series(values, "the runs test", least=2, varying=True)
    median = float(np.median(series))
    sides = series[series != median] > median
    above, below = int(sides.sum()), int((~sides).sum())
    if not above or not below:
        raise ForebandError("the runs test needs readings on both sides of the median")
    runs, count = 1 + int((sides[1:] != sides[:-1]).sum()), above + below
    if max(above, below) <= _EXACT_UP_TO:
        p_value = sum(_orders_with(r, above, below) for r in range(2, runs + 1)) / math.comb(count, above)
    else:
        mean = 1 + 2 * above * below / count
        p_value = float(stats.norm.cdf(runs + 0.5, mean, math.sqrt((mean - 1) * (mean - 2) / (count - 1))))
    return RunsTest(median, above, below, runs, p_value, "trend" if p_value < significance else "none")


def _orders_with(runs: int, above: int, below: int) -> int:
    """The number of ways to arrange the readings in exactly that many runs, starting from either side."""
    first, second = (runs + 1) // 2, runs // 2
    return sum(math.comb(a - 1, first - 1) * math.comb(b - 1, second - 1) for a, b in ((above, below), (below, above)))


@dataclass(frozen=True, slots=True)
class Drift:
    slope: float
    """Change per reading."""
    p_value: float
    wanders: bool
    """The series does not return to its line, so the slope is judged as the mean of its steps."""


def drift_test(values: ArrayLike) -> Drift:
    """Whether the slope is more than the series' own persistence would produce by chance.

    Cox-Stuart and the runs test take readings to be independent, and so find a trend in most random walks.
    """
    series = as_series(values, "the drift test", least=20, varying=True)
    count, remainder = len(series), detrended(series)
    slope = float(np.polyfit(np.arange(count), series - series.mean(), 1)[0])
    if is_rounding(remainder, series):
        return Drift(slope, 0.0, False)
    # A random walk mistaken for a line with noise is nearly always called a trend, hence the strict level.
    wanders = has_unit_root(series, about_line=True, significance=0.01)
    if wanders:
        steps = np.diff(series)
        slope, variance = float(steps.mean()), _long_run_variance(steps - steps.mean()) / len(steps)
    else:
        variance = _long_run_variance(remainder) * 12 / (count**3 - count)
    return Drift(slope, float(2 * stats.t.sf(abs(slope) / math.sqrt(variance), count - 3)), wanders)


def _long_run_variance(centred: Floats) -> float:
    """The variance that independent readings would need for their mean to be as uncertain as this series' is."""
    count, scale, most = len(centred), float(centred.std()), min(12, max(1, len(centred) // 25))
    series, fits = centred / scale, []
    for order in range(1, most + 1):
        model = Autoregression.of(series[most - order :], order)
        variance = max(float(model.residuals(series[most - order :]).var()), 1e-24)
        fits.append((count * math.log(variance) + 2 * order, order, variance, float(model.coefficients.sum())))
    _, order, variance, persistence = min(fits)
    # Least squares about a fitted line understates persistence by about this much.
    persistence += (2 * order * (1 - persistence) + 6 * max(persistence, 0.0)) / count
    return variance * count / (count - order - 2) * (scale / max(1 - persistence, 1 / count)) ** 2
