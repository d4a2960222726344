"""Centred filters. Each answer is as long as the series, with NaN where the window hangs over an end."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from statsmodels.nonparametric.smoothers_lowess import lowess as statsmodels_lowess

from stream.analysis.series import as_series, at_least
from stream.errors import ForebandError
from stream.events import Floats

_LOWESS_POINTS = 500


def moving_average(values: ArrayLike, window: int | ArrayLike) -> Floats:
    """The centred mean of `window` readings, or their sum under the given weights, oldest first.

    An even window is averaged with its neighbour, which halves the weights at its ends (2×12).

    >>> moving_average([1, 2, 6, 4], 3).tolist()
    [nan, 3.0, 4.0, nan]
    """
    if np.ndim(window) == 0:
        at_least(1, window=window)  # type: ignore[arg-type]
        weights = np.full(int(window), 1 / int(window))  # type: ignore[arg-type]
    else:
        weights = as_series(window, "a list of weights")
        if abs(weights.sum() - 1) > 1e-6:
            raise ForebandError(f"the weights of a moving average must sum to 1, not {weights.sum():g}")
    if len(weights) % 2 == 0:
        weights = np.convolve(weights, [0.5, 0.5])
    series = as_series(values, "this moving average", least=len(weights), gaps=True)
    return np.pad(np.correlate(series, weights), len(weights) // 2, constant_values=np.nan)


def running_median(values: ArrayLike, window: int) -> Floats:
    """The centred median of `window` readings. An even window is averaged with its neighbour.

    >>> running_median([1, 2, 90, 4, 5], 3).tolist()
    [nan, 2.0, 4.0, 5.0, nan]
    """
    at_least(1, window=window)
    series = as_series(values, "this running median", least=window | 1)
    half = window // 2
    middle_ranks = [ndimage.rank_filter(series, rank, size=window) for rank in {half, (window - 1) // 2}]
    medians = np.mean(middle_ranks, axis=0)
    if window % 2 == 0:
        medians = (medians + np.roll(medians, -1)) / 2
    return np.pad(medians[half : len(series) - half], half, constant_values=np.nan)


def lowess(values: ArrayLike, *, fraction: float = 2 / 3, iterations: int = 3) -> Floats:
    """Cleveland's robust local lines, each through `fraction` of the series and re-weighted `iterations` times.

    A long series is fitted at 500 evenly spaced readings or more, and interpolated between them.
    """
    series = as_series(values, "LOWESS", least=3)
    at_least(0, iterations=iterations)
    if not 0 < fraction <= 1:
        raise ForebandError(f"fraction must be above 0 and at most 1, not {fraction}")
    t = np.arange(len(series), dtype=np.float64)
    spacing = len(series) * min(1 / _LOWESS_POINTS, fraction / 20)
    smooth = statsmodels_lowess(series, t, frac=fraction, it=iterations, delta=spacing, return_sorted=False)
    return np.asarray(smooth)
