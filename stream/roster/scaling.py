"""`scale` and `offset`: from what a sensor sends to the units that everything after it works in."""

import functools
from dataclasses import replace

import numpy as np

from stream.events import IMPOSSIBLE, Readings
from stream.roster.settings import Settings

AS_SENT = [1.0, 0.0]


class Scaling:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._wanted = any([each.scale, each.offset] != AS_SENT for each in (settings, *settings.sensor))
        self._line_of = functools.lru_cache(maxsize=settings.max_sensors)(self._find_line)

    def apply(self, readings: Readings) -> Readings:
        if not self._wanted or len(readings.index) != len(readings):  # the engine refuses uneven columns
            return readings
        scale, offset = np.array([self._line_of(name) for name in readings.sensors])[readings.index].T
        sent = np.asarray(readings.values, np.float64)
        # A logger's mark for "no reading" must not be scaled into a credible value.
        possible = np.abs(sent) < IMPOSSIBLE
        return replace(readings, values=np.where(possible, np.where(possible, sent, 0.0) * scale + offset, sent))

    def _find_line(self, sensor: str) -> tuple[float, float]:
        settings = self._settings.combine(self._settings.rules_for(sensor))
        return settings.scale, settings.offset
