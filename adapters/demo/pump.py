"""A simulated pump line whose flow follows a valve's position, read once a second."""

import numpy as np

from stream.events import Floats

_FLOW_PER_PERCENT, _NOISE = 2.0, 0.4  # in m³/h
_LAG_SECONDS = 3.0


class Line:
    def __init__(self, position: float) -> None:
        self._flow, self._random = _FLOW_PER_PERCENT * position, np.random.default_rng(0)

    def flows(self, positions: Floats) -> Floats:
        """For the valve's true positions in the coming seconds."""
        flows = np.empty(len(positions))
        for second, position in enumerate(positions):
            flows[second] = self._flow = self._flow + (_FLOW_PER_PERCENT * position - self._flow) / _LAG_SECONDS
        return np.asarray(flows + self._random.normal(0, _NOISE, len(flows))).round(1)
