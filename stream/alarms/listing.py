"""One alarm as operators know it: its steps, who has answered it, and how it ended."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from stream.alarms.handled import plain
from stream.alarms.incidents import incident_named_after
from stream.events import AlarmEvent, Outcome, is_graver

STEP_FIELDS = ("time", "kind", "severity", "value", "lower", "upper", "message")


@dataclass
class Alarm:
    raised: AlarmEvent
    escalations: tuple[AlarmEvent, ...] = ()
    announced: str | None = None
    """The severity that operators were last told, if they were told."""
    acknowledged_by: str | None = None
    flood: bool = False
    verdict: str | None = None
    """An operator's latest ruling."""
    cleared: str | float | None = None
    """As it is published."""
    cleared_at: float = 0.0
    outcome: Outcome | None = None
    _published: dict[str, object] | None = None

    @property
    def latest(self) -> AlarmEvent:
        return self.escalations[-1] if self.escalations else self.raised

    @property
    def subject(self) -> AlarmEvent:
        """What a command is about: its latest step, dated from the raise, by which the engine knows it."""
        return replace(self.latest, event="raised", time=self.raised.time) if self.escalations else self.raised

    def escalate(self, event: AlarmEvent) -> None:
        """A step that is told again, when a shelf or suppression ends, is no new one."""
        if is_graver(event.severity, self.latest.severity):
            self.acknowledged_by = None
        if (event.severity, event.message) != (self.latest.severity, self.latest.message):
            self.escalations, self._published = (*self.escalations, AlarmEvent(**plain(event))), None

    def listed(self, state: str) -> dict[str, object]:
        # Kept, since thousands of alarms are listed again whenever one changes.
        if self._published is None:
            self._published = self.raised.to_dict() | {"kind": self.latest.kind, "severity": self.latest.severity}
            del self._published["event"]
            if self.escalations:
                steps = (step.to_dict() for step in (self.raised, *self.escalations))
                self._published["steps"] = [{name: step[name] for name in STEP_FIELDS} for step in steps]
        handling: dict[str, object] = {"state": state, "acknowledged_by": self.acknowledged_by, "flood": self.flood}
        handling |= {"verdict": self.verdict} if self.verdict else {}
        handling |= {} if self.cleared is None else {"cleared": self.cleared, "outcome": self.outcome}
        return self._published | handling

    def save(self) -> dict[str, object]:
        steps = {"raised": plain(self.raised), "escalations": list(map(plain, self.escalations))}
        return {name: value for name, value in vars(self).items() if name[0] != "_"} | steps

    @classmethod
    def raised_by(cls, event: AlarmEvent) -> Self:
        return cls(replace(AlarmEvent(**plain(event)), event="raised"))

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> Self:
        raised = AlarmEvent(**{"incident": incident_named_after(saved["raised"]["id"]), **saved["raised"]})
        escalations = tuple(AlarmEvent(**step) for step in saved.get("escalations", ()))
        return cls(**{**saved, "raised": raised, "escalations": escalations})
