"""The sensors that share one set of settings, with their models."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from stream.compiled.jit import Records
from stream.compiled.pool import Pool, Slots
from stream.detectors.base import Detector
from stream.events import IMPOSSIBLE, Floats, Indices
from stream.forecast.horizon import Forecast
from stream.forecast.many_driven import Inputs
from stream.forecast.many_sensors import Forecasters
from stream.forecast.plugged import PluggedForecasters
from stream.models import transform
from stream.models.chain import parse_spec
from stream.models.plugged import PluggedSpec
from stream.roster.settings import SensorSettings
from stream.signals import error_values


class Cohort:
    def __init__(
        self,
        settings: SensorSettings,
        detectors: Sequence[Detector] = (),
        *,
        drives: bool = False,
        timezone: str | None = None,
    ) -> None:
        self.settings, self.detectors, self.drives = settings, detectors, drives
        possible = (settings.impossible_below, settings.impossible_above)
        kind = PluggedForecasters if isinstance(parse_spec(settings.model).model, PluggedSpec) else Forecasters
        self.timezone = timezone if settings.local_clock else None
        own = settings.model, settings.level, settings.interval, settings.resolution, possible, self.timezone
        self.forecasters = kind(*own)
        self.model = str(self.forecasters.chain)
        low, high = settings.low, settings.high
        self.limits = -math.inf if low is None else low, math.inf if high is None else high
        self.warns_ahead = bool(settings.warn_ahead) and (low, high) != (None, None)
        self.error_values = Pool(np.zeros(1, error_values.LAYOUT))
        self.takes_series = any(each.takes_series for each in detectors)
        has_range = possible != (-IMPOSSIBLE, IMPOSSIBLE) or self.forecasters.chain.power != transform.NONE
        self._may_wrap = not has_range and settings.unit.casefold() in ("", "°", "deg", "degree", "degrees", "grad")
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

    def forecast(self, slots: Indices, times: Floats, values: Floats, rows: Records, inputs: Inputs | None) -> None:
        """A row that the model is not shown is kept from the detectors too."""
        shown, has_turned = values, False
        if self.takes_series:
            own, shown = (self.error_values.records, *self.limits, self._may_wrap), np.empty(len(values))
            has_turned = error_values.withhold(*own, slots, values, rows, shown)
        self.forecasters.fill(slots, times, shown, rows)
        if inputs is not None:
            self.forecasters.fill_driven(slots, times, shown, inputs, rows)
        for name in ("forecast", "lower", "upper", "next_forecast", "next_lower", "next_upper") * has_turned:
            rows[name] -= rows["turn"]

    def ahead(self, slot: int, steps: int, inputs: Floats | None) -> Forecast:
        own, turn = self.forecasters.ahead(slot, steps, inputs), self.error_values.records["angle"]["turn"][slot]
        return Forecast(own.mean - turn, own.lower - turn, own.upper - turn, own.level)

    def save(self, slot: int) -> dict[str, Records]:
        return self.forecasters.save(slot) | {"error values": self.error_values.at(slot)}

    def restore_error_values(self, slot: int, parts: Mapping[str, Records]) -> None:
        if "error values" in parts:
            self.error_values.restore(slot, parts["error values"])
