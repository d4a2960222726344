"""What keeps a raised alarm from operators, a shelf or a plant that is off, and how often it has."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict
from typing import Any

from stream.alarms import withholding
from stream.alarms.shelves import Shelves, covers
from stream.alarms.suppression import Plant, Switch
from stream.events import AlarmEvent, Readings
from stream.settings.handling import SuppressRule

REASONS = withholding.REASONS | {
    "shelved": "an operator had shelved the sensor",
    "suppressed": "a suppression rule said that the plant was off",
}
"""The engine's reasons for withholding, and those here."""


def _key(rule: SuppressRule) -> str:
    return f"{rule.when} below {rule.below} above {rule.above} for {rule.match}"


class Holds:
    def __init__(self, rules: Iterable[SuppressRule]) -> None:
        self.shelves = Shelves()
        self.totals = Counter({"shelved": 0, "suppressed": 0})
        self.of_sensor: dict[str, Counter[str]] = {}
        self._plants = {rule: Plant() for rule in rules}
        self._suppressing: set[SuppressRule] = set()

    def reason(self, event: AlarmEvent) -> str | None:
        if self.shelves.holder(event.sensor, event.incident) is not None:
            return "shelved"
        for rule in self._suppressing:
            # A signal that died while it said "off" would otherwise hide everything, itself included.
            if covers(rule.match, event.sensor) and (event.sensor, event.category) != (rule.when, "sensor"):
                return "suppressed"
        return None

    def count(self, sensor: str, reason: str) -> None:
        self.totals[reason] += 1
        self.of_sensor.setdefault(sensor, Counter())[reason] += 1

    def keep_only(self, sensors: Collection[str]) -> None:
        self.of_sensor = {sensor: counts for sensor, counts in self.of_sensor.items() if sensor in sensors}

    def switches(self, readings: Readings) -> list[tuple[Switch, SuppressRule]]:
        """In order. Each takes effect when it is given to `switch`."""
        found = [(switch, rule) for rule, plant in self._plants.items() for switch in plant.follow(rule, readings)]
        return sorted(found, key=lambda pair: pair[0].row)

    def switch(self, switch: Switch, rule: SuppressRule) -> None:
        (self._suppressing.add if switch.suppressing else self._suppressing.discard)(rule)

    def settle(self, now: float) -> bool:
        """Whether the clock has ended a suppression."""
        settled = {rule for rule, plant in self._plants.items() if plant.settles(rule, now)}
        self._suppressing -= settled
        return bool(settled)

    def is_signal(self, sensor: str) -> bool:
        return any(rule.when == sensor for rule in self._plants)

    def presume(self, signal: str, value: float) -> bool:
        """Whether that begins a suppression."""
        reading, before = Readings.of(signal, [0], [value]), len(self._suppressing)
        unheard = [(rule, plant) for rule, plant in self._plants.items() if rule.when == signal and not plant.heard]
        self._suppressing.update(rule for rule, plant in unheard if list(plant.follow(rule, reading)))
        return len(self._suppressing) > before

    def remarks(self) -> list[str]:
        unheard = dict.fromkeys(rule.when for rule, plant in self._plants.items() if not plant.heard)
        return [f"nothing was suppressed by {signal}, which has never given a number" for signal in unheard]

    def save(self) -> dict[str, object]:
        return {
            "shelves": self.shelves.save(),
            "plants": {_key(rule): asdict(plant) for rule, plant in self._plants.items()},
            "withheld": dict(self.totals),
            "withheld_of": {sensor: dict(counts) for sensor, counts in self.of_sensor.items()},
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.shelves.restore(saved["shelves"])
        self._plants = {rule: Plant(**saved["plants"].get(_key(rule), {})) for rule in self._plants}
        self._suppressing = {rule for rule, plant in self._plants.items() if plant.phase != "on"}
        self.totals = Counter(saved.get("withheld", self.totals))
        self.of_sensor = {sensor: Counter(counts) for sensor, counts in saved.get("withheld_of", {}).items()}
