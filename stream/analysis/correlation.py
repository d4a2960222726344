"""How readings depend on those before them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import acf, levinson_durbin

from stream.analysis.series import SIGNIFICANCE, as_series, at_least, standardised
from stream.errors import ForebandError
from stream.events import Floats


@dataclass(frozen=True, slots=True)
class Correlogram:
    """Each array is indexed by lag, from 0."""

    acf: Floats
    pacf: Floats
    bound: float
    """White noise keeps 95% of either within ± this."""
    acf_bounds: Floats
    """Bartlett's 95% bound at each lag, if the series is a moving average of the lags before it."""


def correlogram(values: ArrayLike, lags: int = 40) -> Correlogram:
    """The autocorrelations and partial autocorrelations up to `lags`, or half the length if that is less."""
    series = standardised(as_series(values, "a correlogram", least=4, varying=True))
    at_least(1, lags=lags)
    lags = min(lags, len(series) // 2)
    correlations = np.asarray(acf(series, nlags=lags, fft=True))
    partial = np.asarray(levinson_durbin(correlations, nlags=lags, isacov=True)[2])
    bound = float(stats.norm.isf(SIGNIFICANCE / 2)) / math.sqrt(len(series))
    inflation = np.r_[0.0, 1.0, 1 + 2 * np.cumsum(correlations[1:-1] ** 2)]
    return Correlogram(correlations, partial, bound, bound * np.sqrt(inflation))


@dataclass(frozen=True, slots=True)
class LjungBox:
    q: float
    lags: int
    degrees_of_freedom: int
    p_value: float
    white: bool


def ljung_box(
    residuals: ArrayLike, lags: int | None = None, *, fitted: int = 0, significance: float = SIGNIFICANCE
) -> LjungBox:
    """Whether residuals are white. `fitted` is the number of AR and MA coefficients that produced them.

    By default 20 lags are tested, or a fifth of the length if that is less.
    """
    at_least(0, fitted=fitted)
    series = standardised(as_series(residuals, "the Ljung-Box test", least=fitted + 5, varying=True))
    if lags is None:
        lags = max(min(20, len(series) // 5), fitted + 1)
    at_least(fitted + 1, lags=lags)
    if lags >= len(series):
        raise ForebandError(f"the Ljung-Box test of {lags} lags needs more than {len(series)} residuals")
    q, p_value = acorr_ljungbox(series, lags=[lags], model_df=fitted).iloc[0]
    return LjungBox(float(q), lags, lags - fitted, float(p_value), bool(p_value >= significance))
