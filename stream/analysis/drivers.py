"""Channels that look like drivers: by their names or their steps, and because others follow them."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from stream.events import Floats

_NAMES = re.compile(
    r"valve|choke|damper|throttle|speed|rpm|position|opening|heater|outdoor|outside|ambient|weather|irradiance|"
    r"occup|mode|state|recipe|running|hours_?on|demand|target",
    re.IGNORECASE,
)
_LAGS = (1, 4, 16, 64)  # readings
_SPAN = 8  # readings over which a move is taken, so that noise counts for little
_MOST_CHANGES = 0.1  # of its readings, for a channel that moves in steps
_FEWEST_MOVES, _FEWEST_READINGS = 2, 100
_EXPLAINED = 0.25  # of the variance of another's moves


class Suggestion(NamedTuple):
    driver: str
    in_steps: bool
    followers: list[str]


def _explained(driver: Floats, other: Floats) -> float:
    """Each has a row of times and a row of values."""
    other = other[:, (driver[0, 0] <= other[0])]
    if other.shape[1] < _FEWEST_READINGS:
        return 0.0
    held = driver[1, np.searchsorted(driver[0], other[0], side="right").clip(1) - 1]
    felt = np.column_stack([lfilter([1 / lag], [1, 1 / lag - 1], held - held[0]) for lag in _LAGS])
    causes, moves = felt[_SPAN:] - felt[:-_SPAN], other[1, _SPAN:] - other[1, :-_SPAN]
    left = moves - causes @ np.linalg.lstsq(causes, moves, rcond=None)[0]
    return float(1 - left @ left / (moves @ moves)) if moves.any() else 0.0


def suggest_drivers(channels: Mapping[str, Floats]) -> Iterator[Suggestion]:
    """Each channel has a row of times and a row of values."""
    most = max((each.shape[1] for each in channels.values()), default=0)
    changes = {name: np.count_nonzero(np.diff(each[1])) for name, each in channels.items()}
    steps = {name for name, count in changes.items() if count <= _MOST_CHANGES * most}
    for name, own in channels.items():
        if changes[name] >= _FEWEST_MOVES and (name in steps or _NAMES.search(name.rpartition("/")[2])):
            others = (each for each in channels if each != name and each not in steps)
            if followers := [each for each in others if _explained(own, channels[each]) >= _EXPLAINED]:
                yield Suggestion(name, name in steps, followers)
