"""Runs of readings kept as their extremes, so that a trace can be thinned without losing a spike."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from adapters.files.values import arrays
from adapters.history.segments import Chunk
from stream.events import Floats, Forecasts

Buckets = NDArray[np.void]

LEVELS = ("min", "max", "forecast", "lower", "upper")
BUCKET = np.dtype([*((name, "f8") for name in ("time", "end", *LEVELS)), ("count", "i8"), ("outside", "i8")])
COLUMNS = BUCKET.names or ()
CONTEXT = 500  # readings on either side of an alarm that are kept one by one
_STRAY_SECONDS = 300 * 86400  # under a year, which is the least that a clock with the wrong year is out by
_SOURCES = dict(zip(COLUMNS, ("times", "times", "values", "values", *LEVELS[2:], "", "outside"), strict=True))


def of_readings(forecasts: Sequence[Forecasts]) -> Buckets:
    buckets = np.empty(sum(map(len, forecasts)), BUCKET)
    for name, source in _SOURCES.items():
        buckets[name] = np.concatenate([getattr(each, source) for each in forecasts]) if source else 1
    return buckets


def to_table(buckets: Buckets) -> Any:
    return pa.Table.from_arrays([arrays.from_numpy(buckets[name]) for name in COLUMNS], COLUMNS)


def from_table(table: Any) -> Buckets:
    buckets = np.empty(len(table), BUCKET)
    for name in COLUMNS:
        buckets[name] = arrays.integers(table[name].combine_chunks()).view(BUCKET[name])
    return buckets


def bulk(buckets: Buckets) -> tuple[float, float]:
    """The first time and the last, without the few readings that a wrong clock has put years from the rest."""
    times = np.concatenate([buckets["time"], buckets["end"]])
    order = np.argsort(times)
    times, counts = times[order], np.tile(buckets["count"], 2)[order]
    while len(times) > 2:
        cut = int(np.diff(times).argmax()) + 1
        bulk = max(slice(cut, None), slice(cut), key=lambda side: counts[side].sum())
        is_far = times[cut] - times[cut - 1] > max(_STRAY_SECONDS, 10 * np.ptp(times[bulk]))
        if not (is_far and counts[bulk].sum() >= 0.9 * counts.sum()):
            break
        times, counts = times[bulk], counts[bulk]
    return (float(times[0]), float(times[-1])) if len(times) else (0.0, 0.0)


def outline(buckets: Buckets) -> Buckets:
    """Of some in order of time, as few as show any stray."""
    if buckets["end"][-1] - buckets["time"][0] > _STRAY_SECONDS / 3:
        return thin(buckets, _STRAY_SECONDS / 3)
    whole = buckets[:1].copy()
    whole["end"], whole["count"] = buckets["end"].max(), buckets["count"].sum()
    return whole


def bulk_of_all(traces: Iterable[Buckets]) -> tuple[float, float] | None:
    outlines = list(map(outline, traces))
    return bulk(np.concatenate(outlines)) if outlines else None


def between(buckets: Buckets, since: float, until: float) -> Buckets:
    """In order of time, with the nearest bucket on either side so that a line can run to the edges."""
    times = np.ascontiguousarray(buckets["time"])
    order = np.argsort(times, kind="stable")
    first, stop = np.searchsorted(times[order], since), np.searchsorted(times[order], until, "right")
    return buckets.take(order[max(first - 1, 0) : stop + 1])


def thin(buckets: Buckets, width: float, kept: NDArray[np.bool_] | None = None) -> Buckets:
    """Merge neighbours that start in the same stretch of time. On a fixed grid, a moving trace is steady."""
    if not len(buckets) or not width > 0:
        return buckets.copy()
    with np.errstate(all="ignore"):
        return _merged(buckets, _starts(np.floor(buckets["time"] / width), kept))


def _starts(cells: Floats, kept: NDArray[np.bool_] | None) -> NDArray[np.bool_]:
    starts: NDArray[np.bool_] = np.r_[True, cells[1:] != cells[:-1]]
    return starts if kept is None else starts | kept | np.roll(kept, 1)


def _merged(buckets: Buckets, begins: NDArray[np.bool_]) -> Buckets:
    if begins.all():
        return buckets
    starts = np.flatnonzero(begins)
    merged = buckets.take(starts)
    for names, combine in (
        (("time", "min", "lower"), np.fmin),
        (("end", "max", "upper"), np.fmax),
        (("count", "outside"), np.add),
    ):
        for name in names:
            merged[name] = combine.reduceat(buckets[name], starts)
    weights = np.where(np.isnan(buckets["forecast"]), 0, buckets["count"])
    means = np.add.reduceat(np.nan_to_num(buckets["forecast"]) * weights, starts) / np.add.reduceat(weights, starts)
    merged["forecast"] = np.where(np.diff(starts, append=len(buckets)) > 1, means, merged["forecast"])
    return merged


def near(buckets: Buckets, moments: Floats, before: Floats | float, after: Floats | float) -> NDArray[np.bool_]:
    """Those within so many readings of some moments, which may lie past either end."""
    counted, times = (
        np.cumsum(buckets["count"]),
        np.maximum.accumulate(np.minimum(buckets["time"], buckets["time"][-1])),
    )
    spacing = (times[-1] - times[len(times) // 2]) / max(counted[-1] - counted[len(times) // 2], 1) or np.inf
    places = np.interp(moments, times, counted) + (moments - moments.clip(times[0], times[-1])) / spacing
    edges = np.zeros(len(buckets) + 1, np.intp)
    np.add.at(edges, np.searchsorted(counted, places - before), 1)
    np.add.at(edges, np.searchsorted(counted, places + after, "right"), -1)
    return np.cumsum(edges[:-1]) > 0


def coarsen(
    chunk: Chunk, now: float, idle: float, detail: float, alarms: Mapping[str, Floats], *, keeps_tail: bool
) -> Chunk:
    """No bucket gets wider than its age over `detail`. The chunk's last readings came `idle` seconds before `now`.

    `alarms` has rows of a time and of the readings to keep on either side. A tail is kept for the alarm yet to come.
    """
    buckets, codes, stops = from_table(chunk.table), chunk.codes, np.cumsum(chunk.counts)
    times = buckets["time"]
    # A sensor's clock may be wrong throughout, or for one reading.
    own_now = np.median([times[np.maximum(stops - back, stops - chunk.counts)] for back in (1, 2, 3)], axis=0)
    by_own, by_plant = np.maximum(own_now[codes] - times, 0) + idle, now - times
    ages = np.where(by_plant > idle, np.minimum(by_own, by_plant), by_own)
    kept = (stops[codes] - np.arange(len(times)) <= CONTEXT) & keeps_tail
    for place in (place for place, name in enumerate(chunk.names) if name in alarms):
        rows, (moments, reaches) = slice(stops[place] - chunk.counts[place], stops[place]), alarms[chunk.names[place]].T
        kept[rows] |= near(buckets[rows], moments, reaches, reaches)
    with np.errstate(all="ignore"):
        widths = 2 ** np.floor(np.log2(ages / detail))
        begins = _starts(np.floor(times / widths) * widths, kept)
        begins[stops[:-1]] = True
        if begins.all():
            return chunk
        return Chunk(chunk.names, np.bincount(codes[begins]), to_table(_merged(buckets, begins)))
