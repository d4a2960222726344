"""The alarms as they stand, arranged once for each change rather than for each request."""

import time
from collections import defaultdict
from typing import Any

from adapters.web.alarm_log import RANK, Alarm, AlarmLog
from adapters.web.incidents import gather
from stream.runtime.monitor import Monitor

_QUICK_SECONDS = 0.02
_KEPT_PER_WORK = 10


class Board:
    def __init__(self, monitor: Monitor, log: AlarmLog) -> None:
        began, board = time.thread_time(), monitor.board()
        self._revision = monitor.revision, log.revision
        self.alarms, teachable = log.merged(board), monitor.life.teachable()
        self.shelves: list[dict[str, Any]] = board["shelves"]
        self.changes: list[dict[str, Any]] = board["changes"]
        self.changes_of: dict[str, list[dict[str, Any]]] = {}
        for change in self.changes:
            self.changes_of.setdefault(str(change["sensor"]), []).append(change)
        self.of_sensor: dict[str, list[Alarm]] = defaultdict(list)
        for alarm in self.alarms:
            alarm["teachable"] = alarm["id"] in teachable
            self.of_sensor[alarm["sensor"]].append(alarm)
        self.of_incident = gather(self.alarms)
        self.foremost: dict[str, Alarm] = {}
        """The standing alarm that matters most for each sensor that has one, in that order."""
        for alarm in sorted(filter(is_standing, self.alarms), key=_gravity):
            self.foremost.setdefault(alarm["sensor"], alarm)
        self._holds = monitor.life.holds
        work = time.thread_time() - began
        self._kept_until = time.monotonic() + (_KEPT_PER_WORK * work if work > _QUICK_SECONDS else 0)

    def is_due(self, monitor: Monitor, log: AlarmLog) -> bool:
        """A flood of thousands changes between any two requests, and arranging it for each would stall the page."""
        return self._revision != (monitor.revision, log.revision) and time.monotonic() >= self._kept_until

    def withheld(self, sensor: str) -> str | None:
        """Why a sensor that shows no alarm may not be well."""
        if self._holds.is_shelved(sensor):
            return "shelved"
        return "suppressed" if any(each["state"] == "suppressed" for each in self.of_sensor.get(sensor, ())) else None


def is_standing(alarm: Alarm) -> bool:
    return bool(alarm["state"] == "active" or alarm["unacknowledged"])


def _gravity(alarm: Alarm) -> tuple[bool, int]:
    return alarm["state"] != "active", -RANK[alarm["severity"]]
