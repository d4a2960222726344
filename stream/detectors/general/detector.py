"""The default detector, and its variant for a process that should hold its level.

A sensor is at fault when one of its gauges leaves its band. Both are described in docs/alarms.md.

>>> from stream import Engine, Readings
>>> values = 50 + np.random.default_rng(0).normal(size=2000) + 3 * (np.arange(2000) >= 1800)
>>> [(alarm.kind, alarm.time < 1810) for alarm in Engine().process(Readings.of("p", range(2000), values)).alarms]
[('level', True)]
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from stream.compiled.jit import Records, State
from stream.compiled.layouts import copy_fields
from stream.detectors.base import Detector
from stream.detectors.general import lessons, released, wording
from stream.detectors.general.histories import Histories
from stream.detectors.general.kernel import judge_block
from stream.detectors.general.state import BY_READINGS, LAYOUT, OPTIONS
from stream.events import Floats, Habit, Indices
from stream.settings.sensor import CommonSettings, seconds_or


class General(Detector):
    name = "general"
    layout = LAYOUT
    keeps_habits = True
    doubts_error_values = True
    joins_groups = True
    holds_level: ClassVar[bool] = False
    accept_after: ClassVar[float] = BY_READINGS

    def __init__(self, settings: CommonSettings) -> None:
        super().__init__(settings)
        bands = (1.0 / settings.sensitivity, settings.min_band, settings.min_band_share)
        spans = (settings.warm_up, settings.on_delay, seconds_or(settings.accept_after, auto=self.accept_after))
        self._options = np.array([(*bands, *spans, self.holds_level)], OPTIONS)
        self._histories, self._history_part = Histories(), f"{self.name} history"

    def start(self, slot: int, sensor: str) -> None:
        super().start(slot, sensor)
        self._histories.places.start(slot)

    def stop(self, slot: int) -> None:
        self.pool.start(slot)
        self._histories.release(slot)

    def fill(self, slots: Indices, times: Floats, values: Floats, rows: Records, verdicts: Records) -> None:
        histories, done = self._histories, 0
        while done < len(values):
            memory = self.pool.records, histories.places.records, histories.pool.records
            done = judge_block(*memory, self._options, slots, times, values, rows, verdicts, done)
            histories.claim(slots[done - 1])

    def explain(self, verdict: State, unit: str) -> tuple[str, str]:
        return wording.explain(verdict, unit)

    def accept(self, slot: int) -> None:
        fault = self._histories.of(slot)[0]["fault"]
        fault["dismissed"], fault["told"] = fault["kind"] != 0, False

    def teach(self, slot: int, normal: bool, standing: bool, time: float) -> None:
        lessons.teach(self._histories.of(slot)[0], normal, standing, time)
        self.pool.records["stale"][slot] = True

    def habits(self, slot: int) -> list[Habit]:
        return lessons.listed(self._histories.of(slot)[0], self.name, self.settings.unit)

    def unlearn(self, slot: int, habit: str) -> None:
        lessons.undo(self._histories.of(slot)[0], habit)
        self.pool.records["stale"][slot] = True

    def remarks(self) -> list[str]:
        count = int(self.pool.records["passed_over"].sum())
        return [f"readings not judged, as a motor's inrush or a lone wild one at the start: {count:,}"] if count else []

    def save(self, slot: int) -> dict[str, Records]:
        history = {self._history_part: self._histories.of(slot)} if self._histories.has(slot) else {}
        return super().save(slot) | history

    def restore(self, slot: int, parts: Mapping[str, Records]) -> str | None:
        saved, history = parts[self.name], self._histories.of(slot)
        if "bands" in (saved.dtype.names or ()):
            self.pool.restore(slot, saved)
            copy_fields(parts.get(self._history_part, saved), history)  # both may have been saved as one record
        else:
            released.seed(self.pool.records[slot], history[0]["fault"], saved[0], self._options[0])
        self._histories.claim(slot)
        return None


class Steady(General):
    """For a slow process such as a well's pressure. It heeds only the level and its swing, and bears less wander."""

    name = "steady"
    holds_level = True
    accept_after = 4 * 3600.0

    def explain(self, verdict: State, unit: str) -> tuple[str, str]:
        kind, words = super().explain(verdict, unit)
        return ("jump", words.replace("read", "jumped to", 1)) if kind == "spike" else (kind, words)
