"""The ends of its range at which a signal rests: humidity at 100% in fog, or a meter's flow at 0 each night."""

import math

import numpy as np

from stream.compiled.jit import State, inlined, record, step

BOTTOM, TOP = range(2)
LAYOUT = record(
    ends=("f4", 2),  # its lowest and highest readings
    longest_rest=("f4", 2),  # at each, in readings
    floor="f4",  # the level that it keeps coming down to
    lowest="f4",  # since it was last there
    away="f4",  # readings since then
    longest_away="f4",
    still="f4",
    rests="i1",  # at the bottom, counted until they are trusted
)

_A_REST = 8.0  # readings
_RESTS_TO_TRUST = 5
_LONGER = 10.0  # a rest at an end may take so many times the longest so far
_NEAR = 0.25  # of its range: a floor that has risen further is a machine that is running
_OVERDUE = 2.0  # times its longest absence from the floor
_LEAST_RANGE = 20.0  # in steps of its resolution: a coarser signal rests anywhere


@step
def _end_rest(state: State, value: float) -> None:
    for end in range(2):
        if value == state.ends[end]:
            state.longest_rest[end] = max(state.longest_rest[end], state.still)
            state.rests = min(state.rests + (end == BOTTOM), _RESTS_TO_TRUST)


@inlined
def _follow_floor(state: State, y: float, resolution: float) -> None:
    state.away, state.lowest = state.away + 1.0, min(state.lowest, y)
    if y <= state.floor + resolution:
        most = _OVERDUE * state.longest_away if state.rests >= _RESTS_TO_TRUST else math.inf
        state.longest_away = max(state.longest_away, min(state.away, most))
        state.floor, state.away, state.lowest = min(state.floor, y), 0.0, math.inf
    elif state.rests >= _RESTS_TO_TRUST and state.away > _OVERDUE * max(state.longest_away, _A_REST):
        is_near = state.lowest - state.floor < _NEAR * (state.ends[TOP] - state.ends[BOTTOM])
        if is_near:
            state.floor, state.away, state.lowest = state.lowest, 0.0, math.inf


@inlined
def follow(state: State, readings: int, y: float, last: float, resolution: float, signal: State) -> None:
    """Write whether it `is_resting`, and its `floor`, which is NaN unless it is known to have one."""
    value = np.float64(np.float32(y))
    if readings == 0:
        state.ends[BOTTOM] = state.ends[TOP] = state.floor = value
    if y != last and state.still >= _A_REST:
        _end_rest(state, np.float64(np.float32(last)))
    state.still = state.still + 1.0 if y == last else 0.0
    if value < state.ends[BOTTOM]:
        state.ends[BOTTOM], state.longest_rest[BOTTOM], state.rests = value, 0.0, 0
    elif value > state.ends[TOP]:
        state.ends[TOP], state.longest_rest[TOP] = value, 0.0
    _follow_floor(state, value, resolution)
    span = state.ends[TOP] - state.ends[BOTTOM]
    has_floor = state.rests >= _RESTS_TO_TRUST and span > _LEAST_RANGE * resolution
    signal.floor = state.floor if has_floor else math.nan
    if state.still > 0.0:
        is_risen = has_floor and value <= min(state.lowest, state.ends[BOTTOM] + _NEAR * span)
        end = TOP if value == state.ends[TOP] else BOTTOM
        patience = _LONGER if value == state.ends[end] else _OVERDUE * is_risen
        signal.is_resting = state.still <= patience * state.longest_rest[end]
