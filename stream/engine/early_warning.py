"""Early warnings as changes beside the latch's, and how a warning and the crossing that it foresaw are one alarm.

While both hold, the one alarm stands under both keys, and it clears only when the second has ended too.
"""

from typing import TYPE_CHECKING

import numpy as np

from stream.alarms import latch
from stream.alarms.approach import watch
from stream.alarms.approach.watchers import KIND
from stream.alarms.wording import Words
from stream.compiled.jit import Records, State
from stream.engine.roster import Roster
from stream.engine.shares import by_cohort
from stream.events import Floats, Indices
from stream.settings.section import format_duration

if TYPE_CHECKING:
    from stream.engine.announcer import Standing

APPROACHING = -1  # beside the latch's own alarms
_KEYS = {APPROACHING: KIND, latch.PROCESS: "process"}
_CROSSINGS = ("high", "low")


class EarlyWarnings:
    def __init__(self, roster: Roster, standing: dict[str, dict[str, "Standing"]]) -> None:
        self._roster, self._standing = roster, standing
        self._orphans: set[str] | None = None

    def changes(self, sensors: Indices, times: Floats, values: Floats, rows: Records) -> list[State]:
        found = [(row, np.zeros(1, watch.NOTE)[0]) for row in self._rows_of_orphans(sensors)]
        cohorts, places = self._roster.cohorts, self._roster.places.records
        if any(cohort.watchers for cohort in cohorts):
            for cohort, picked in by_cohort(self._roster, sensors):
                if watchers := cohort.watchers:
                    mine = np.arange(len(sensors)) if picked is None else picked
                    notes = watchers.watch(places["slot"][sensors[mine]], times[mine], values[mine], rows[mine])
                    found += [(mine[at], notes[at]) for at in np.flatnonzero(notes["event"])]
        changes = np.zeros(len(found), latch.CHANGE) if found else ()
        for change, (row, note) in zip(changes, found, strict=True):
            change["row"], change["sensor"], change["alarm"] = row, sensors[row], APPROACHING
            change["event"] = latch.RAISED if note["event"] == watch.BEGINS else latch.CLEARED
            change["serial"], change["time"], change["heard"] = note["serial"], times[row], times[row]
            change["pause"], verdict = rows["cadence"][row], change["verdict"]
            verdict["kind"], verdict["value"] = note["side"], values[row]
            verdict["lower"], verdict["span"], verdict["upper"] = note["soonest"], note["expected"], note["latest"]
        return list(changes)

    def events(self, sensor: str, alarm: int, event: int, kind: str) -> list[tuple[int, int]]:
        """The alarms and events that operators are told of, for one change."""
        told = self._merged(sensor, alarm, event, kind)
        cohort, slot = self._roster.place(self._roster.numbers[sensor])
        if cohort.watchers and event == latch.RAISED:
            cohort.watchers.state(slot)["alarms"] += ((alarm, event) in told) - (alarm != APPROACHING)
        return told

    def with_lead(self, number: int, told: tuple[int, int], time: float, words: Words) -> Words:
        """A list shows an alarm's first time beside its latest words, so a crossing says how long the warning stood."""
        cohort, slot = self._roster.place(number)
        warning = self._standing.get(self._roster.names[number], {}).get(KIND)
        if cohort.watchers and told == (APPROACHING, latch.RAISED):
            cohort.watchers.state(slot)["told_at"] = time
        elif cohort.watchers and told[1] == latch.ESCALATED and warning and warning.kind == KIND:
            lead = time - float(cohort.watchers.state(slot)["told_at"])
            if words.kind in _CROSSINGS and lead > 0:
                return words._replace(predicate=f"{words.predicate} The warning came {format_duration(lead)} earlier.")
        return words

    def _merged(self, sensor: str, alarm: int, event: int, kind: str) -> list[tuple[int, int]]:
        alarms = self._standing.get(sensor, {})
        warning, process = alarms.get(KIND), alarms.get("process")
        if warning is None:
            if alarm == APPROACHING and event == latch.RAISED and process and process.kind in _CROSSINGS:
                alarms[KIND] = process
                return []
            return [] if (alarm, event) == (APPROACHING, latch.CLEARED) else [(alarm, event)]
        if alarm not in _KEYS:
            return [(alarm, event)]
        if process and process.id == warning.id:
            if event != latch.CLEARED:
                return [(alarm, event)]
            alarms[KIND] = process
            del alarms[_KEYS[alarm]]
            return []
        if alarm == APPROACHING or kind not in _CROSSINGS:
            return [(alarm, event)]
        if process:
            return [(APPROACHING, latch.ESCALATED)] * (warning.kind == KIND) + [(alarm, event)]
        alarms["process"] = warning
        return [(alarm, latch.ESCALATED)] * (warning.kind != kind)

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
        cohort, slot = self._roster.place(self._roster.numbers[sensor])
        return not (cohort.watchers and cohort.watchers.state(slot)["warned"])
