"""Alarms that operators know by another id, or in another incident, than the engine does."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from stream.events import AlarmEvent


class _Alias(NamedTuple):
    id: str
    incident: str | None
    engine_incident: str | None


class Aliases:
    """Each lasts until its alarm clears."""

    def __init__(self, saved: Mapping[str, Mapping[str, str]]) -> None:
        self._by_engine_id = {name: _Alias(**alias) for name, alias in saved.items()}

    def save(self) -> dict[str, object]:
        return {name: alias._asdict() for name, alias in self._by_engine_id.items()}

    def add(self, detected: AlarmEvent, name: str, incident: str | None) -> None:
        self._by_engine_id[detected.id] = _Alias(name, incident, detected.incident)

    def for_operators(self, detected: Sequence[AlarmEvent]) -> Sequence[AlarmEvent]:
        return list(map(self._renamed, detected)) if self._by_engine_id else detected

    def for_engine(self, alarm: AlarmEvent) -> AlarmEvent:
        for name, alias in self._by_engine_id.items():
            if alias.id == alarm.id:
                return replace(alarm, id=name, incident=alias.engine_incident)
        return alarm

    def _renamed(self, event: AlarmEvent) -> AlarmEvent:
        aliases = self._by_engine_id
        if event.event == "raised" and event.id not in aliases:
            joined = next((each for each in aliases.values() if each.engine_incident == event.incident), None)
            if joined:
                self.add(event, event.id, joined.incident)
        alias = aliases.pop(event.id, None) if event.event == "cleared" else aliases.get(event.id)
        return replace(event, id=alias.id, incident=alias.incident) if alias else event
