"""What keeps a raised alarm from operators, a shelf or a plant that is off, and how often it has."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from stream.alarms import withholding
from stream.alarms.bookings import Bookings
from stream.alarms.shelves import Shelves
from stream.alarms.suppression import Suppression, Switch
from stream.events import AlarmEvent, Indices, Marks, Readings
from stream.groups.settings import GroupSettings
from stream.settings.handling import SuppressRule

REASONS = withholding.REASONS | {
    "shelved": "an operator had shelved the sensor",
    "suppressed": "a suppression rule said that the plant was off",
}
"""The engine's reasons for withholding, and those here."""


class Turn(NamedTuple):
    """A name goes into a set, or comes out: a signal of those that are off, or a sensor of those under a booking."""

    switch: Switch
    among: set[str]
    name: str

    def take(self) -> None:
        (self.among.add if self.switch.suppressing else self.among.discard)(self.name)


class Plan(NamedTuple):
    """What some readings bring about."""

    marks: Marks | None = None
    turns: Sequence[Turn] = ()
    """In order. None has been taken yet."""


def _rows_by_sensor(readings: Readings) -> list[Indices]:
    counts = np.bincount(readings.index, minlength=len(readings.sensors))
    return np.split(np.argsort(readings.index, kind="stable"), np.cumsum(counts)[:-1])


class Holds:
    def __init__(self, rules: Iterable[SuppressRule], groups: Sequence[GroupSettings] = ()) -> None:
        self.shelves, self.bookings = Shelves(), Bookings()
        self.totals = Counter({"shelved": 0, "suppressed": 0})
        self.of_sensor: dict[str, Counter[str]] = {}
        self._rules = [Suppression(rule, groups) for rule in dict.fromkeys(rules)]

    def is_shelved(self, sensor: str) -> bool:
        return self.shelves.holder(sensor, None) is not None or self.bookings.holds(sensor)

    def reason(self, event: AlarmEvent) -> str | None:
        # What readings have shown goes by their times, which in a replay are not the clock's.
        is_booked = self.bookings.holds if event.category == "sensor" else self.bookings.under.__contains__
        if self.shelves.holder(event.sensor, event.incident) is not None or is_booked(event.sensor):
            return "shelved"
        for rule in self._rules:
            # A signal that died while it said "off" would otherwise hide everything, itself included.
            off = rule.off and rule.off.intersection(rule.signals_of(event.sensor) or ())
            if off and (off != {event.sensor} or event.category != "sensor"):
                return "suppressed"
        return None

    def count(self, sensor: str, reason: str) -> None:
        self.totals[reason] += 1
        self.of_sensor.setdefault(sensor, Counter())[reason] += 1

    def keep_only(self, sensors: Collection[str]) -> None:
        self.of_sensor = {sensor: counts for sensor, counts in self.of_sensor.items() if sensor in sensors}

    def plan(self, readings: Readings) -> Plan:
        """Once for each batch, before the engine takes it."""
        if not (self._rules or self.bookings.all):
            return Plan()
        marks = Marks(np.zeros(len(readings), bool), np.zeros(len(readings), bool))
        rows = dict(zip(readings.sensors, _rows_by_sensor(readings), strict=True))
        turns = self._follow_bookings(readings, rows, marks)
        for rule in self._rules:
            turns += _follow_rule(rule, readings, rows, marks)
        return Plan(marks, sorted(turns, key=lambda turn: turn.switch.row))

    def _follow_bookings(self, readings: Readings, rows: Mapping[str, Indices], marks: Marks) -> list[Turn]:
        """A sensor comes off a booking after its first reading beyond it, which may show that all is well."""
        for under in self.bookings.rows_under(readings):
            marks.planned[under] = True
        turns, under_before = [], self.bookings.under
        for sensor, own in rows.items() if under_before or marks.planned.any() else ():
            for row in own[np.diff(marks.planned[own], prepend=sensor in under_before)].tolist():
                is_under = bool(marks.planned[row])
                turns.append(
                    Turn(Switch(row + (not is_under), float(readings.times[row]), is_under), under_before, sensor)
                )
        return turns

    def settle(self, now: float) -> bool:
        """Whether the clock has ended a suppression."""
        settled = [
            (rule, signal) for rule in self._rules for signal in rule.off if rule.plants[signal].settles(rule.rule, now)
        ]
        for rule, signal in settled:
            rule.off.remove(signal)
        return bool(settled)

    def is_signal(self, sensor: str) -> bool:
        return any(rule.is_signal(sensor) for rule in self._rules)

    def presume(self, signal: str, value: float) -> bool:
        """Whether that begins a suppression."""
        reading, begins = Readings.of(signal, [0], [value]), False
        for rule in self._rules:
            is_unheard = rule.is_signal(signal) and not rule.plant(signal).heard
            if is_unheard and list(rule.plant(signal).follow(rule.rule, reading, np.zeros(1, np.intp))):
                rule.off.add(signal)
                begins = True
        return begins

    def listed(self) -> list[dict[str, object]]:
        return [*self.shelves.listed(), *(each.listed() for each in self.bookings.all)]

    def remarks(self) -> list[str]:
        return list(dict.fromkeys(line for rule in self._rules for line in rule.remarks()))

    def save(self) -> dict[str, object]:
        return {
            "shelves": self.shelves.save(),
            "bookings": self.bookings.save(),
            "plants": {key: plant for rule in self._rules for key, plant in rule.save().items()},
            "withheld": dict(self.totals),
            "withheld_of": {sensor: dict(counts) for sensor, counts in self.of_sensor.items()},
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.shelves.restore(saved["shelves"])
        if "bookings" in saved:
            self.bookings.restore(saved["bookings"])
        for rule in self._rules:
            rule.restore(saved["plants"])
        self.totals = Counter(saved.get("withheld", self.totals))
        self.of_sensor = {sensor: Counter(counts) for sensor, counts in saved.get("withheld_of", {}).items()}


def _follow_rule(rule: Suppression, readings: Readings, rows: Mapping[str, Indices], marks: Marks) -> list[Turn]:
    heard = {signal: rule.plant(signal) for signal, own in rows.items() if len(own) and rule.is_signal(signal)}
    for sensor, own in rows.items():
        if (signals := rule.signals_of(sensor)) == []:
            marks.awaits[own] = True
        for signal in signals or ():
            marks.awaits[own] |= rule.plant(signal).is_behind(readings, rows.get(signal, own[:0]), own)
    switches = {signal: list(plant.follow(rule.rule, readings, rows[signal])) for signal, plant in heard.items()}
    for sensor, own in rows.items():
        for signal in rule.signals_of(sensor) or ():
            if signal in rule.off or switches.get(signal):  # they take turns, so an odd number has turned it over
                passed = np.searchsorted([each.row for each in switches.get(signal, ())], own, side="right")
                marks.planned[own] |= (passed % 2 == 1) != (signal in rule.off)
    return [Turn(switch, rule.off, signal) for signal, own in switches.items() for switch in own]
