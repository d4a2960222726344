"""The answers of the JSON API."""

import math
import time
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from adapters.pipeline import Running
from adapters.web.alarm_log import RANK, Alarm, seconds
from adapters.web.charts import bucket_columns
from adapters.web.queries import AlarmQuery, SensorQuery, TraceQuery
from adapters.web.recorder import Recorder
from stream.events import format_time
from stream.trace_buckets import thin

_LEAST_STALE_SECONDS = 5.0
_MOST_MARKED = 200


@dataclass
class _Alarms:
    revision: tuple[int, int] = (-1, -1)
    all: list[Alarm] = field(default_factory=list)
    shelves: list[dict[str, Any]] = field(default_factory=list)
    gravest: dict[str, Alarm] = field(default_factory=dict)
    """The active alarm of each sensor that has any, the gravest first."""


class Views:
    def __init__(self, running: Running, recorder: Recorder) -> None:
        self._running = running
        self._recorder = recorder
        self._engine = running.monitor.engine
        self._cached = _Alarms()
        self._known: list[str] = []
        self._by_name: list[tuple[str, str]] = []

    def health(self) -> dict[str, str | None]:
        return self._running.health()

    def status(self) -> dict[str, Any]:
        alarms = self._alarms().all
        states = Counter(alarm["state"] for alarm in alarms)
        return {
            "state": "finished" if self._running.ended else "live" if self._running.live else "replaying",
            "problems": {part: problem for part, problem in self.health().items() if problem},
            "sensors": len(self._engine.sensors),
            "readings": self._recorder.readings,
            "idle": _since(self._recorder.traces.heard),
            "lag": self._running.lag(),
            "alarms": {
                **{state: states[state] for state in ("active", "shelved", "suppressed")},
                "unacknowledged": sum(alarm["unacknowledged"] for alarm in alarms),
            },
        }

    def active_alarms(self) -> list[Alarm]:
        return [alarm for alarm in self._alarms().all if alarm["state"] == "active"]

    def sensors(self, query: SensorQuery) -> dict[str, Any]:
        if self._known != (known := list(self._engine.sensors)):
            self._known, self._by_name = known, sorted((name.casefold(), name) for name in known)
        found = self._by_name
        for word in query.search.casefold().split():
            found = [entry for entry in found if word in entry[0]]
        gravest, names = self._alarms().gravest, [name for _, name in found]
        if gravest:
            alarmed = gravest.keys() & names
            names = [name for name in gravest if name in alarmed] + [name for name in names if name not in alarmed]
        return {"total": len(names), "sensors": [self._sensor(name) for name in names[query.page]]}

    def alarms(self, query: AlarmQuery) -> dict[str, Any]:
        alarms = self._alarms()
        found = [alarm for alarm in alarms.all if query.sensor in (None, alarm["sensor"])]
        if query.state == "standing":
            found = [alarm for alarm in found if alarm["state"] == "active" or alarm["unacknowledged"]]
        elif query.state == "withheld":
            found = [alarm for alarm in found if alarm["state"] in ("shelved", "suppressed")]
        elif query.state:
            found = [alarm for alarm in found if alarm["state"] == query.state]
        return {"total": len(found), "alarms": found[query.page], "shelves": alarms.shelves}

    def trace(self, query: TraceQuery) -> dict[str, Any] | None:
        if query.sensor not in self._engine.sensors:
            return None
        traces = self._recorder.traces
        traces.watch(query.sensor, time.monotonic())
        history = traces.history(query.sensor)
        first, last = (float(history["time"].min()), float(history["end"].max())) if len(history) else (0.0, 0.0)
        if query.until is not None:
            until = query.until
        else:
            # The latest to arrive, lest one reading with a wild clock hold the view in the future.
            until = float(history["end"][-1]) if query.span and len(history) else last
        since = query.since if query.since is not None else until - query.span if query.span else first
        buckets = traces.view(query.sensor, since, until, query.alarm)
        if len(buckets) > query.points:
            buckets = thin(buckets, _steady((until - since) / query.points))
        own = (alarm for alarm in self._alarms().all if alarm["sensor"] == query.sensor)
        marked = (alarm for alarm in own if _overlaps(alarm, since, until))
        recent = history[-50:]
        return {
            **self._sensor(query.sensor),
            "dated": self._recorder.dated,
            "step": float(np.median(np.abs(np.diff(recent["time"])) / recent["count"][:-1]))
            if len(recent) > 1
            else None,
            "extent": [first, last] if len(history) else None,
            "range": [since, until],
            "trace": bucket_columns(buckets),
            "alarms": list(islice(marked, _MOST_MARKED)),
        }

    def _sensor(self, name: str) -> dict[str, Any]:
        summary, alarm = self._engine.summary(name), self._alarms().gravest.get(name)
        latest = self._recorder.traces.history(name)[-1:]
        band = {key: _finite(latest[key][0]) if len(latest) else None for key in ("forecast", "lower", "upper")}
        heard, pause = self._recorder.traces.arrival(name) or (None, 0.0)
        age = _since(heard)
        value, at = (latest["max"][0], latest["end"][0]) if len(latest) else (summary.last_value, summary.last_time)
        return {
            "sensor": name,
            "unit": summary.unit,
            "time": None if at is None else format_time(float(at), self._recorder.dated),
            "value": _finite(value),
            **band,
            "age": age,
            "stale": age is None or age > max(_LEAST_STALE_SECONDS, 3 * pause),
            "alarm": alarm and {key: alarm[key] for key in ("id", "kind", "severity", "unacknowledged")},
            "model": summary.model,
            "level": summary.level,
            "coverage": _finite(summary.coverage),
            "relative_error": _finite(summary.relative_error),
            "readings": summary.readings,
            "missing": summary.missing,
            "warming_up": summary.warming_up,
        }

    def _alarms(self) -> _Alarms:
        life, log = self._running.monitor.life, self._recorder.log
        if self._cached.revision != (life.revision, log.revision):
            board = life.board()
            self._cached = _Alarms((life.revision, log.revision), log.merged(board), board["shelves"])
            for alarm in sorted(self.active_alarms(), key=lambda alarm: -RANK[alarm["severity"]]):
                self._cached.gravest.setdefault(alarm["sensor"], alarm)
        return self._cached


def _overlaps(alarm: Alarm, since: float, until: float) -> bool:

    return seconds(alarm["time"]) <= until and (alarm["cleared"] is None or seconds(alarm["cleared"]) >= since)


def _steady(width: float) -> float:
    """The next of a fixed ladder of widths, since rounding makes a moving range's length flicker."""
    return 2 ** (math.ceil(4 * math.log2(width)) / 4) if 0 < width < 1e300 else math.inf


def _since(moment: float | None) -> float | None:
    return None if moment is None else round(time.monotonic() - moment, 3)


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
