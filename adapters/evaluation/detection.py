"""The process alarms that a replay would raise at several sensitivities, held against the labels."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from adapters.config.schema import Config
from adapters.evaluation.incidents import IncidentScores
from adapters.evaluation.labels import Labels
from adapters.payloads.decoder import PayloadDecoder
from stream.events import AlarmEvent, Floats, Readings, format_time
from stream.runtime.monitor import Monitor

FALSE_CALLS_A_MISS = 10  # a convention, which the output states: only the plant knows what a miss costs


@dataclass
class Alarm:
    sensor: str
    raised: float
    cleared: float = math.inf


@dataclass(frozen=True)
class Catch:
    """One labelled fault, and the seconds from its start to the first alarm; None if it was missed."""

    where: str
    start: str | float
    delay: float | None


@dataclass
class Detection:
    """Times are in seconds, summed over the sensors that moved."""

    faults: list[Catch] = field(default_factory=list)
    false_alarms: int = 0
    normal_time: float = 0.0
    normal_time_in_alarm: float = 0.0
    by_incident: IncidentScores = field(default_factory=IncidentScores)

    @property
    def delays(self) -> list[float]:
        return [fault.delay for fault in self.faults if fault.delay is not None]


class Watch:
    """One monitor, and the alarms that it has shown."""

    def __init__(self, config: Config) -> None:
        self._monitor = Monitor(config, PayloadDecoder(config.payloads, config.timezone, config))
        self._alarms: dict[str, Alarm] = {}
        self._events: list[AlarmEvent] = []
        self._dated = True

    def add(self, readings: Readings) -> None:
        self._dated = readings.dated
        for outcome in self._monitor.apply(readings):
            self._events += [event for event in outcome.alarms if event.category == "process"]
            for event in outcome.alarms:
                if event.event == "raised" and event.category == "process":
                    self._alarms.setdefault(event.id, Alarm(event.sensor, event.time))
                elif event.event == "cleared" and event.id in self._alarms:
                    self._alarms[event.id].cleared = event.time

    def score(self, labels: Labels, grace: float, log: str, into: Detection) -> None:
        moving = [each.sensor for each in self._monitor.engine.summaries() if each.readings and not each.never_moved]
        sensors, alarms = defaultdict[str | None, int](int), defaultdict[str | None, list[Alarm]](list)
        for sensor in moving:
            sensors[labels.scope_of(sensor)] += 1
        for alarm in self._alarms.values():
            alarms[labels.scope_of(alarm.sensor)].append(alarm)
        channels, events = Counter(map(labels.scope_of, self._monitor.engine.sensors)), defaultdict(list)
        for event in self._events:
            events[labels.scope_of(event.sensor)].append(event)
        for scope, timeline in labels.timelines.items():
            into.by_incident.add(events[scope], timeline, channels[scope], grace)
            raised = np.sort([*(alarm.raised for alarm in alarms[scope]), math.inf])
            for fault in timeline.faults():
                first = float(raised[np.searchsorted(raised, fault.earliest)])
                delay = max(first - fault.start, 0.0) if first < fault.end + grace else None
                where = " ".join(filter(None, (log, scope.rstrip("/"))))
                into.faults.append(Catch(where, format_time(fault.start, self._dated), delay))
            normal = timeline.normal(grace)
            into.false_alarms += int(np.diff(np.searchsorted(raised, normal), axis=0).sum())
            into.normal_time += sensors[scope] * _overlap(normal, -math.inf, math.inf)
            into.normal_time_in_alarm += sum(_overlap(normal, alarm.raised, alarm.cleared) for alarm in alarms[scope])


def _overlap(spans: Floats, start: float, end: float) -> float:
    return float(np.diff(np.clip(spans, start, max(start, end)), axis=0).sum())


def recommended(detections: Mapping[float, Detection], in_use: float) -> float | None:
    """The one that costs least, and of equals the nearest to that in use. None if no fault was ever caught."""

    def cost(sensitivity: float) -> tuple[int, float]:
        scores = detections[sensitivity].by_incident
        return FALSE_CALLS_A_MISS * scores.calls_in_faults.count(0) + scores.false, abs(math.log(sensitivity / in_use))

    has_caught = any(any(each.by_incident.calls_in_faults) for each in detections.values())
    return min(detections, key=cost) if has_caught else None


def never_caught(detections: Mapping[float, Detection]) -> list[Catch]:
    each_fault = zip(*(detection.faults for detection in detections.values()), strict=True)
    return [tries[0] for tries in each_fault if all(catch.delay is None for catch in tries)]
