"""A broker that is lost is one alarm, since no sensor is to blame and none is being watched."""

from collections.abc import Iterable
from dataclasses import replace

from stream.alarms.handled import id_for
from stream.alarms.incidents import incident_named_after
from stream.events import AlarmEvent

KIND = "link"


def standing_among(alarms: Iterable[AlarmEvent]) -> AlarmEvent | None:
    return next((alarm for alarm in alarms if alarm.kind == KIND), None)


def events_for(problem: str, now: float, standing: AlarmEvent | None) -> list[AlarmEvent]:
    if standing and not problem:
        return [replace(standing, event="cleared", time=now, message="The broker answers again.", outcome="recovered")]
    if standing or not problem:
        return []
    name, said = id_for("", KIND, now).lstrip("-"), f"No sensor is being watched: {problem}."
    alarm = AlarmEvent(name, "raised", "sensor", now, "broker", KIND, "high", None, None, None, said)
    return [replace(alarm, incident=incident_named_after(name))]
