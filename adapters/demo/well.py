"""A simulated oil well, read once a second at its tree."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from stream.events import Floats

# Channel: level, size of its swell, noise. In bar and °C.
_CHANNELS = {"pressure": (118.0, 0.25, 0.05), "temperature": (107.0, 0.1, 0.02)}
_SWELL_SECONDS = 240
# Fault: change of pressure, change of temperature, and the seconds in which most of it happens.
_EFFECTS = {
    "valve closing": (-30.0, -9.0, 8.0),
    "choke restriction": (12.0, -1.5, 30.0),
    "scaling": (9.0, -2.0, 7200.0),
}


class WellFault(NamedTuple):
    kind: Literal["valve closing", "choke restriction", "scaling"]
    start: float
    """Seconds from the first reading."""
    duration: float


def simulate_well(
    seconds: int, *, start: int = 0, seed: int = 0, faults: Sequence[WellFault] = ()
) -> dict[str, Floats]:
    """`pressure` in bar and `temperature` in °C. A later `start` carries on where an earlier call ended."""
    random = np.random.default_rng([seed, start])
    times = np.arange(start, start + seconds, dtype=np.float64)
    # Two waves that never quite repeat, as a riser's flow surges.
    angle = 2 * np.pi * times / _SWELL_SECONDS
    swell = 0.7 * np.sin(angle) + 0.3 * np.sin(angle * 0.382 + 1)
    readings = {}
    for column, (channel, (level, size, noise)) in enumerate(_CHANNELS.items()):
        values = level + size * swell + random.normal(0, noise, seconds)
        for fault in faults:
            effect = _EFFECTS[fault.kind]
            elapsed = np.maximum(times - fault.start, 0)
            grown = 1 - np.exp(-np.minimum(elapsed, fault.duration) / effect[2])
            values += effect[column] * grown * np.exp(-np.maximum(elapsed - fault.duration, 0) / effect[2])
        readings[channel] = values.round(2)
    return readings
