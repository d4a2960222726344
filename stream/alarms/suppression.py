"""Follow the signals that say whether the plant is running."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream.alarms.shelves import covers
from stream.detectors.numbers import some
from stream.events import STATE, Indices, Readings
from stream.groups.membership import Family, Membership
from stream.groups.settings import GroupSettings
from stream.settings.handling import SuppressRule
from stream.settings.patterns import is_one_name, stem

_MOST_REMEMBERED = 200_000


class Switch(NamedTuple):
    """The reading at which suppression begins or ends."""

    row: int
    time: float
    suppressing: bool


@dataclass(slots=True)
class Plant:
    """What one signal of a rule last said."""

    phase: Literal["on", "off", "settling"] = "on"
    started: float = 0.0
    start_arrived: float | None = None
    heard: bool = False
    time: float | None = None

    def is_behind(self, readings: Readings, own: Indices, rows: Indices) -> NDArray[np.bool_]:
        """Whether it has yet to be heard for the moment of each of `rows`. Before `follow` takes its `own`."""
        times = np.append(-np.inf if self.time is None else self.time, readings.times[own])
        return np.asarray(times[np.searchsorted(own, rows, side="right")] < readings.times[rows])

    def follow(self, rule: SuppressRule, readings: Readings, rows: Indices) -> Iterator[Switch]:
        """`rows` are the signal's."""
        self.time = float(readings.times[rows[-1]])
        if not len(rows := rows[np.abs(readings.values[rows]) < STATE]):
            return
        self.heard = True
        values, times = readings.values[rows], readings.times[rows]
        off = values < (-np.inf if rule.below is None else rule.below)
        off |= values > (np.inf if rule.above is None else rule.above)
        for start, end in pairwise([0, *(np.flatnonzero(np.diff(off)) + 1).tolist(), len(rows)]):
            if off[start]:
                if self.phase == "on":
                    yield Switch(int(rows[start]), float(times[start]), True)
                self.phase = "off"
                continue
            if self.phase == "off":
                self.phase, self.started = "settling", float(times[start])
                self.start_arrived = None if readings.arrivals is None else float(readings.arrivals[rows[start]])
            if self.phase == "settling":
                settled = start + np.flatnonzero(times[start:end] >= self.started + rule.settle)
                if len(settled):
                    self.phase = "on"
                    yield Switch(int(rows[settled[0]]), float(times[settled[0]]), False)

    def settles(self, rule: SuppressRule, now: float) -> bool:
        """A signal that reports only its changes sends nothing more, so the clock has to end the wait."""
        if self.phase != "settling":
            return False
        if self.start_arrived is None or now < self.start_arrived - rule.settle:  # or the clock has stepped back
            self.start_arrived = now
        if now < self.start_arrived + rule.settle:
            return False
        self.phase = "on"
        return True


class Suppression:
    """One rule. With a wildcard in `when`, a sensor goes by the signal whose stem it shares, or whose `[[group]]`."""

    def __init__(self, rule: SuppressRule, groups: Sequence[GroupSettings]) -> None:
        self.rule, self._groups = rule, Membership(groups, automatic=False)
        self.plants: dict[str, Plant] = {}
        self.off: set[str] = set()
        """The signals that suppress now."""
        self._by_owner: dict[str | Family | None, list[str]] = {}
        self._signals_of: dict[str, list[str] | None] = {}
        if is_one_name(rule.when):
            self.plant(rule.when)

    def is_signal(self, sensor: str) -> bool:
        return sensor in self.plants or covers(self.rule.when, sensor)

    def plant(self, signal: str) -> Plant:
        if signal not in self.plants:
            self.plants[signal], self._signals_of = Plant(), {}
            for owner in stem(self.rule.when, signal), self._groups.family_of(signal):
                self._by_owner.setdefault(owner, []).append(signal)
        return self.plants[signal]

    def signals_of(self, sensor: str) -> list[str] | None:
        """None for a sensor that the rule does not match."""
        if sensor not in self._signals_of:
            if len(self._signals_of) >= _MOST_REMEMBERED:
                self._signals_of.clear()
            owners = [*(sensor[:end] for end in range(len(sensor) + 1)), self._groups.family_of(sensor) or ""]
            found = dict.fromkeys(signal for owner in owners for signal in self._by_owner.get(owner, ()))
            self._signals_of[sensor] = list(found) if covers(self.rule.match, sensor) else None
        return self._signals_of[sensor]

    def remarks(self) -> list[str]:
        if not any(plant.heard for plant in self.plants.values()):
            return [f"nothing was suppressed by {self.rule.when}, which has never given a number"]
        lacking = [sensor for sensor, signals in self._signals_of.items() if signals == []]
        return [f"sensors with no {self.rule.when} of their own to suppress them: {some(lacking)}"] * bool(lacking)

    def save(self) -> dict[str, object]:
        return {signal + self._ending(): asdict(plant) for signal, plant in self.plants.items()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        for key, fields in saved.items():
            if (signal := key.removesuffix(self._ending())) != key and self.is_signal(signal):
                self.plant(signal)
                self.plants[signal] = Plant(**fields)
        self.off = {signal for signal, plant in self.plants.items() if plant.phase != "on"}

    def _ending(self) -> str:
        return f" below {self.rule.below} above {self.rule.above} for {self.rule.match}"
