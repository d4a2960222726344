"""Differences and Box-Cox powers, and how to choose them."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats
from statsmodels.tsa.stattools import adfuller, kpss

from stream.analysis.series import SIGNIFICANCE, Autoregression, as_series, at_least, is_rounding, standardised
from stream.errors import ForebandError
from stream.events import Floats

_POWERS = np.arange(-20, 41) / 20


def difference(values: ArrayLike, order: int = 1, *, lag: int = 1) -> Floats:
    """Differences at `lag`, taken `order` times. A lag of one period gives seasonal differences.

    >>> difference([1, 4, 9, 16], 2).tolist()
    [2.0, 2.0]
    """
    at_least(0, order=order)
    at_least(1, lag=lag)
    series = as_series(values, "this difference", least=order * lag + 1, gaps=True)
    for _ in range(order):
        series = series[lag:] - series[:-lag]
    return series


def count_differences(values: ArrayLike, *, most: int = 2) -> int:
    """How many differences leave a series that keeps to a level.

    One more is taken while two tests agree at 5%: Dickey-Fuller cannot rule out a unit root, and KPSS rules out
    a steady level. One is also taken if the series returns by under 1% a reading, as a finely sampled one does:
    an ARMA fit of that would lie on the edge of stationarity.
    """
    original = series = as_series(values, "counting differences", least=20)
    at_least(0, most=most)
    for order in range(most):
        if is_rounding(series, original):
            return order
        steps = np.diff(series)
        if not (is_rounding(steps, original) or _is_sluggish(series) or _wanders(series)):
            return order
        series = steps
    return most


def has_unit_root(series: Floats, *, about_line: bool = False, significance: float = SIGNIFICANCE) -> bool:
    """Whether the augmented Dickey-Fuller test leaves open that the series wanders without returning."""
    most_lags = min(12, len(series) // 8)
    with warnings.catch_warnings():
        # Noiseless series make perfect regressions, which statsmodels warns of.
        warnings.simplefilter("ignore")
        p_value = adfuller(standardised(series), most_lags, "ct" if about_line else "c", autolag="BIC")[1]
    return not p_value < significance


def _is_sluggish(series: Floats) -> bool:
    return bool(Autoregression.of(standardised(series), min(12, len(series) // 20)).coefficients.sum() > 0.99)


def _wanders(series: Floats) -> bool:
    with warnings.catch_warnings():
        # It warns whenever the p-value is off the end of its table.
        warnings.simplefilter("ignore")
        p_value = kpss(standardised(series), nlags=int(4 * (len(series) / 100) ** 0.25))[1]
    return bool(p_value < SIGNIFICANCE) and has_unit_root(series)


def box_cox(values: ArrayLike, power: float) -> Floats:
    """(y^λ − 1)/λ, which is the logarithm at λ = 0."""
    return np.asarray(special.boxcox(_positive(as_series(values, "Box-Cox", gaps=True)), power))


def inverse_box_cox(values: ArrayLike, power: float) -> Floats:
    """Back to the sensor's units."""
    return np.asarray(special.inv_boxcox(as_series(values, "Box-Cox", gaps=True), power))


@dataclass(frozen=True, slots=True)
class BoxCoxPower:
    """The best λ and its 95% interval. `needed` says that the interval excludes 1, which changes nothing."""

    power: float
    lower: float
    upper: float
    needed: bool


def box_cox_power(values: ArrayLike) -> BoxCoxPower:
    """The λ, from −1 to 2 in steps of 0.05, under which one-step errors are most like even, normal noise.

    The likelihood is that of an autoregression's errors. The readings' own histogram, which
    `scipy.stats.boxcox` goes by, shows the shape of the trend and says little about the noise.
    """
    series = _positive(as_series(values, "choosing a Box-Cox power", least=20, varying=True))
    order = min(12, len(series) // 8)
    # Dividing by the geometric mean makes the Jacobian of the transform 1.
    series = series / stats.gmean(series[order:])
    variances = []
    for power in _POWERS:
        transformed = special.boxcox(series, power)
        variances.append(Autoregression.of(transformed, order).residuals(transformed).var())
    deviance = (len(series) - order) * np.log(np.maximum(variances, 1e-24))
    plausible = _POWERS[deviance - deviance.min() <= stats.chi2.isf(SIGNIFICANCE, 1)]
    lower, upper = float(plausible[0]), float(plausible[-1])
    return BoxCoxPower(float(_POWERS[np.argmin(deviance)]), lower, upper, not lower <= 1 <= upper)


def _positive(series: Floats) -> Floats:
    if np.nanmin(series) <= 0:
        raise ForebandError("Box-Cox needs readings above zero")
    return series
