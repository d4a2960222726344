"""Where each gauge's band ends: as far out as it has learned, but never inside a change too small to matter."""

import math

from stream.compiled.jit import State, clip, inlined, step
from stream.detectors.general import band, cycles, habits, texture
from stream.detectors.general.gauges import (
    ABOVE,
    BELOW,
    BRIEF,
    CHANGE,
    COUNT,
    FAMILY,
    FAST_CHANGE,
    LEVEL,
    NOISE,
    READING,
    SEASON,
    SLOW_CHANGE,
    SLOW_NOISE,
    SPAN,
    SWING,
)

# Changes too small to matter.
_STEPS = 2.5  # of the resolution, beyond a reading's known peak: a last digit flickers both ways
_AVERAGE_STEPS = 1.5
_DITHERED = 0.15  # with fewer repeats than this, noise spans several steps, and averages are finer than one
_SHARE = 0.006  # of the level: a usual deadband, inside which a historian's lines and a slow wander say nothing
_SHARE_YOUTH = 400.0  # seconds, or readings if slower, after which that share is still twice what it will be
_MOST_DEVIATIONS = 50.0  # so that a precise gauge on a large offset is still judged
_FEW_MOVES = 60.0  # of a signal that mostly repeats itself: too few to tell its noise
_LEAST_MOVE = 0.68  # of the reading's deviation: however unusual, a move is no fault while small beside the range

# A signal is smooth once its deviation is so many times its mean move. For plain noise that is 0.9.
_SMOOTH_FROM = 1.3
_SMOOTH_WITHIN = 0.25

_PLAIN_PEAK = 4.0  # deviations
_PLAIN_REPEATS = 0.4
_PLAIN_RETURNS = 14.0

# Factors on a band's margin.
_SMOOTH = 0.75  # such a signal has few chances to go far, as its readings are alike
_BOUNDED = 0.6  # a cycle's deviation already spans its range, and a historian's lines have the share above
_SMOOTH_YOUTH = 560.0  # readings in which it has shown little of that
_LOPSIDED = 1.2  # sizes have a long upper tail
_SMOOTH_SIZES = 2.3  # more so where the moves come in runs

# A season is judged once it has shown its weekend, within these bounds.
_WEEK = 604800.0
_SEASONS_TO_JUDGE = 1.0
_MOST_SEASONS = 7.5
_CLOCKED = 21600.0  # seconds: a shift or a day

_TAME = 2.5  # in deviations: long averages take no more from one reading, or lone spikes would hide a lasting change
_TAME_MOVE = 5.5  # in mean moves, so that one jump is no noise
_TAME_REACH = 0.47  # or this share of the reading's band, where spikes are its nature

# After an upgrade, gauges that had no band before watch an old signal for so long before they judge it.
_UPGRADE_SECONDS = 172800.0
_UPGRADE_READINGS = 1000.0

# For a process that should hold its level. Its band is bounded by its wobble, so that a slow drift cannot widen it.
_STEADY_WARM_UP = 400.0  # seconds, as are the next two
_STEADY_YOUTH = 560.0
_STEADY_AGE = 160000.0  # by then it has shown its daily swing, and the bound gives way to what was learned
_STEADY_CAUTION = 1.4
_STEADY_SMOOTH_YOUTH = 1000.0
_STEADY_WOBBLES = 7.0
_STEADY_RAMP = 1.7  # the weight of a ramp that was there from the start
_STEADY_PEAK = 0.1  # of a known peak, which the bound allows for
_STEADY_SWING = 0.8  # a mean swing is about this share of its deviation
_STEADY_JUMP = 3.2  # a few readings may stray so many times further than the level


@step
def _least_change(state: State, options: State, cadence: float) -> float:
    """Where noise does not set the scale, as for a smooth signal, the level has to."""
    level, deviation, age = (
        abs(state.usual),
        math.sqrt(state.bands[READING].variance),
        state.readings * max(cadence, 1.0),
    )
    if options.holds_level:
        return float(
            max(options.min_band, options.min_band_share * level * options.widen * (1.0 + _STEADY_YOUTH / age))
        )
    least = max(options.min_band, options.min_band_share * level)
    share = 0.0 if state.is_counter else _SHARE * level * options.widen * (1.0 + _SHARE_YOUTH / age)
    if texture.is_interpolated(state.texture) or (state.texture.moves < _FEW_MOVES and state.texture.repeats > 0.5):
        return float(max(least, share))
    return float(max(least, state.smooth * min(share, _MOST_DEVIATIONS * options.widen * deviation)))


@inlined
def _is_judged(state: State, options: State, gauge: int, cadence: float) -> bool:
    family = FAMILY[gauge]
    if state.upgraded != 0.0 and family in (SEASON, CHANGE, SWING):
        return False
    if options.holds_level:
        return bool(family in (LEVEL, SWING) and state.readings * max(cadence, 1.0) >= _STEADY_WARM_UP)
    if family == SEASON:
        if state.period * cadence < _CLOCKED and cycles.is_switched(state.rhythm):  # it keeps no time
            return False
        needed = min(_WEEK / cadence, _MOST_SEASONS * state.period)
        seen = state.bands[gauge].blocks * band.BLOCK
        return bool(seen >= max(_SEASONS_TO_JUDGE * state.period, needed) > 0.0)
    if family == SWING:
        return not state.is_counter
    return not (family == NOISE and texture.is_interpolated(state.texture))


