"""The sink that remembers what the dashboard and the report show."""

import time
from collections import Counter, deque

import numpy as np

from adapters.pipeline import Running
from adapters.web.alarm_log import MOST_ALARMS, AlarmLog
from adapters.web.traces import Traces
from stream.engine.core import Engine
from stream.events import Bead, Output
from stream.protocols import Outcome

_TIDY_SECONDS = 5.0
_MOST_BEADS = 20_000


class Recorder:
    def __init__(self, running: Running, *, for_report: bool) -> None:
        """A report tells of this run alone, while the dashboard also lists the alarms of earlier ones."""
        self.traces = Traces(running.config.http.history_mb * 1_000_000, even=for_report)
        self.traces.warm_up()
        self.log = AlarmLog()
        self.readings = self.excursions = 0
        self.raised: Counter[str] = Counter()
        """For each category."""
        self.beads: deque[Bead] = deque(maxlen=_MOST_BEADS if for_report else 0)
        self.dated = True
        self._monitor = running.monitor
        self._tidy_at = time.monotonic() + _TIDY_SECONDS
        for event in () if for_report else running.past_events(3 * MOST_ALARMS):
            self.log.add(event)

    @property
    def engine(self) -> Engine:
        return self._monitor.engine

    def __str__(self) -> str:
        return "the history for plots"

    async def write(self, output: Output) -> None:
        events = output.history if isinstance(output, Outcome) else output.alarms
        raised = [event for event in events if event.event == "raised" and event.id not in self.log.entries]
        self.traces.add(output.forecasts, raised, time.monotonic())
        self.raised.update(event.category for event in raised)
        self.beads += output.beads
        for event in events:
            self.log.add(event.to_dict())
        if output.forecasts:
            self.readings += len(output.forecasts)
            self.excursions += int(np.count_nonzero(output.forecasts.outside))
            self.dated = output.forecasts.dated

    async def flush(self) -> None:
        if (now := time.monotonic()) >= self._tidy_at:
            self.traces.tidy(self.engine.sensors, now)
            self._tidy_at = now + _TIDY_SECONDS

    async def close(self) -> None:
        pass
