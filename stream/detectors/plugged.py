"""A user's River drift detector or anomaly detector, one for each sensor."""

import inspect
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from stream.compiled.jit import Records, State, record
from stream.detectors.base import Batch, Detector
from stream.detectors.evidence import BACK, HOLDING, LOST, NORMAL, OUTSIDE
from stream.detectors.numbers import show
from stream.errors import ForebandError
from stream.plugins import FAILURES, Plugin
from stream.settings.sensor import CommonSettings

_HOLD = 20  # readings for which a finding stands, so that a burst of them is one alarm


class PluggedSettings(CommonSettings):
    score_threshold: float | None = None


def _takes_target(detector: Any) -> bool:
    """River's supervised detectors are called with `(x, y)`, and the others with `(x)`."""
    parameters = inspect.signature(detector.score_one).parameters.values()
    if any(each.kind == each.VAR_POSITIONAL for each in parameters) and hasattr(detector, "anomaly_detector"):
        return _takes_target(detector.anomaly_detector)  # one of River's filters
    return sum(each.kind == each.POSITIONAL_OR_KEYWORD and each.default is each.empty for each in parameters) > 1


class Plugged(Detector):
    layout = record(hold=int)
    options_layout = record(threshold=float)
    Settings = PluggedSettings

    def __init__(self, name: str) -> None:
        super().__init__()
        self.name, self._plugin = name, Plugin(name)
        self._scores = self._plugin.offers("score_one", "learn_one")
        if not self._scores and not self._plugin.offers("update"):
            raise ForebandError(f"{name} is no detector: it needs update, or score_one and learn_one")
        self._takes_target = self._scores and _takes_target(self._plugin.sample)

    def options_for(self, settings: PluggedSettings) -> tuple[object, ...]:
        has_its_own = self._plugin.offers("classify") or hasattr(self._plugin.sample, "threshold")
        if self._scores and settings.score_threshold is None and not has_its_own:
            raise ForebandError(f"{self.name} gives scores, but no threshold for them; set score_threshold")
        return (math.nan if settings.score_threshold is None else settings.score_threshold,)

    def start(self, number: int, sensor: str, settings: CommonSettings, place: int) -> None:
        super().start(number, sensor, settings, place)
        self._plugin.start(number, sensor)

    def stop(self, number: int) -> None:
        super().stop(number)
        del self._plugin.guests[number]

    def fill(self, batch: Batch, first: int, last: int) -> int:
        holds, thresholds = self.pool.records["hold"], self.options.records["threshold"]
        # River learns whatever it is shown, so planned work is kept from it.
        mine = batch.rows["usable"][first:last] & ~batch.rows["planned"][first:last]
        mine &= np.isin(batch.sensors[first:last], list(self._plugin.guests))
        for i in (first + np.flatnonzero(mine)).tolist():
            number, y = int(batch.sensors[i]), float(batch.values[i])
            (slot, options, place), guest = self.members.records.item(number), self._plugin.guests[number]
            try:
                instance = guest.instance
                with self._plugin.timed(guest):
                    threshold = thresholds[options]
                    found = self._is_anomaly(instance, y, threshold) if self._scores else self._has_drifted(instance, y)
            except FAILURES as error:  # it says nothing, so there is no all-clear that was not seen
                self._plugin.fail(guest, error)
                continue
            evidence, guest.failing = batch.evidence[place, i], False
            # A drift detector starts again from the new level, so it never says that the old one is back.
            ending = NORMAL if not holds[slot] else BACK if self._scores else LOST
            holds[slot] = _HOLD if found else max(holds[slot] - 1, 0)
            evidence["state"] = OUTSIDE if found else HOLDING if holds[slot] else ending
            if holds[slot]:
                evidence["quote"] = batch.times[i], y, math.nan, math.nan, 0.0, 0
                evidence["way"], evidence["size"], evidence["age"] = 1, y, 0.0 if found else math.inf
        return last

    def _has_drifted(self, detector: Any, y: float) -> bool:
        detector.update(y)
        if (found := detector.drift_detected) not in (True, False):
            raise TypeError(f"drift_detected is {found!r}")
        return bool(found)

    def _is_anomaly(self, detector: Any, y: float, threshold: float) -> bool:
        arguments = ({}, y) if self._takes_target else ({"value": y},)
        try:
            score = float(detector.score_one(*arguments))
        finally:  # or one that cannot score before it has learned would never start
            detector.learn_one(*arguments)
        if math.isnan(score):
            raise ValueError("its score is NaN")
        if math.isnan(threshold) and hasattr(detector, "classify"):
            return bool(detector.classify(score))
        return bool(score >= (detector.threshold if math.isnan(threshold) else threshold))

    def word(self, number: int, quote: State, unit: str) -> tuple[str, str]:
        value = show(quote["value"], unit)
        if self._scores:
            return "anomaly", f"read {value}, which {self.name} finds unusual."
        return "drift", f"has changed its behaviour, {self.name} finds. It reads {value}."

    def blindness(self, number: int) -> str | None:
        return self._plugin.trouble(number)

    def remarks(self) -> list[str]:
        return self._plugin.remarks()

    def save(self, number: int) -> dict[str, Records]:
        return super().save(number) | self._plugin.save(number, f"{self.name} itself")

    def restore(self, number: int, parts: Mapping[str, Records]) -> str | None:
        afresh = self._plugin.restore(number, parts, f"{self.name} itself")
        return afresh or super().restore(number, parts)
