"""One sensor's recorded readings, made fit for the whole-series methods."""

from dataclasses import dataclass, field, replace

import numpy as np

from stream.events import Floats, Indices

DAY = 86400.0
_GAP = 1.75  # in cadences, as for a live sensor: below this, a late reading is jitter
_WILD = 8.0


@dataclass(frozen=True, slots=True)
class Trace:
    """Valid readings in order of time, each with its slot on an even grid."""

    dated: bool
    cadence: float
    """The usual spacing in seconds, or 0 if there is none."""
    even: bool
    """Nearly all spacings are whole cadences, so that a period in readings is also one in time."""
    gaps: int
    missing: int
    """Readings that the gaps would have held."""
    closed_gaps: int
    """Gaps so long that the grid leaves them out."""
    reordered: int
    """Readings dated before the one that they followed."""
    wild: int
    """Lone readings so far from both neighbours that they are left out."""
    times: Floats = field(repr=False)
    values: Floats = field(repr=False)
    _slots: Indices = field(repr=False)

    @classmethod
    def of(cls, times: Floats, values: Floats, dated: bool) -> "Trace":
        reordered = int(np.count_nonzero(np.diff(times) < 0))
        order = np.argsort(times, kind="stable")
        tame = order[~_is_wild(values[order])]
        times, values = times[tame], values[tame]
        spacings = np.diff(times)
        cadence = float(np.median(spacings[spacings > 0])) if spacings.any() else 0.0
        steps = np.minimum(spacings / (cadence or 1.0), 1e12)
        even = not cadence or bool(np.mean(np.abs(steps - np.maximum(steps.round(), 1)) < 0.3) > 0.8)
        missed = np.where(even & (steps >= _GAP), steps.round() - 1, 0).astype(np.intp)
        gaps, missing = int(np.count_nonzero(missed)), int(missed.sum())
        # The grid may be three times as long as the readings. Past that the longest gaps are closed, by whole days
        # if that is enough, since it keeps a daily cycle in step.
        by_length = np.argsort(missed, kind="stable")
        closed = by_length[np.cumsum(missed[by_length]) > 2 * len(values)]
        day = round(DAY / cadence) if dated and cadence else 1
        missed[closed] %= day if 0 < day * len(closed) < len(values) else 1
        slots = np.r_[0, np.cumsum(missed + 1)][: len(values)]
        counts = gaps, missing, len(closed), reordered, len(order) - len(tame)
        return cls(dated, cadence, even, *counts, times, values, slots)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def span(self) -> float:
        return float(self.times[-1] - self.times[0])

    def head(self, count: int) -> "Trace":
        return replace(self, times=self.times[:count], values=self.values[:count], _slots=self._slots[:count])

    def spaced(self) -> Floats:
        """The values on the grid, with NaN in the gaps."""
        grid = np.full(self._slots[-1] + 1, np.nan)
        grid[self._slots] = self.values
        return grid

    def bridged(self, values: Floats) -> Floats:
        """A number for each reading, spread over the grid with straight lines across the gaps."""
        return np.asarray(np.interp(np.arange(self._slots[-1] + 1), self._slots, values))

    def at_readings(self, grid: Floats) -> Floats:
        return grid[self._slots]

    def calendar_periods(self) -> list[int]:
        """An hour, a day and a week, in readings."""
        if not (self.dated and self.cadence):
            return []
        return [round(seconds / self.cadence) for seconds in (3600.0, DAY, 7 * DAY)]


def _is_wild(values: Floats) -> np.ndarray[tuple[int, ...], np.dtype[np.bool_]]:
    """The few readings that jump away and straight back by far more than any others move."""
    wild = np.zeros(len(values), bool)
    if len(values) < 20:
        return wild
    steps = np.diff(values)
    excursions = np.where(steps[:-1] * steps[1:] < 0, np.minimum(np.abs(steps[:-1]), np.abs(steps[1:])), 0.0)
    usual = np.sort(np.abs(steps))[-3 - len(steps) // 200]
    wild[1:-1] = (excursions > _WILD * usual) & (usual > 0)
    return wild
