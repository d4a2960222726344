"""Principal components of channels recorded side by side."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from stream.analysis.series import as_series
from stream.errors import ForebandError
from stream.events import Floats


@dataclass(frozen=True, slots=True)
class PrincipalComponents:
    means: Floats
    deviations: Floats
    correlations: Floats
    shares: Floats
    """Of the total variance, largest first."""
    loadings: Floats
    """Row k holds the channels' weights in component k. The first channel's weight is never negative."""
    scores: Floats = field(repr=False)
    """Column k is component k, so `scores[:, 0]` is the series to model. NaN where a channel is missing."""


def principal_components(table: ArrayLike) -> PrincipalComponents:
    """PCA of a table with a column a channel. It works on correlations, so the channels' units do not matter.

    >>> principal_components([[1, 30], [2, 20], [3, 10]]).shares.round(6).tolist()
    [1.0, 0.0]
    """
    try:
        rows = np.asarray(table, dtype=np.float64)
    except (TypeError, ValueError):
        raise ForebandError("PCA needs a table of numbers, with columns of equal length") from None
    if rows.ndim != 2 or rows.shape[1] < 2:
        raise ForebandError("PCA needs a table with a column for each of two or more channels")
    complete = rows[np.isfinite(rows).all(axis=1)]
    for number, column in enumerate(complete.T, 1):
        as_series(column, f"PCA (channel {number})", least=3, varying=True)
    means, deviations = complete.mean(axis=0), complete.std(axis=0, ddof=1)
    correlations = np.asarray(np.corrcoef(complete, rowvar=False))
    variances, vectors = np.linalg.eigh(correlations)
    variances, loadings = np.maximum(variances[::-1], 0), vectors.T[::-1]
    loadings = loadings * np.where(loadings[:, :1] < 0, -1.0, 1.0)
    scores = (rows - means) / deviations @ loadings.T
    return PrincipalComponents(means, deviations, correlations, variances / variances.sum(), loadings, scores)
