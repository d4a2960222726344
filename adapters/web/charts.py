"""Charts of whole arrays, described in Python and drawn by `static/chart.js`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stream.events import Floats, Indices

Tone = Literal["ink", "model", "faint", "alarm"]
"""`ink` is for what was measured and `model` for what was computed. `alarm` is the only one with a hue."""

_MOST_POINTS = 6000
_LEVELS = ("min", "max", "forecast", "lower", "upper")


@dataclass(frozen=True)
class Series:
    """A value for each x, NaN where there is none."""

    label: str
    values: ArrayLike
    mark: Literal["line", "dashes", "points", "bars"] = "line"
    tone: Tone = "ink"
    percent: bool = False
    """Against a second axis from 0 to 100, as for the running total of a Pareto chart."""


@dataclass(frozen=True)
class Band:
    """A shaded range. Each edge is a value for each x, or one number."""

    label: str
    lower: ArrayLike
    upper: ArrayLike


@dataclass(frozen=True)
class Rule:
    """A dashed line across the chart, at `x` or at `y`."""

    label: str
    x: float | None = None
    y: float | None = None


@dataclass(frozen=True)
class Chart:
    """`x` is numbers, seconds since 1970 if `dated`, or the names of categories. Later layers lie on top."""

    title: str
    x: ArrayLike | Sequence[str]
    layers: Sequence[Series | Band | Rule]
    x_label: str = ""
    dated: bool = False
    height: int = 220

    def to_dict(self) -> dict[str, object]:
        given = np.asarray(self.x)
        names = given.tolist() if given.dtype.kind in "UO" else None
        x = given.astype(np.float64) if names is None else np.arange(float(len(given)))
        order = np.argsort(x, kind="stable")[: np.count_nonzero(~np.isnan(x))]
        columns = [
            [np.broadcast_to(np.asarray(edge, np.float64), x.shape)[order] for edge in _edges(layer)]
            for layer in self.layers
        ]
        kept = _extremes([column for layer in columns for column in layer], len(order))
        layers = [
            {**_style(layer), "columns": [rounded(column[kept]) for column in own]}
            for layer, own in zip(self.layers, columns, strict=True)
        ]
        shape = {"title": self.title, "xLabel": self.x_label, "dated": self.dated, "height": self.height}
        return {**shape, "x": rounded(x[order][kept], digits=9), "names": names, "layers": layers}


def rounded(values: Floats, digits: int = 5) -> list[float | None]:
    """For JSON: None where not finite, and only the digits that tell the values apart.

    >>> rounded(np.array([20_000_000.123456, 20_000_010.0, np.nan]))
    [20000000.1235, 20000010, None]
    """
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite / 2, [0.1, 0.9]) if len(finite) else (0.0, 0.0)
    places = digits - math.ceil(math.log10(high - low)) if high > low else 300
    short = (round(value, places) if math.isfinite(value) else None for value in values.tolist())
    return [int(value) if value is not None and value.is_integer() and abs(value) < 1e15 else value for value in short]


def bucket_columns(buckets: NDArray[Any], digits: int | None = None) -> dict[str, list[Any]]:
    """The buckets of a trace as `static/trace.js` reads them, at full precision unless `digits` is given."""
    columns = {name: buckets[name].tolist() for name in ("time", "end", "count", "outside")}
    # Rounded together, so that no reading seems to cross its band.
    levels = np.concatenate([buckets[name] for name in _LEVELS])
    flat = rounded(levels, digits) if digits else np.where(np.isfinite(levels), levels, np.array(None)).tolist()
    return columns | {name: flat[n * len(buckets) : (n + 1) * len(buckets)] for n, name in enumerate(_LEVELS)}


def _edges(layer: Series | Band | Rule) -> list[ArrayLike]:
    if isinstance(layer, Band):
        return [layer.lower, layer.upper]
    return [layer.values] if isinstance(layer, Series) else []


def _style(layer: Series | Band | Rule) -> dict[str, object]:
    if isinstance(layer, Series):
        return {"label": layer.label, "mark": layer.mark, "tone": layer.tone, "percent": layer.percent}
    if isinstance(layer, Band):
        return {"label": layer.label, "mark": "band", "tone": "band"}
    x, y = (float(at) if at is not None and math.isfinite(at) else None for at in (layer.x, layer.y))
    return {"label": layer.label, "mark": "rule", "tone": "model", "x": x, "y": y}


def _extremes(columns: Sequence[Floats], length: int) -> Indices:
    """The rows that hold each column's least and greatest value in each stretch, so that no spike is lost."""
    if length <= _MOST_POINTS or not columns:
        return np.arange(length)
    width = math.ceil(2 * len(columns) * length / _MOST_POINTS)
    starts = np.arange(0, length, width)
    rows = [np.array([0, length - 1])]
    for column in columns:
        for signed in (column, -column):
            padded = np.full(len(starts) * width, np.inf)
            padded[:length] = np.where(np.isfinite(signed), signed, np.inf)
            rows.append(starts + padded.reshape(-1, width).argmin(axis=1))
    return np.unique(np.concatenate(rows))
