"""Runs the latch, and turns the changes that it finds into alarm events."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple, get_args

import numpy as np

from stream.alarms import latch
from stream.alarms.approach.watchers import KIND, word_warning
from stream.alarms.incidents import Incidents, incident_named_after, scope
from stream.alarms.wording import TAKEN_OVER, Explain, Words, word
from stream.compiled.jit import Records, State
from stream.detectors.base import VERDICT
from stream.engine.early_warning import APPROACHING, EarlyWarnings
from stream.engine.roster import Roster
from stream.events import AlarmEvent, EventName, Floats, Indices, Severity
from stream.forecast import kernels
from stream.groups.joint import detector as joint
from stream.groups.joint.kernel import JOINT

_SEVERITIES: tuple[Severity, ...] = get_args(Severity)
_EVENTS: dict[int, EventName] = {latch.RAISED: "raised", latch.CLEARED: "cleared", latch.ESCALATED: "escalated"}
_ALARMS = ("process", "silent", "frozen", "impossible", KIND)
_CLOCK_STEP = 60.0  # a wall clock this far behind the latest arrival has been set back


class Standing(NamedTuple):
    """An alarm that has been raised and not cleared."""

    id: str
    kind: str
    severity: Severity
    incident: str = ""


class Announcer:
    def __init__(self, roster: Roster, incidents: Incidents) -> None:
        self.incidents = incidents
        self._roster = roster
        self._changes = np.zeros(1024, latch.CHANGE)
        self.clock = np.array([(math.nan, math.nan, -math.inf, 0, 0, 0, 0)], latch.CLOCK)
        self.dated = True
        self.standing: dict[str, dict[str, Standing]] = {}
        self._warnings = EarlyWarnings(roster, self.standing)

    def latch(
        self,
        sensors: Indices,
        arrivals: Floats,
        times: Floats,
        values: Floats,
        rows: Records,
        verdicts: Records,
        first_row: int = 0,
    ) -> list[AlarmEvent]:
        states, places, rules = self._roster.latches.records, self._roster.places.records, self._roster.rules.records
        found, done = self._warnings.changes(sensors, times, values, rows), 0
        while done < len(values):
            columns = (sensors, arrivals, times, values, rows, verdicts)
            done = latch.latch_block(states, places, rules, self.clock, *columns, self._changes, done)
            written = self._changes[: self.clock.item()[-1]]
            found += list(written.copy())
            written["verdict"] = 0
        return [event for change in sorted(found, key=self._order) for event in self._announce(change, first_row)]

    def tick(self, time: float, resumed: bool) -> list[AlarmEvent]:
        if resumed or time < self.clock["now"][0] - _CLOCK_STEP:
            self.clock["deaf"] += np.nan_to_num(time - self.clock["now"])
            self.clock["now"] = self.clock["listening_since"] = time
            self.clock["next_check"] = -math.inf
            heard = self._roster.latches.records["health"]["heard"]
            self._roster.places.records["changed"] |= (heard > time) & self._roster.places.records["in_use"]
            heard[heard > time] = time
        now, nothing = np.array([time], float), (np.zeros(1, kernels.ROW), np.zeros(1, VERDICT))
        self.dated = True
        return self.latch(np.array([latch.TICK], np.intp), now, now, now, *nothing)

    def force(self, number: int, alarm: int, event: int, time: float, words: Words) -> list[AlarmEvent]:
        """Raise or clear for a reason that is not in the readings, unless the alarm already stands so."""
        state = self._roster.latches.records[number]
        if state["active"][alarm] == (event == latch.RAISED):
            return []
        state["active"][alarm] = event == latch.RAISED
        state["raises"][alarm] += event == latch.RAISED
        forced = self._event(number, alarm, event, int(state["raises"][alarm]), time, math.nan, words, -1)
        events = [self._in_incident(forced, alarm, state["health"]["heard"], state["cadence"])]
        if (alarm, event) == (latch.SILENT, latch.RAISED):
            events += self.force(number, latch.PROCESS, latch.CLEARED, time, TAKEN_OVER)
        return events

    def end_warning(self, number: int, time: float, words: Words) -> list[AlarmEvent]:
        """For a reason that is not in the readings. One that has become the process alarm is left to that."""
        if not self._warnings.events(self._roster.names[number], APPROACHING, latch.CLEARED, KIND):
            return []
        ended = self._event(number, APPROACHING, latch.CLEARED, 0, time, math.nan, words, -1)
        return [self._in_incident(ended, APPROACHING, time, 0.0)]

    def _order(self, change: State) -> tuple[int, bool, str]:
        """Sensors that fall silent together are found in the order of their numbers, which a restart may change."""
        fell_silent = (change["alarm"], change["event"]) == (latch.SILENT, latch.RAISED)
        unordered = fell_silent or change["verdict"]["kind"] == latch.TAKEN_OVER
        return change["row"], not unordered, self._roster.names[change["sensor"]] if unordered else ""

    def _in_incident(self, event: AlarmEvent, alarm: int, heard: float, pause: float) -> AlarmEvent:
        if event.event == "cleared":
            self.incidents.leave(event, float(pause))
        if event.event != "raised":
            return event
        roster, alarms, key = self._roster, self.standing[event.sensor], _ALARMS[alarm]
        # One that has never sent may be placed by a later row of this batch, which must make no difference.
        unheard = math.isnan(heard)
        family = (
            (roster.membership.family_of(event.sensor), 0)
            if unheard
            else roster.family_of(roster.numbers[event.sensor])
        )
        alarms[key] = alarms[key]._replace(incident=self.incidents.join(event, scope(event, *family), heard))
        return replace(event, incident=alarms[key].incident)

    def _announce(self, change: State, first_row: int) -> Iterator[AlarmEvent]:
        row, number, alarm, event, serial, time, heard, pause, _ = change.item()
        cohort, verdict = self._roster.place(number)[0], change["verdict"]
        if alarm == APPROACHING:
            words = word_warning(event, verdict, cohort.settings)
        else:
            explain: Explain = cohort.panel.explain
            if verdict["detector"] == JOINT:
                explain = partial(joint.explain, members=self._roster.members(self._roster.seat_of(number)[0]))
            words = word(alarm, event, verdict, cohort.settings, explain)
        for told in self._warnings.events(self._roster.names[number], alarm, event, words.kind):
            graver = bool(verdict["gross"]) or told != (alarm, event)  # a warning that comes true escalates
            words = self._warnings.with_lead(number, told, time, words)
            found = self._event(number, *told, serial, time, float(verdict["value"]), words, first_row + row, graver)
            yield self._in_incident(found, told[0], heard, pause)

    def _event(
        self,
        number: int,
        alarm: int,
        event: int,
        serial: int,
        time: float,
        value: float,
        words: Words,
        row: int,
        graver: bool = False,
    ) -> AlarmEvent:
        sensor, key = self._roster.names[number], _ALARMS[alarm]
        self._roster.places.records["changed"][number] = True
        alarms = self.standing.setdefault(sensor, {})
        if event == latch.RAISED:
            seed = f"{sensor}\0{key}\0{round(time * 1e6)}\0{serial}".encode(errors="surrogatepass")
            severity = _stepped(self._roster.place(number)[0].settings.severity, graver)
            standing = alarms[key] = Standing(hashlib.sha256(seed).hexdigest()[:16], words.kind, severity)
        elif event == latch.ESCALATED:
            severity = _stepped(alarms[key].severity, graver)
            standing = alarms[key] = alarms[key]._replace(kind=words.kind, severity=severity)
        else:
            standing = alarms.pop(key)
            if not alarms:
                del self.standing[sensor]
        return AlarmEvent(
            id=standing.id,
            event=_EVENTS[event],
            category="process" if alarm in (latch.PROCESS, APPROACHING) else "sensor",
            time=time,
            sensor=sensor,
            kind=standing.kind,
            severity=standing.severity,
            value=_finite(value),
            lower=_finite(words.lower),
            upper=_finite(words.upper),
            message=f"{sensor} {words.predicate}",
            dated=self.dated,
            row=row,
            incident=standing.incident or incident_named_after(standing.id),  # as saved before there were any
        )


def _stepped(severity: Severity, graver: bool) -> Severity:
    return _SEVERITIES[min(_SEVERITIES.index(severity) + graver, len(_SEVERITIES) - 1)]


def _finite(number: float | None) -> float | None:
    return number if number is not None and math.isfinite(number) else None