@inlined
def _caution(state: State, options: State) -> float:
    if options.holds_level:
        return float(_STEADY_CAUTION * (1.0 + state.smooth * _STEADY_SMOOTH_YOUTH / state.readings))
    return float(1.0 + state.smooth * _SMOOTH_YOUTH / state.readings)


@step
def _steady_bound(state: State, gauge: int, side: int, cadence: float) -> float:
    slow, fast = state.bands[SLOW_CHANGE], state.bands[FAST_CHANGE]
    wobble = math.sqrt(slow.variance + _STEADY_RAMP * slow.centre**2 + 4.0 * fast.variance * (gauge <= BRIEF))
    bound = _STEADY_WOBBLES * wobble * (1.0 + (state.readings * cadence / _STEADY_AGE) ** 2)
    return float(bound + _STEADY_PEAK * band.known_peak(state.bands[gauge], side))


@step
def _keep_confirmed_outside(state: State, history: State) -> None:
    for i in range(habits.ROOM):
        habit, gauge = history.habits[i], history.habits[i].gauge
        if habit.source in (habits.UNDONE, habits.CONFIRMED) and gauge < COUNT:
            if habit.way in (habits.DOWN, habits.QUIET):
                state.lowers[gauge] = max(state.lowers[gauge], state.centres[gauge] - habit.reach)
            else:
                state.uppers[gauge] = min(state.uppers[gauge], state.centres[gauge] + habit.reach)


@step
def is_plain(state: State) -> bool:
    """Plain noise shows early all that it can do."""
    one = state.bands[READING]
    peak = max(band.known_peak(one, BELOW), band.known_peak(one, ABOVE))
    is_light = peak < _PLAIN_PEAK * math.sqrt(one.variance) and state.texture.repeats < _PLAIN_REPEATS
    return bool(is_light and state.smooth == 0.0 and one.returns >= _PLAIN_RETURNS)


@inlined
def reach(state: State, gauge: int, side: int) -> float:
    return float(state.uppers[gauge] - state.centres[gauge] if side else state.centres[gauge] - state.lowers[gauge])


@step
def renew(state: State, history: State, options: State, row: State) -> None:
    if abs(state.texture.time - state.upgraded) > max(_UPGRADE_SECONDS, _UPGRADE_READINGS * row.cadence):
        state.upgraded = 0.0
    deviation = math.sqrt(state.bands[READING].variance)
    smoothness = deviation / max(state.centres[SLOW_NOISE], 1e-300)
    state.smooth = clip((smoothness - _SMOOTH_FROM) / _SMOOTH_WITHIN, 0.0, 1.0)
    least = state.least = _least_change(state, options, row.cadence)
    resolution, caution = max(row.resolution, 1e-12 * abs(state.usual)), options.widen * _caution(state, options)
    flicker = clip(2.0 * (state.texture.repeats - _DITHERED), 0.0, 1.0)
    is_bounded = state.period > 0.0 or texture.is_interpolated(state.texture)
    wander = 1.0 if options.holds_level else 1.0 + state.smooth * ((_BOUNDED if is_bounded else _SMOOTH) - 1.0)
    for gauge in range(COUNT):
        one, family, span = state.bands[gauge], FAMILY[gauge], SPAN[gauge]
        if not _is_judged(state, options, gauge, row.cadence):
            state.centres[gauge], state.lowers[gauge], state.uppers[gauge] = one.centre, -math.inf, math.inf
            continue
        widen = caution * (_LOPSIDED + _SMOOTH_SIZES * state.smooth if family >= NOISE else wander)
        floor, steps = max(least, _AVERAGE_STEPS * flicker * resolution), _STEPS * resolution if span == 1.0 else 0.0
        below, above = band.reaches(one, span, widen, steps)
        if family >= NOISE:  # a size can only shrink by a share of itself
            peak = min(band.known_peak(one, BELOW), one.centre)
            below = one.centre - (one.centre - peak) ** 2 / (one.centre - 2.0 * peak + below)
            below = below if family == NOISE and below > 0.0 and not history.accepted.rests else math.inf
            floor *= _STEADY_SWING if options.holds_level else 1.0
        elif family != LEVEL:
            floor = max(floor, options.widen * _LEAST_MOVE * deviation)
        elif options.holds_level:
            below = min(below, widen * _steady_bound(state, gauge, BELOW, row.cadence) + steps)
            above = min(above, widen * _steady_bound(state, gauge, ABOVE, row.cadence) + steps)
            floor, one.centre = floor * (_STEADY_JUMP if gauge <= BRIEF else 1.0), 0.0
        state.centres[gauge] = one.centre
        state.lowers[gauge], state.uppers[gauge] = one.centre - max(below, floor), one.centre + max(above, floor)
    _keep_confirmed_outside(state, history)
    if state.uppers[READING] < math.inf:
        state.ready = True
        state.tame = max(_TAME * deviation, _TAME_REACH * reach(state, READING, ABOVE), 2.0 * max(resolution, least))
        state.tame_move = min(2.0 * state.tame, _TAME_MOVE * state.centres[SLOW_NOISE] + 2.0 * max(resolution, least))
