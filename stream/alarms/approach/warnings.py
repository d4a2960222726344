"""Early warnings as changes beside the latch's, and how a warning and the crossing that it foresaw are one alarm.

While both hold, the one alarm stands under both keys, and it clears only when the second has ended too.
"""

from typing import TYPE_CHECKING

import numpy as np

from stream.alarms import latch, life
from stream.alarms.approach import watch
from stream.alarms.approach.watchers import KIND
from stream.alarms.latches import Latches
from stream.alarms.wording import Words
from stream.compiled.jit import State
from stream.detectors.base import Batch
from stream.events import Indices
from stream.roster.roster import Roster
from stream.settings.section import format_duration

if TYPE_CHECKING:
    from stream.alarms.announcer import Standing

APPROACHING = -1  # beside the latch's own alarms
_KEYS = {APPROACHING: KIND, latch.PROCESS: "process"}
_CROSSINGS = ("high", "low")


class EarlyWarnings:
    def __init__(self, roster: Roster, latches: Latches, standing: dict[str, dict[str, "Standing"]]) -> None:
        self._roster, self._latches, self._standing = roster, latches, standing
        self._orphans: set[str] | None = None

    def changes(self, batch: Batch) -> list[State]:
        """The last first."""
        sensors, times, values, rows, *_ = batch
        found = [(row, np.zeros(1, watch.NOTE)[0]) for row in self._rows_of_orphans(sensors)]
        for cohort, picked in self._roster.by_cohort(sensors) if self._latches.watchers else ():
            if watchers := self._latches.watchers.get(cohort):
                mine = np.arange(len(sensors)) if picked is None else picked
                slots = self._roster.places.records["slot"][sensors[mine]]
                notes = watchers.watch(slots, times[mine], values[mine], rows[mine])
                found += [(mine[at], notes[at]) for at in np.flatnonzero(notes["event"])]
        changes = np.zeros(len(found), latch.CHANGE) if found else ()
        for change, (row, note) in zip(changes, sorted(found, key=lambda each: each[0]), strict=True):
            change["row"], change["sensor"], change["alarm"] = row, sensors[row], APPROACHING
            change["event"] = life.RAISE if note["event"] == watch.BEGINS else life.CLEAR
            change["outcome"] = life.RECOVERED if note["event"] else life.UNJUDGED
            change["serial"], change["time"], change["heard"] = note["serial"], times[row], times[row]
            change["pause"] = rows["cadence"][row]
            change["quote"] = times[row], values[row], note["soonest"], note["latest"], note["expected"], note["side"]
        return list(changes)[::-1]

    def events(self, sensor: str, alarm: int, event: int, kind: str) -> list[tuple[int, int]]:
        """The alarms and events that operators are told of, for one change."""
        told = self._merged(sensor, alarm, event, kind)
        if event == life.RAISE and (watcher := self._latches.watcher(self._roster.numbers[sensor])) is not None:
            watcher["alarms"] += ((alarm, event) in told) - (alarm != APPROACHING)
        return told

    def with_lead(self, number: int, told: tuple[int, int], time: float, words: Words) -> Words:
        """A crossing says how long the warning stood."""
        watcher, warning = self._latches.watcher(number), self._standing.get(self._roster.names[number], {}).get(KIND)
        if watcher is not None and told == (APPROACHING, life.RAISE):
            watcher["told_at"] = time
        elif watcher is not None and told[1] == life.ESCALATE and warning and warning.kind == KIND:
            lead = time - float(watcher["told_at"])
            if words.kind in _CROSSINGS and lead > 0:
                return words._replace(predicate=f"{words.predicate} The warning came {format_duration(lead)} earlier.")
        return words

    def _merged(self, sensor: str, alarm: int, event: int, kind: str) -> list[tuple[int, int]]:
        alarms = self._standing.get(sensor, {})
        warning, process = alarms.get(KIND), alarms.get("process")
        if warning is None:
            if alarm == APPROACHING and event == life.RAISE and process and process.kind in _CROSSINGS:
                alarms[KIND] = process
                return []
            return [] if (alarm, event) == (APPROACHING, life.CLEAR) else [(alarm, event)]
        if alarm not in _KEYS:
            return [(alarm, event)]
        if process and process.id == warning.id:
            if event != life.CLEAR:
                return [(alarm, event)]
            alarms[KIND] = process
            del alarms[_KEYS[alarm]]
            return []
        if alarm == APPROACHING or kind not in _CROSSINGS:
            return [(alarm, event)]
        if process:
            return [(APPROACHING, life.ESCALATE)] * (warning.kind == KIND) + [(alarm, event)]
        alarms["process"] = warning
        return [(alarm, life.ESCALATE)] * (warning.kind != kind)

    def _rows_of_orphans(self, sensors: Indices) -> list[int]:
        """A warning that was restored under settings that no longer give it ends with its sensor's next reading."""
        if self._orphans is None:
            self._orphans = {name for name, alarms in self._standing.items() if KIND in alarms and self._is_over(name)}
        rows = []
        for name in sorted(self._orphans):
            if name in self._roster.numbers and len(own := np.flatnonzero(sensors == self._roster.numbers[name])):
                rows.append(int(own[0]))
                self._orphans.remove(name)
        return rows

    def _is_over(self, sensor: str) -> bool:
        watcher = self._latches.watcher(self._roster.numbers[sensor])
        return watcher is None or not watcher["warned"]
