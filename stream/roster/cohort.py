"""The sensors that share one set of settings, with their models."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from stream.compiled.jit import Records
from stream.compiled.pool import Pool, Slots
from stream.detectors.base import Detector
from stream.events import Floats, Indices
from stream.forecast.many_sensors import Forecasters
from stream.forecast.plugged import PluggedForecasters
from stream.models.chain import parse_spec
from stream.models.plugged import PluggedSpec
from stream.roster.settings import SensorSettings
from stream.signals import error_values


class Cohort:
    def __init__(self, settings: SensorSettings, detectors: Sequence[Detector] = ()) -> None:
        self.settings, self.detectors = settings, detectors
        possible = (settings.impossible_below, settings.impossible_above)
        kind = PluggedForecasters if isinstance(parse_spec(settings.model).model, PluggedSpec) else Forecasters
        self.forecasters = kind(settings.model, settings.level, settings.interval, settings.resolution, possible)
        self.model = str(self.forecasters.chain)
        low, high = settings.low, settings.high
        self.limits = -math.inf if low is None else low, math.inf if high is None else high
        self.warns_ahead = bool(settings.warn_ahead) and (low, high) != (None, None)
        self.error_values = Pool(np.zeros(1, error_values.LAYOUT))
        self.takes_series = any(each.takes_series for each in detectors)
        self._slots = Slots()

    def add(self, sensor: str) -> int:
        self.start(slot := self._slots.take(), sensor)
        return slot

    def start(self, slot: int, sensor: str) -> None:
        self.forecasters.start(slot, sensor)
        self.error_values.start(slot)

    def remove(self, slot: int) -> None:
        self.forecasters.stop(slot)
        self._slots.give_back(slot)

    def believed(self, slots: Indices, values: Floats) -> Floats:
        """The values that the model is to be shown. A row that it cannot use is kept from the detectors too."""
        if not self.takes_series:
            return values
        shown = np.empty(len(values))
        error_values.withhold(self.error_values.records, *self.limits, slots, values, shown)
        return shown

    def save(self, slot: int) -> dict[str, Records]:
        return self.forecasters.save(slot) | {"error values": self.error_values.at(slot)}

    def restore_error_values(self, slot: int, parts: Mapping[str, Records]) -> None:
        if "error values" in parts:
            self.error_values.restore(slot, parts["error values"])
