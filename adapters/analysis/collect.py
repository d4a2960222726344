"""From logs of any length to a bounded portion of each sensor, and an outline of the rest."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from adapters.config.schema import Config
from stream.events import STATE, Floats, Readings
from stream.roster.settings import SensorSettings

MOST_SENSORS = 200
_OUTLINE_POINTS = 65_536


@dataclass(frozen=True)
class Portion:
    readings: int
    start: int | None = None
    """The number of the first valid reading to take, from 1. None takes the last ones."""


class Collected:
    """One sensor. `kept` and `outline` each have a row of times and a row of values."""

    def __init__(self, settings: SensorSettings, portion: Portion, dated: bool) -> None:
        self.settings, self.dated, self._portion = settings, dated, portion
        self.valid = self.impossible = 0
        self.kept, self.outline, self._unaveraged = np.empty((3, 2, 0))
        self._stride = 1

    @property
    def first(self) -> int:
        """The number of the first reading that was kept."""
        return self._portion.start or self.valid - self.kept.shape[1] + 1

    def add(self, times: Floats, values: Floats) -> None:
        possible = (self.settings.impossible_below <= values) & (values <= self.settings.impossible_above)
        self.impossible += int(
            np.count_nonzero(np.isfinite(values) & ~possible & ~((values >= STATE) & (values < 2 * STATE)))
        )
        block, wanted = np.array([times[possible], values[possible]]), self._portion.readings
        if self._portion.start is None:
            self.kept = np.hstack([self.kept, block])[:, -wanted:]
        elif self.kept.shape[1] < wanted:
            self.kept = np.hstack([self.kept, block[:, max(self._portion.start - 1 - self.valid, 0) :]])[:, :wanted]
        self.valid += block.shape[1]
        means, self._unaveraged = _averaged(np.hstack([self._unaveraged, block]), self._stride)
        self.outline = np.hstack([self.outline, means])
        while self.outline.shape[1] > _OUTLINE_POINTS:
            self.outline, odd = _averaged(self.outline, 2)
            self._unaveraged = np.hstack([np.repeat(odd, self._stride, axis=1), self._unaveraged])
            self._stride *= 2


def _averaged(columns: Floats, stride: int) -> tuple[Floats, Floats]:
    """The mean of each run of `stride` columns, and the columns left over."""
    whole = columns.shape[1] // stride
    return columns[:, : whole * stride].reshape(2, whole, stride).mean(axis=2), columns[:, whole * stride :]


def collect(
    batches: Iterable[Readings], config: Config, portion: Portion, remarks: list[str], progress: Callable[[str], None]
) -> dict[str, Collected]:
    """Each sensor. A line on any that are passed over is added to `remarks`."""
    sensors: dict[str, Collected] = {}
    count = passed_over = 0
    for batch in batches:
        order = np.argsort(batch.index, kind="stable")
        numbers, starts = np.unique(batch.index[order], return_index=True)
        for number, rows in zip(numbers.tolist(), np.split(order, starts[1:]), strict=False):
            name = batch.sensors[number]
            if name not in sensors and len(sensors) < MOST_SENSORS:
                sensors[name] = Collected(config.combine(config.rules_for(name)), portion, batch.dated)
            if name in sensors:
                sensors[name].add(batch.times[rows], batch.values[rows])
            else:
                passed_over += len(rows)
        count += len(batch)
        progress(f"{count:,} readings read")
    if passed_over:
        remarks.append(f"readings of sensors past the first {MOST_SENSORS} (choose with --columns): {passed_over:,}")
    return sensors
