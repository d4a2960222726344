"""A sensor that is not at fault: moving its gauges, and learning the levels that they look back to."""

import math

import numpy as np

from stream.compiled import lanes
from stream.compiled.jit import State, inlined, step
from stream.compiled.lanes import Lanes, at_least, at_most
from stream.detectors.general import band, cycles, edges
from stream.detectors.general.gauges import (
    COUNT,
    FAMILY,
    FAST_CHANGE,
    FAST_NOISE,
    HORIZON,
    NOISE,
    READING,
    SEASON,
    SLOW_CHANGE,
    SLOW_NOISE,
    SPAN,
    SWINGING,
)

_GAINS = tuple(1.0 / span for span in SPAN)
_UNTAMED = tuple(math.inf if span <= 4.0 or family >= NOISE else 0.0 for family, span in zip(FAMILY, SPAN, strict=True))
_LEVEL_READINGS = 6000.0  # the usual level looks back over this many readings, or over the time below if that is more
_LEVEL_SECONDS = 43200.0
_PEAK_READINGS = 14000.0  # and so for the longest that a peak is remembered unconfirmed
_PEAK_SECONDS = 30 * 86400.0
_RANGE_MEMORY = 8.0  # times as long, for the range of levels
_LONGEST_SWING = 78.0  # readings on one side, beyond which it is a ramp
_HARMLESS = 0.11  # of a change too small to matter: a steady process may wobble so much, however flat it began
_YOUNG = 1024  # readings, after which the bands change so slowly that their edges need not follow every block
_BLOCKS_AN_EDGE = 4


@inlined
def horizon(cadence: float) -> float:
    return max(_LEVEL_READINGS, _LEVEL_SECONDS / cadence) if cadence > 0.0 else _LEVEL_READINGS


@inlined
def departures(state: State, x: float, forecast: float, season: float) -> Lanes:
    """What one reading adds to each gauge, in their order."""
    level, seasonal, move = x - state.usual, x - season, min(abs(x - state.last), state.tame_move)
    moves = (move, move)
    if state.texture.is_stuck:  # which is for sensor health to report
        moves = (np.float64(state.centres[FAST_NOISE]), np.float64(state.centres[SLOW_NOISE]))
    changes, swing = (x - state.recent[0], x - state.recent[1]), min(abs(state.fast - state.swing.middle), state.tame)
    swing = swing if 0.0 <= state.swing.lasted < _LONGEST_SWING else state.centres[SWINGING]
    each = lanes.of((level, level, level, level, level, x - forecast, seasonal, seasonal, *changes, *moves, swing))
    centres, most = lanes.load(state.centres, COUNT), lanes.of(_UNTAMED) + state.tame
    return at_most(at_least(each, centres - most), centres + most)


@inlined
def move_gauges(state: State, each: Lanes) -> bool:
    """True if any is outside its band."""
    gains, values = lanes.of(_GAINS), lanes.load(state.values, COUNT)
    values = values + (each - values) * (gains if state.ready else at_least(gains, 1.0 / (state.learned + 1.0)))
    lanes.store(state.values, values)
    return bool(min(at_most(values - lanes.load(state.lowers, COUNT), lanes.load(state.uppers, COUNT) - values)) < 0.0)


@inlined
def clear_block(state: State) -> None:
    state.filled = 0
    for gauge in range(COUNT):
        state.lows[gauge], state.highs[gauge] = math.inf, -math.inf
        state.totals[gauge] = state.squares[gauge] = 0.0


@step
def start_gauge(state: State, gauge: int) -> None:
    band.start(state.bands[gauge])
    state.values[gauge] = state.centres[gauge] = 0.0
    state.lowers[gauge], state.uppers[gauge] = -math.inf, math.inf


@step
def move_to(state: State, x: float) -> None:
    state.usual = state.recent[0] = state.recent[1] = state.fast = state.swing.middle = x


@step
def start(state: State, x: float) -> None:
    for gauge in range(COUNT):
        start_gauge(state, gauge)
    move_to(state, x)
    clear_block(state)
    cycles.forget(state.rhythm)
    state.last = state.lowest = state.highest = state.rhythm.phase.middle = x
    state.learned, state.tame, state.tame_move, state.ready = 0.0, math.inf, math.inf, False


@inlined
def drift(state: State, steps: float, cadence: float) -> None:
    """Carry a steady ramp through readings that are not learned."""
    if state.centres[SLOW_CHANGE] ** 2 > state.bands[SLOW_CHANGE].variance:
        state.usual += steps * state.centres[READING] / horizon(cadence)
        moved = steps * state.centres[SLOW_CHANGE] / HORIZON[SLOW_CHANGE]
        state.recent[0], state.recent[1] = state.recent[0] + moved, state.recent[1] + moved
        state.fast += moved * (steps > 1.0)


@step
def _end_block(state: State, history: State, options: State, row: State) -> None:
    age = state.readings / band.BLOCK
    longest = max(_PEAK_READINGS, _PEAK_SECONDS / row.cadence if row.cadence > 0.0 else 0.0) / band.BLOCK
    harmless = _HARMLESS * state.least if options.holds_level else 0.0
    for gauge in range(COUNT):
        if FAMILY[gauge] != SEASON or state.period > 0.0:
            mean, square = state.totals[gauge] / band.BLOCK, state.squares[gauge] / band.BLOCK
            band.learn(
                state.bands[gauge],
                state.lows[gauge],
                state.highs[gauge],
                mean,
                square,
                SPAN[gauge],
                age,
                longest,
                harmless,
            )
    level, gain = state.recent[0], band.BLOCK / (_RANGE_MEMORY * horizon(row.cadence))
    state.lowest = min(level, state.lowest + gain * (level - state.lowest))
    state.highest = max(level, state.highest + gain * (level - state.highest))
    clear_block(state)
    if state.readings < _YOUNG or state.readings // band.BLOCK % _BLOCKS_AN_EDGE == 0:
        edges.renew(state, history, options, row)


@inlined
def observe(state: State) -> None:
    values = lanes.load(state.values, COUNT)
    away = values - lanes.load(state.centres, COUNT)
    lanes.store(state.lows, at_most(lanes.load(state.lows, COUNT), values))
    lanes.store(state.highs, at_least(lanes.load(state.highs, COUNT), values))
    lanes.store(state.totals, lanes.load(state.totals, COUNT) + away)
    lanes.store(state.squares, lanes.load(state.squares, COUNT) + away * away)


@inlined
def learn(state: State, history: State, options: State, x: float, row: State) -> None:
    if state.texture.is_stuck:  # or the bands would close in on a frozen sensor
        return
    state.learned += 1.0
    state.usual += (x - state.usual) / min(state.learned, horizon(row.cadence))
    for i in range(2):
        state.recent[i] += (x - state.recent[i]) / min(state.learned, HORIZON[FAST_CHANGE + i])
    observe(state)
    state.filled += 1
    if state.filled == band.BLOCK:
        _end_block(state, history, options, row)
