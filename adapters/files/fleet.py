"""Many logs at once: a name for each one's sensors, the stretches to leave out, and a guard against mixing them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapters.config.times import parse_time
from adapters.files.player import Rows
from adapters.files.slices import times_of
from adapters.files.tally import Tally, shown
from stream.alarms.shelves import covers
from stream.errors import ForebandError
from stream.events import LEFT_OUT, Readings

_PACKED = (".gz", ".zip")


def prefix_for(template: str, path: str) -> str:
    name = Path(path).stem if Path(path).suffix.lower() in _PACKED else path
    return template.replace("{folder}", Path(path).absolute().parent.name).replace("{file}", Path(name).stem)


class Stretch(NamedTuple):
    pattern: str
    start: float
    until: float

    @classmethod
    def parse(cls, text: str, zone: str | None) -> "Stretch":
        pattern, _, times = text.rpartition("@")
        ends = [parse_time(each.strip(), zone, "--leave-out") for each in times.split("..")]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise ForebandError(f"--leave-out {text!r}: write FROM..UNTIL, such as 'wells/7/*@2026-03-01..2026-03-09'")
        return cls(pattern or "*", *ends)


class Skips:
    def __init__(self, texts: Sequence[str], zone: str | None) -> None:
        self._stretches = {text: Stretch.parse(text, zone) for text in texts}
        self.unused = set(texts)

    def apply(self, rows: Rows, tally: Tally) -> Rows:
        """A table's readings keep their places, so that the stretch is no silence."""
        if not self._stretches:
            return rows
        item, times = rows.item, times_of(rows.item)
        skipped = np.zeros(len(times), bool)
        for text, (pattern, start, until) in self._stretches.items():
            if (own := (start <= times) & (times < until)).any():
                if isinstance(item, Readings):
                    own &= np.array([covers(pattern, name) for name in item.sensors])[item.index]
                else:
                    own &= isinstance(item, Sequence) and [covers(pattern, each.topic) for each in item]
                skipped |= own
                self.unused -= {text} if own.any() else set()
        tally.count("readings or messages not learned, by --leave-out", int(skipped.sum()))
        if isinstance(item, Readings):
            return Rows(replace(item, values=np.where(skipped, LEFT_OUT, item.values)), rows.places)
        kept = np.flatnonzero(~skipped)
        return Rows([item[place] for place in kept.tolist()], rows.places[kept]) if isinstance(item, Sequence) else rows


class Overlap(ForebandError):
    pass


class Spans:
    """The times that each file has given each sensor."""

    def __init__(self) -> None:
        self._of: dict[str, dict[str, tuple[float, float]]] = {}

    def add(self, path: str, readings: Readings) -> None:
        count = len(readings.sensors)
        firsts, lasts, given = np.full(count, np.inf), np.full(count, -np.inf), np.isfinite(readings.values)
        np.minimum.at(firsts, readings.index[given], readings.times[given])
        np.maximum.at(lasts, readings.index[given], readings.times[given])
        for sensor, first, last in zip(readings.sensors, firsts.tolist(), lasts.tolist(), strict=True):
            spans = self._of.setdefault(sensor, {})
            before = spans.get(path, (first, last))
            first, last = spans[path] = min(first, before[0]), max(last, before[1])
            if other := next((each for each, (a, b) in spans.items() if each != path and a < last and first < b), None):
                raise Overlap(
                    f"it has {shown(sensor)} at the same times as {shown(other, 200)}. For a file for each well or "
                    "machine, add --sensor-prefix '{file}/'; if they are of one sensor, add --merge"
                )
