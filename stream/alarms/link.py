"""A broker, a server or a gateway that is lost is one alarm, since no sensor is to blame and none is being watched."""

from collections.abc import Iterable
from dataclasses import replace

from stream.alarms.handled import id_for
from stream.alarms.incidents import incident_named_after
from stream.events import AlarmEvent

KIND, BROKER, SERVER = "link", "broker", "OPC UA server"


def standing_among(alarms: Iterable[AlarmEvent], name: str = BROKER) -> AlarmEvent | None:
    return next((alarm for alarm in alarms if (alarm.kind, alarm.sensor) == (KIND, name)), None)


def events_for(name: str, problem: str, now: float, standing: AlarmEvent | None) -> list[AlarmEvent]:
    is_a_server = name in (BROKER, SERVER)
    if standing and not problem:
        said = f"The {name} answers again." if is_a_server else f"{name} can be read again."
        return [replace(standing, event="cleared", time=now, message=said, outcome="recovered")]
    if standing or not problem:
        return []
    own = id_for("", KIND if name == BROKER else name, now).lstrip("-")
    said = f"No sensor of {'the ' * is_a_server}{name} is being watched: {problem}."
    alarm = AlarmEvent(own, "raised", "sensor", now, name, KIND, "high", None, None, None, said)
    return [replace(alarm, incident=incident_named_after(own))]
