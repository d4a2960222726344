"""The readings that pass before a driver's move shows at all, from how the moves of the two correlate."""

import math

from stream.compiled.jit import State, inlined, record, step

LONGEST = 64  # readings. A longer one is left to the lags, which blur its edge
LAYOUT = record(
    values=(float, LONGEST),  # the driver's, in a ring
    echoes=("f4", LONGEST),  # for each delay, the sum of its moves times the sensor's
    chance=float,  # the variance that noise alone gives an echo
    turn="i4",
    unheard="i4",  # readings for which its latest move is still in the ring
    readings="i4",
)

_SIGNIFICANT = 6.0  # standard errors, of the largest among so many delays
_ONSET = 0.5  # of the largest echo. If those before add up to as much, the response begins gently, with no dead time


@inlined
def _back(state: State, readings: int) -> float:
    return float(state.values[(state.turn - readings) % LONGEST])


@step
def rest(state: State, value: float) -> None:
    for place in range(LONGEST):
        state.values[place] = value


@inlined
def advance(state: State) -> None:
    held, state.turn, state.unheard = state.values[state.turn], (state.turn + 1) % LONGEST, max(state.unheard - 1, 0)
    state.values[state.turn] = held


@inlined
def hear(state: State, value: float) -> bool:
    """True if it has moved."""
    has_moved = value != state.values[state.turn]
    if has_moved:
        state.values[state.turn], state.unheard = value, LONGEST
    return bool(has_moved)


@inlined
def delayed(state: State) -> float:
    return _back(state, state.readings)


@step
def _onset(state: State) -> int:
    peak, chance = 0.0, math.sqrt(state.chance)
    for delay in range(LONGEST - 1):
        peak = max(peak, abs(state.echoes[delay]))
    if not peak > _SIGNIFICANT * chance > 0.0:
        return int(state.readings)
    onset, before, largest = 0, 0.0, 0.0
    while abs(state.echoes[onset]) < _ONSET * peak:
        onset, before, largest = onset + 1, before + state.echoes[onset], max(largest, abs(state.echoes[onset]))
    is_sharp = abs(before) < _ONSET * peak and largest < max(0.5 * _ONSET * peak, 3.0 * chance)
    return onset if is_sharp else min(onset, state.readings)


@step
def learn(state: State, move: float, noise: float) -> bool:
    """Take in the sensor's latest move, which is about `noise` by chance. True if the dead time has changed."""
    if state.unheard == 0:
        return False
    state.chance += (noise * (_back(state, LONGEST - 2) - _back(state, LONGEST - 1))) ** 2
    for delay in range(LONGEST - 1):
        state.echoes[delay] += (_back(state, delay) - _back(state, delay + 1)) * move
    if state.unheard > 1 and (state.turn != 0 or state.unheard < LONGEST):  # a move has yet to be heard out
        return False
    before, state.readings = state.readings, _onset(state)
    return bool(state.readings != before)
