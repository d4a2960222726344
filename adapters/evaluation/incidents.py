"""Alarms as an operator meets them, an incident at a time, held against the labels row by row."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from adapters.evaluation.labels import FAULT, NORMAL, UNKNOWN, Timeline
from stream.events import AlarmEvent, Indices, is_graver

_DAY = 86400.0


@dataclass
class Call:
    """An incident has opened, or grown more severe."""

    event: AlarmEvent
    until: float = math.inf
    """When the incident ended, or called again."""


def calls(events: Iterable[AlarmEvent]) -> list[Call]:
    found: list[Call] = []
    latest: dict[str, Call] = {}
    standing = defaultdict[str, set[str]](set)
    for event in sorted(events, key=lambda event: event.time):
        alarms = standing[incident := event.incident or event.id]
        if event.event in ("raised", "escalated"):
            if not alarms or is_graver(event.severity, latest[incident].event.severity):
                if alarms:
                    latest[incident].until = event.time
                latest[incident] = Call(event)
                found.append(latest[incident])
            alarms.add(event.id)
        elif event.event == "cleared" and event.id in alarms:
            alarms.remove(event.id)
            if not alarms:
                latest[incident].until = event.time
    return found


@dataclass
class IncidentScores:
    """Summed over logs, and over the keys of a keyed log."""

    calls_in_faults: list[int] = field(default_factory=list)
    false: int = 0
    channel_days: float = 0.0
    rows: Indices = field(default_factory=lambda: np.zeros((3, 2), np.intp))
    """By label, and then by whether an alarm stands."""

    def add(self, events: Iterable[AlarmEvent], timeline: Timeline, channels: int, grace: float) -> None:
        (times, labels), made = timeline.rows(), calls(events)
        clock, standing = np.maximum.accumulate(times), np.zeros(len(labels), np.intp)
        called = np.array([call.event.time for call in made])
        starts = np.minimum(np.searchsorted(clock, called), len(clock) - 1)
        for start, call in zip(starts.tolist(), made, strict=True):
            standing[start : np.searchsorted(clock, call.until)] = 1
        for fault in timeline.faults():
            after = labels[slice(*np.searchsorted(clock, [fault.end, fault.end + grace]))]
            after[after == NORMAL] = UNKNOWN
            self.calls_in_faults.append(int(np.ptp(np.searchsorted(called, [fault.earliest, fault.end + grace]))))
        np.add.at(self.rows, (labels, standing), 1)
        self.false += int(np.count_nonzero(labels[starts] == NORMAL))
        step = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
        self.channel_days += np.count_nonzero(labels == NORMAL) * step / _DAY * channels

    def figures(self) -> dict[str, float | None]:
        """None where there is nothing to divide by."""
        (quiet, false), (missed, hit) = self.rows[[NORMAL, FAULT]].tolist()
        caught = [count for count in self.calls_in_faults if count]
        return {
            "caught": len(caught),
            "faults": len(self.calls_in_faults),
            "alarms_per_fault": _share(sum(caught), len(caught)),
            "false": self.false,
            "false_per_channel_day": _share(self.false, self.channel_days),
            "normal_time_in_alarm": _share(false, quiet + false),
            "fault_time_in_alarm": _share(hit, missed + hit),
            "f1": _share(2 * hit, 2 * hit + false + missed) if missed + hit else None,
        }


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
