"""A simulated bead of short-circuit MIG/MAG welding.

The wire touches the pool about 130 times a second. The voltage then collapses and the current climbs until the drop
is pinched off, after which the arc relights and the current falls back.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from stream.events import Floats

IGNITION = 0.3
"""Seconds from the start of a bead to the arc's strike."""

_OPEN_CIRCUIT_VOLTS, _ARC_VOLTS, _SHORT_VOLTS = 68.0, 21.5, 5.5
_ARC_AMPS, _SHORT_AMPS = 150.0, 330.0
_ARC_SECONDS, _SHORT_SECONDS = 5.6e-3, 2.0e-3
_FALL_SECONDS, _RISE_SECONDS = 3.5e-3, 3.0e-3
_SETTLING_SECONDS = 0.1


class WeldFault(NamedTuple):
    kind: Literal["outage", "stubbing", "low current", "high voltage", "few short circuits"]
    start: float
    """Seconds from the start of the bead."""
    duration: float


def simulate_bead(
    seconds: float, *, pause: float = 0.0, rate: float = 4000, seed: int = 0, faults: Sequence[WeldFault] = ()
) -> dict[str, Floats]:
    """`current` in amperes and `voltage` in volts: open circuit, ignition, the arc until `seconds`, then a `pause`."""
    random = np.random.default_rng(seed)
    times = np.arange(round((seconds + pause) * rate)) / rate
    starts, first_amps = _phases(seconds, faults, random)
    phase = np.maximum(np.searchsorted(starts, times, side="right") - 1, 0)
    age, shorted = np.maximum(times - starts[phase], 0), phase % 2 == 0
    current = _relax(first_amps[phase], age, shorted)
    voltage = np.where(shorted, _SHORT_VOLTS + current / 200, _ARC_VOLTS + 5 * np.exp(-age / 1e-3) + current / 150)
    for fault in faults:
        span = (fault.start <= times) & (times < fault.start + fault.duration)
        if fault.kind == "outage":
            current[span], voltage[span] = 0, _OPEN_CIRCUIT_VOLTS
        elif fault.kind == "stubbing":
            current[span], voltage[span] = 1.1 * _SHORT_AMPS, _SHORT_VOLTS
        elif fault.kind == "low current":
            current[span] *= 0.75
        elif fault.kind == "high voltage":
            voltage[span] *= 1.2
    current[times < IGNITION], voltage[times < IGNITION] = 0, _OPEN_CIRCUIT_VOLTS
    current[times >= seconds], voltage[times >= seconds] = 0, 0
    return {
        "current": np.abs(current + random.normal(0, 0.3 + current / 120)).round(1),
        "voltage": np.abs(voltage + random.normal(0, 0.3, len(times))).round(1),
    }


def _relax(first_amps: Floats | float, age: Floats | float, shorted: np.ndarray | bool) -> Floats:
    """The source's inductance draws the current towards that of the short circuit, or of the arc."""
    target = np.where(shorted, _SHORT_AMPS, _ARC_AMPS)
    return target + (first_amps - target) * np.exp(-age / np.where(shorted, _RISE_SECONDS, _FALL_SECONDS))


def _phases(seconds: float, faults: Sequence[WeldFault], random: np.random.Generator) -> tuple[Floats, Floats]:
    """When each phase starts, and at what current. Short circuits and arcs alternate, a short circuit first."""
    sparse = [fault for fault in faults if fault.kind == "few short circuits"]
    starts, amps = [IGNITION], [0.0]
    while (now := starts[-1]) < seconds:
        shorted = len(starts) % 2 == 1
        length = _SHORT_SECONDS if shorted else _ARC_SECONDS
        if now < IGNITION + _SETTLING_SECONDS:
            length *= 3
        elif not shorted and any(0 <= now - fault.start < fault.duration for fault in sparse):
            length *= 3.5
        length *= random.uniform(0.45, 1.55)
        starts.append(now + length)
        amps.append(float(_relax(amps[-1], length, shorted)))
    return np.array(starts), np.array(amps)
