"""Why one reading did or did not alarm."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from stream.alarms import latch, life, withholding
from stream.alarms.announcer import Announcer
from stream.alarms.latches import Latches
from stream.compiled.jit import State
from stream.compiled.layouts import duplicate
from stream.detectors import evidence
from stream.detectors.base import Batch, Detector
from stream.engine.judging import Observer
from stream.engine.summary import why_not_judged
from stream.events import AlarmEvent, Floats, Gauge, Indices
from stream.forecast.kernels import floor_at_zero
from stream.roster.roster import Roster

_REASONS = list(withholding.REASONS)


@dataclass
class Explanation:
    sensor: str
    time: float | None = None
    """Of the reading. None until it has come."""
    dated: bool = True
    value: float | None = None
    unit: str = ""
    forecast: tuple[float, float, float] | None = None
    """With the ends of its interval."""
    gauges: list[Gauge] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    """What each detector that holds a fault says of it."""
    events: list[AlarmEvent] = field(default_factory=list)
    """That this reading caused."""
    rule: str = ""
    """`raised`, `escalated`, `cleared`, `standing`, `pending`, `normal`, `not_judged`, or a reason for withholding."""
    why: str = ""


class Probe:
    """Looks at the reading, and at the one after it, which brings what its group says."""

    def __init__(self, roster: Roster, latches: Latches, announcer: Announcer, sensor: str, time: float) -> None:
        self._roster, self._latches, self._announcer, self._time = roster, latches, announcer, time
        self.explanation, self._left = Explanation(sensor), 2

    def pieces(
        self, sensors: Indices, times: Floats, values: Floats, part: slice
    ) -> Iterator[tuple[slice, Observer | None]]:
        """The same rows, with each of those readings by itself."""
        start, stop, _ = part.indices(len(sensors))
        number = self._roster.numbers.get(self.explanation.sensor)
        while self._left and number is not None:
            is_due = (times[start:stop] >= self._time) | (self._left == 1)
            if not len(
                found := np.flatnonzero((sensors[start:stop] == number) & np.isfinite(values[start:stop]) & is_due)
            ):
                break
            row, self._left = start + int(found[0]), self._left - 1
            yield slice(start, row), None
            yield slice(row, start := row + 1), self._see if self._left else self._see_next
        yield slice(start, stop), None

    def _see(self, batch: Batch, events: list[AlarmEvent]) -> None:
        own, cohort = self.explanation, self._roster.place(number := int(batch.sensors[0]))[0]
        own.time, own.dated, own.value, own.unit = (
            float(batch.times[0]),
            batch.dated,
            float(batch.values[0]),
            self._roster.settings_of(number).unit,
        )
        floor_at_zero(shown := duplicate(batch.rows[:1]), batch.values)
        own.forecast = float(shown["forecast"][0]), float(shown["lower"][0]), float(shown["upper"][0])
        for place, detector in enumerate(cohort.detectors[: len(cohort.settings.chosen_detectors)]):
            self._look_at(detector, number, batch, place)
        if np.isfinite(cohort.limits).any():
            own.gauges.append(
                Gauge("limits", "reading", own.value, *cohort.limits, bool(self._latches.state(number).life.limit))
            )
        self._conclude(number, batch, events)

    def _see_next(self, batch: Batch, events: list[AlarmEvent]) -> None:
        own, detectors = self.explanation, self._roster.place(number := int(batch.sensors[0]))[0].detectors
        findings = len(own.findings)
        if detectors and detectors[-1] is self._roster.relations:
            self._look_at(detectors[-1], number, batch, len(detectors) - 1)
        late = [event for event in events if own.rule == "waiting" or event.time == own.time != batch.times[0]]
        if late or own.rule == "waiting" or (own.rule == "normal" and len(own.findings) > findings):
            self._conclude(number, batch, late)

    def _look_at(self, detector: Detector, number: int, batch: Batch, place: int) -> None:
        own, said = self.explanation, batch.evidence[place, 0]
        if batch.rows["usable"][0] and np.isfinite(batch.signals["shift"][0]):
            own.gauges += detector.gauges(number, batch.rows[0])
        if said["state"] == evidence.OUTSIDE:
            words = self._roster.word(number, place, said["quote"], batch, 0)[1]
            own.findings.append(f"{detector.name}: {own.sensor} {words}")
        elif said["state"] == evidence.HOLDING:
            own.findings.append(f"{detector.name}: its fault has not yet been seen back for long enough.")

    def _conclude(self, number: int, batch: Batch, events: list[AlarmEvent]) -> None:
        own = self.explanation
        own.events += [event for event in events if event.sensor == own.sensor and event.time >= (own.time or 0.0)]
        own.rule, own.why = self._rule(number, batch, self._latches.state(number))

    def _rule(self, number: int, batch: Batch, state: State) -> tuple[str, str]:
        own, reason = self.explanation, int(self._announcer.tally["withheld_for"][0])
        if told := [event for event in own.events if event.category == "process"]:
            cause = "a fixed limit always alarms" if told[-1].kind in ("high", "low") else "no rule withheld it"
            whys = {"raised": cause, "escalated": "it has got worse", "cleared": f"its outcome is {told[-1].outcome}"}
            return told[-1].event, whys[told[-1].event]
        if state.active[latch.PROCESS]:
            return "standing", "an alarm stands already, and " + (
                "waits out off_delay" if state.life.phase == life.RECOVERING else "has not been told as worse"
            )
        if state.life.phase == life.PENDING:
            return "pending", "it waits out on_delay, or for a reading outside its band"
        if passed_over := int(batch.evidence["passed_over"].max()):
            reason = withholding.for_passing_over(passed_over)
        elif not own.findings:
            reason = withholding.NONE
        if reason >= 0:
            return _REASONS[reason], withholding.REASONS[_REASONS[reason]]
        if reason == withholding.UNDECIDED:
            return "waiting", "it waits to hear what its group and its drivers say"
        if self._roster.place(number)[0].drives:
            return "not_judged", "it is a driver, of which only the limits and the link are watched"
        if blind := why_not_judged(self._roster, number, state) or (
            not batch.rows["usable"][0] and "it is no credible reading"
        ):
            return "not_judged", blind
        if np.isnan(batch.signals["shift"][0]):
            return "driver_move", withholding.REASONS["driver_move"]
        return "normal", "no measure is outside its band"
