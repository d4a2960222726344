"""The sensors that share one set of settings, with their models and their detectors."""

import math
from collections.abc import Mapping

import numpy as np

from stream.alarms import error_values, health, latch
from stream.alarms.approach.watchers import Watchers
from stream.compiled.jit import Records
from stream.compiled.pool import Pool, Slots
from stream.detectors.panel import Panel
from stream.engine.settings import SensorSettings
from stream.events import Floats, Indices
from stream.forecast.many_sensors import Forecasters
from stream.forecast.plugged import PluggedForecasters
from stream.models.chain import parse_spec
from stream.models.plugged import PluggedSpec
from stream.settings.sensor import seconds_or


def _latch_rules(settings: SensorSettings) -> Records:
    rules = np.zeros(1, latch.RULES)
    for key in ("warm_up", "on_delay", "off_delay", "silent_after", "frozen_after"):
        rules[key] = seconds_or(getattr(settings, key), auto=health.AUTO)
    rules["high"] = math.inf if settings.high is None else settings.high
    rules["low"] = -math.inf if settings.low is None else settings.low
    return rules


class Cohort:
    def __init__(self, settings: SensorSettings) -> None:
        self.settings = settings
        possible = (settings.impossible_below, settings.impossible_above)
        kind = PluggedForecasters if isinstance(parse_spec(settings.model).model, PluggedSpec) else Forecasters
        self.forecasters = kind(settings.model, settings.level, settings.interval, settings.resolution, possible)
        self.model = str(self.forecasters.chain)
        self.panel = Panel(settings.chosen_detectors, settings)
        self.rules = _latch_rules(settings)
        warns = settings.warn_ahead and (settings.high, settings.low) != (None, None)
        self.watchers = Watchers(settings) if warns else None
        self.error_values = Pool(np.zeros(1, error_values.LAYOUT))
        self._doubts_error_values = any(each.doubts_error_values for each in self.panel.detectors)
        self.joins_groups = any(each.joins_groups for each in self.panel.detectors)
        self._slots = Slots()

    def add(self, sensor: str) -> int:
        slot = self._slots.take()
        self.forecasters.start(slot, sensor)
        self.error_values.start(slot)
        for detector in self.panel.detectors:
            detector.start(slot, sensor)
        if self.watchers:
            self.watchers.start(slot)
        return slot

    def remove(self, slot: int) -> None:
        self.forecasters.stop(slot)
        self.panel.rulings.forget(slot)
        for detector in self.panel.detectors:
            detector.stop(slot)
        self._slots.give_back(slot)

    def believed(self, slots: Indices, values: Floats) -> Floats:
        """The values that the model and the detectors are to be shown."""
        if not self._doubts_error_values:
            return values
        shown, limits = np.empty(len(values)), self.rules[0]
        error_values.withhold(self.error_values.records, limits["low"], limits["high"], slots, values, shown)
        return shown

    def save(self, slot: int) -> dict[str, Records]:
        parts = self.forecasters.save(slot) | {"error values": self.error_values.at(slot)}
        for detector in self.panel.detectors:
            parts |= detector.save(slot)
        parts |= self.watchers.save(slot) if self.watchers else {}
        return parts | self.panel.rulings.save(slot)

    def restore_lessons(self, slot: int, parts: Mapping[str, Records]) -> None:
        """What holds whichever the model and the detectors are."""
        if "error values" in parts:
            self.error_values.restore(slot, parts["error values"])
        self.panel.rulings.restore(slot, parts)
        if self.watchers:
            self.watchers.restore(slot, parts)

    def remarks(self) -> list[str]:
        return self.forecasters.remarks() + [line for each in self.panel.detectors for line in each.remarks()]
