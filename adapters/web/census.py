"""How many sensors are not being judged, and why, counted without holding up the readings."""

import asyncio
import time
from collections import Counter

from stream.groups.drivers.notices import HOW_LONG
from stream.runtime.monitor import Monitor

_SLICE_SECONDS = 0.02
_REST_PER_WORK = 10


class Census:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._waiting: list[str] = []
        self._so_far: Counter[str] = Counter()
        self._counts: Counter[str] | None = None
        self._due = 0.0

    def not_judged(self) -> Counter[str] | None:
        """By reason. Of many thousands it is the last full count, and None until there has been one."""
        if not self._waiting and time.monotonic() >= self._due:
            self._waiting, self._so_far = list(self._monitor.engine.sensors), Counter()
            self._go_on()
        return self._counts

    def _go_on(self) -> None:
        began, engine = time.thread_time(), self._monitor.engine
        while self._waiting and time.thread_time() - began < _SLICE_SECONDS:
            if (name := self._waiting.pop()) in engine.sensors and (reason := engine.not_judged(name)):
                self._so_far[reason.partition(HOW_LONG)[0]] += 1
        rest = _REST_PER_WORK * (time.thread_time() - began)
        if self._waiting:
            asyncio.get_running_loop().call_later(rest, self._go_on)
        else:
            self._counts, self._due = self._so_far, time.monotonic() + rest
