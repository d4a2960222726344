"""Slow change from bead to bead: each job's figures as series, and one warning for a cell that is heading out.

The early warning's lines (`alarms/approach/trend.py`) do not serve here. They need hundreds of points to be sure of a
slope, by when a tip is worn out, and take more steps for wear.
"""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from statistics import median
from typing import NamedTuple

import numpy as np

from stream.detectors.numbers import show
from stream.events import Bead, Outcome, Point
from stream.welding.wording import MEASURES

KIND = "wear"
_PREFIX = "wear/"
_RECENT = 7  # beads whose median is the present level, so that three stray ones do not move it
_HOME, _BACK, _WARN = 0.125, 0.25, 0.4  # shares of the way from the reference to the limit
_MOST_POINTS, _FEWEST_POINTS = 64, 20  # in fewer, noise can make a step look like a slope
_SIGMAS = 8.0  # of a slope; twice the usual, as neighbouring points share their beads
_CLEARER = 0.8  # the most of a step's misfit that a slope may have


class News(NamedTuple):
    """That a cell's warning begins, or with an `outcome` that it ends."""

    sensor: str
    time: float
    predicate: str
    outcome: Outcome | None = None
    numbers: tuple[float, float, float] = (math.nan,) * 3
    """The level, and the limits."""
    row: int = -1


@dataclass(slots=True)
class _Series:
    """One measure of one job. Its path runs from where it last left the reference, in ever longer strides."""

    recent: list[float] = field(default_factory=list)
    path: list[float] = field(default_factory=list)
    stride: int = 1
    gathered: int = 0
    total: float = 0.0

    def add(self, value: float) -> float:
        """Returns the present level."""
        self.recent = [*self.recent, value][-_RECENT:]
        self.gathered, self.total = self.gathered + 1, self.total + median(self.recent[-3:])
        if self.gathered == self.stride:
            self.path, self.gathered, self.total = [*self.path, self.total / self.stride], 0, 0.0
        if len(self.path) == _MOST_POINTS:
            self.path, self.stride = np.reshape(self.path, (-1, 2)).mean(axis=1).tolist(), 2 * self.stride
        return median(self.recent)

    def restart(self) -> None:
        self.path, self.stride, self.gathered, self.total = self.path[-_RECENT:] if self.stride == 1 else [], 1, 0, 0.0

    def beads_until(self, centre: float, limit: float) -> float | None:
        """None unless its path, or a later part of that, is a clear slope, which no single step would explain."""
        for count in (len(self.path) // part for part in (1, 2, 4)):
            if count < _FEWEST_POINTS:
                break
            shares, places = (np.array(self.path[-count:]) - centre) / (limit - centre), np.arange(count)
            slope, start = np.polyfit(places, shares, 1).tolist()
            misfit = float(np.var(shares - slope * places))
            of_a_step = min(cut * shares[:cut].var() + (count - cut) * shares[cut:].var() for cut in range(1, count))
            if (
                slope * count > max(_BACK, _SIGMAS * math.sqrt(12 * misfit / count))
                and misfit < _CLEARER * of_a_step / count
            ):
                return float(max(((1 - start) / slope - count + 0.5) * self.stride - self.gathered - 1, 0.0))
        return None


@dataclass(slots=True)
class _Cell:
    references: dict[str, str] = field(default_factory=dict)
    series: dict[str, _Series] = field(default_factory=dict)
    """By job and measure."""
    warned: str = ""
    """The series that the warning is about."""
    is_dismissed: bool = False


def _limits(point: Point) -> list[tuple[float, str]]:
    """Below and above the reference: the nearer of its band's edge and the procedure's limit."""
    found = []
    for edge, limit in ((point.lower, point.least), (point.upper, point.most)):
        assert point.centre is not None and edge is not None
        is_nearer = limit is not None and 0 < (limit - point.centre) / (edge - point.centre) < 1
        found.append((limit, "the procedure's limit") if is_nearer and limit else (edge, "the edge of its band"))
    return found


class Wear:
    def __init__(self) -> None:
        self._cells: dict[str, _Cell] = {}
        self._changed: set[str] = set()

    def add(self, bead: Bead) -> Iterator[News]:
        if not bead.profile or not (points := {name: each for name, each in bead.chart.items() if each.centre}):
            return
        cell, job = self._cells.setdefault(bead.sensor, _Cell()), f"{bead.profile['letter']}/{bead.profile['size']}"
        end = bead.start + bead.duration
        self._changed.add(bead.sensor)
        if cell.references.get(job) != bead.reference:
            cell.references[job] = bead.reference
            cell.series = {key: each for key, each in cell.series.items() if not key.startswith(f"{job}/")}
            if cell.warned.startswith(f"{job}/"):
                yield from self._end(
                    bead.sensor, end, "accepted", f"is now held to {bead.reference}, so its warning ends."
                )
        for name, point in points.items():
            series, (noun, unit), centre = (
                cell.series.setdefault(f"{job}/{name}", _Series()),
                MEASURES[name],
                point.centre or 0.0,
            )
            level, limits = series.add(point.value), _limits(point)
            limit, what = limits[int(level > centre)]
            gone, latest = ((each - centre) / (limit - centre) for each in (level, point.value))
            if gone < _HOME:
                series.restart()
            whose = f"{noun} of job {bead.job}"
            if cell.warned == f"{job}/{name}" and gone < _BACK:
                said = f"is back at its reference: the {whose} is {show(level, unit)}."
                yield from self._end(bead.sensor, end, "recovered", said)
            elif not cell.warned and min(gone, latest) > _WARN and gone < 1:
                if (left := series.beads_until(centre, limit)) is None:
                    continue
                cell.warned, way = f"{job}/{name}", "risen" if level > centre else "fallen"
                count = max(int(float(f"{left:.2g}")), 1)
                said = (
                    f"shows a slow change: by bead {bead.bead} the {whose} has {way} by {abs(level / centre - 1):.1%}, "
                    f"to {show(level, unit)}. At this pace it reaches {what}, {show(limit, unit)}, in about {count:,} "
                    f"bead{'s' * (count > 1)} of that job. Check the contact tip, the liner and the work lead."
                )
                yield News(bead.sensor, end, said, None, (level, limits[0][0], limits[1][0]))

    def _end(self, sensor: str, time: float, outcome: Outcome, predicate: str) -> Iterator[News]:
        cell = self._cells[sensor]
        if not cell.is_dismissed:
            yield News(sensor, time, predicate, outcome)
        cell.warned, cell.is_dismissed = "", False

    def dismiss(self, sensor: str) -> None:
        """It stays quiet until that series has been back."""
        if (cell := self._cells.get(sensor)) and cell.warned:
            cell.is_dismissed = True
            self._changed.add(sensor)

    def forget(self, sensor: str) -> None:
        if self._cells.pop(sensor, None):
            self._changed.add(sensor)

    def save(self) -> dict[str, bytes | None]:
        changed, self._changed = sorted(self._changed), set()
        return {
            _PREFIX + each: json.dumps(asdict(self._cells[each])).encode() if each in self._cells else None
            for each in changed
        }

    def restore(self, entries: Mapping[str, bytes]) -> None:
        for key in (key for key in entries if key.startswith(_PREFIX)):
            fields = json.loads(entries[key])
            series = {name: _Series(**each) for name, each in fields["series"].items()}
            self._cells[key.removeprefix(_PREFIX)] = _Cell(**fields | {"series": series})
