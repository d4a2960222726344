"""Events as handling passes them on, and those that operators cause."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from stream.events import AlarmEvent, EventName
from stream.settings.handling import Command

RULINGS: tuple[EventName, ...] = ("dismissed", "confirmed", "accepted", "reset")
"""Each also acknowledges its alarm."""
_EVENT_FIELDS = [each.name for each in fields(AlarmEvent) if each.name not in ("row", "turn")]


@dataclass(frozen=True, slots=True)
class HandledEvent(AlarmEvent):
    """An event with more to say: `flood`, `withheld`, `by`, `reason` or `until`."""

    details: Mapping[str, object] = field(default_factory=dict)

    def to_dict(self) -> dict[str, object]:
        return {**AlarmEvent.to_dict(self), **self.details}


def details_of(event: AlarmEvent) -> Mapping[str, object]:
    return event.details if isinstance(event, HandledEvent) else {}


def is_withheld(event: AlarmEvent) -> bool:
    return "withheld" in details_of(event)


def plain(event: AlarmEvent) -> dict[str, Any]:
    return {name: getattr(event, name) for name in _EVENT_FIELDS}


def detailed(event: AlarmEvent, **details: object) -> HandledEvent:
    return HandledEvent(**plain(event), row=event.row, details=details)


def with_turn(event: AlarmEvent) -> AlarmEvent:
    return replace(detailed(event, **details_of(event), turn=event.turn), turn=event.turn)


def id_for(kind: str, what: str, now: float) -> str:
    """The same on a re-run."""
    digest = hashlib.blake2b(f"{what} {now!r}".encode(errors="replace"), digest_size=6)
    return f"{kind}-{digest.hexdigest()}"


def stand_in(name: str, sensor: str, kind: str) -> AlarmEvent:
    """The subject of an operator's event that is about no alarm."""
    return AlarmEvent(name, "shelved", "sensor", 0.0, sensor, kind, "low", None, None, None, "")


def signature(command: Command) -> dict[str, object]:
    return {"by": command.by} | ({"reason": command.reason} if command.reason else {})


def about(subject: AlarmEvent, name: EventName, now: float, said: str, details: Mapping[str, object]) -> AlarmEvent:
    return detailed(replace(subject, event=name, time=now, dated=True, message=f"{subject.sensor} {said}"), **details)
