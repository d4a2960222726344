"""The readings that pass before a driver's move shows at all, from how the moves of the two correlate.

A move up may take longer than one down, as a start does than a stop.
"""

import math

from stream.compiled.jit import State, inlined, record, step

LONGEST = 64  # readings. A longer one is left to the lags, which blur its edge
DOWN, UP, BOTH, WAYS = range(4)
LAYOUT = record(
    values=(float, LONGEST),  # the driver's, in a ring
    echoes=("f4", (WAYS, LONGEST)),  # for each delay, the sum of its moves times the sensor's
    chance=(float, WAYS),  # the variance that noise alone gives an echo
    turn="i4",
    unheard="i4",  # readings for which its latest move is still in the ring
    readings=("i4", 2),  # for a move down, and one up
    is_undated=bool,  # its latest move may have come well before it was heard, and so times nothing
)

_SIGNIFICANT = 6.0  # standard errors, of the largest among so many delays
_SLACK = 2  # readings, by which one response may differ from the next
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
    after_fall, after_rise = _back(state, state.readings[DOWN]), _back(state, state.readings[UP])
    return min(after_fall, after_rise) if state.readings[UP] > state.readings[DOWN] else max(after_fall, after_rise)


@inlined
def is_due(state: State) -> bool:
    """The latest move is so fresh that its response may be only beginning."""
    since = LONGEST - state.unheard
    way = UP if _back(state, 0) > _back(state, since + 1) else DOWN
    return bool(state.unheard > 1 and since < state.readings[way] + _SLACK)


@inlined
def coming(state: State) -> float:
    """1 or -1 for the way that a move which has yet to show will take the sensor, or 0."""
    move = _back(state, 0) - delayed(state)
    echo = state.echoes[BOTH, state.readings[DOWN]] + state.echoes[BOTH, state.readings[UP]]
    return 0.0 if move == 0.0 else math.copysign(1.0, move * echo)


@step
def _onset(state: State, way: int, known: int) -> int:
    echoes, peak, chance = state.echoes[way], 0.0, math.sqrt(state.chance[way])
    for delay in range(LONGEST - 1):
        peak = max(peak, abs(echoes[delay]))
    if not peak > _SIGNIFICANT * chance > 0.0:
        return known
    onset, before, largest = 0, 0.0, 0.0
    while abs(echoes[onset]) < _ONSET * peak:
        onset, before, largest = onset + 1, before + echoes[onset], max(largest, abs(echoes[onset]))
    is_sharp = abs(before) < _ONSET * peak and largest < max(0.5 * _ONSET * peak, 3.0 * chance)
    return onset if is_sharp else min(onset, known)


@step
def learn(state: State, move: float, noise: float, is_text: bool, glides: bool) -> bool:
    """Take in the sensor's latest move, which is about `noise` by chance. True if the dead time has changed."""
    if state.unheard == 0 or state.is_undated:
        return False
    for delay in range(LONGEST - 1):
        cause, effect = _back(state, delay) - _back(state, delay + 1), move
        if cause != 0.0:
            own = UP if cause > 0.0 else DOWN
            if is_text:  # its moves have no size, and say nothing of the way that the sensor will go
                cause, effect = 1.0, max(abs(move) - noise, 0.0)
            for way in (own, BOTH):
                state.echoes[way, delay] += cause * effect
                state.chance[way] += (noise * cause) ** 2 * (delay == LONGEST - 2)
    if state.unheard > 1 and (state.turn != 0 or state.unheard < LONGEST):  # a move has yet to be heard out
        return False
    before = state.readings[DOWN], state.readings[UP]
    both = _onset(state, BOTH, min(before))
    down, up = _onset(state, DOWN, max(both, before[DOWN])), _onset(state, UP, max(both, before[UP]))
    state.readings[DOWN], state.readings[UP] = (both, both) if glides or abs(up - down) <= _SLACK else (down, up)
    return bool(state.readings[DOWN] != before[DOWN] or state.readings[UP] != before[UP])
