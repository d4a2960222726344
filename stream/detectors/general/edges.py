"""Where each measure's band ends: as far out as it has learned, but never inside a change too small to matter."""

import math

from stream.compiled.jit import State, clip, inlined, step
from stream.detectors import band
from stream.detectors.general.measures import (
    COUNT,
    ERROR,
    FAMILY,
    FAST_CHANGE,
    FEW,
    FLOOR,
    LEVEL,
    MOVES,
    NOISE,
    READING,
    RHYTHM,
    SEASON,
    SLOW_CHANGE,
    SPAN,
    SWING,
)
from stream.detectors.measure import ABOVE, BELOW

_STEPS = 2.5  # of the resolution, beyond a reading's known peak: a last digit flickers both ways
_AVERAGE_STEPS = 1.5
_DITHERED = 0.15  # with fewer repeats than this, noise spans several steps, and averages are finer than one
_MOST_DEVIATIONS = 50.0  # in a deadband, so that a precise gauge on a large offset is still judged
_FEW_MOVES = 60.0  # of a signal that mostly repeats itself: too few to tell its noise
_SMOOTH_FROM, _SMOOTH_WITHIN = 1.3, 0.25  # deviations a mean move, which for plain noise is 0.9
_ERROR_YOUTH = 0.5  # its forecast errors are less alike than its readings, and so show their size sooner
_CLIP_REACH = 0.47  # of the reading's band: the least clip limit, where spikes are the signal's nature
_MEAN_SWING = 2.0 / math.pi  # of its amplitude, which is what has to matter
_WOBBLE_AGE = 160000.0  # seconds, by which a level has shown its daily swing, and its band may be what was learned

_WEEK = 604800.0
_MOST_SEASONS = 7.5  # a season is judged once it has shown its weekend, or after so many cycles
_CLOCKED = 21600.0  # seconds: a cycle so long keeps to shifts or days, and a shorter one of a machine keeps no time
_IRREGULAR = 0.15  # this and the next two are logarithms: the deviation beyond which cycles keep no rhythm
_BRIEFEST_CYCLE = 2.9  # 18 readings
_LEAST_CYCLE_CHANGE = 0.35  # twice that for a machine, whose runs follow its load
_CYCLES_TO_JUDGE = 10.0
_CYCLE_DEVIATIONS = 4.0


@inlined
def _least_change(state: State, options: State, signal: State, smooth: float, age: float) -> float:
    """Where noise does not set the scale, as for a smooth signal, the level has to."""
    level, youth = abs(state.normal.level + state.shift), options.widen * (1.0 + options.tuning.deadband_youth / age)
    deadband = 0.0 if signal.is_rate else options.tuning.deadband * level * youth
    if not (signal.is_interpolated or (signal.moves < _FEW_MOVES and signal.repeats > 0.5)):
        deviation = math.sqrt(state.normal.bands[READING].variance)
        deadband = smooth * min(deadband, _MOST_DEVIATIONS * options.widen * deviation)
    share = options.min_band_share * level * (youth if options.tuning.deadband == 0.0 else 1.0)
    return float(max(options.min_band, share, deadband))


@inlined
def _can_be_judged(state: State, number: int, signal: State, cadence: float) -> bool:
    family, one = FAMILY[number], state.normal.bands[number]
    if family == SEASON:
        needed = max(state.period, min(_WEEK / cadence, _MOST_SEASONS * state.period))
        return bool(
            one.blocks * band.BLOCK >= needed and (state.period * cadence >= _CLOCKED or not signal.is_switched)
        )
    if family == RHYTHM:  # a shape that the model follows rides on a level that drifts, and that upsets its cycles
        is_seasonal = (state.period > 0.0 and not signal.is_switched) or math.exp(one.centre) * cadence > _CLOCKED
        is_regular = one.variance < (_IRREGULAR * (1.0 + signal.is_switched)) ** 2 and one.centre > _BRIEFEST_CYCLE
        is_regular = is_regular and one.blocks >= _CYCLES_TO_JUDGE
        return bool(is_regular and not is_seasonal)
    return not ((family == SWING and signal.is_rate) or (family == NOISE and signal.is_interpolated))


@inlined
def _wobble(state: State, number: int, cadence: float) -> float:
    slow, fast = state.normal.bands[SLOW_CHANGE], state.normal.bands[FAST_CHANGE]
    variance = slow.variance + 2.0 * slow.centre**2 + 4.0 * fast.variance * (number == READING)
    return float(math.sqrt(variance) * (1.0 + (state.readings * cadence / _WOBBLE_AGE) ** 2))


@step
def renew(state: State, options: State, signal: State, row: State) -> None:
    tuning, bands, age = options.tuning, state.normal.bands, state.readings * max(row.cadence, 1.0)
    deviation, resolution = math.sqrt(bands[READING].variance), max(row.resolution, 1e-12 * abs(state.normal.level))
    smooth = state.smooth = clip(
        (deviation / max(bands[MOVES].centre, 1e-300) - _SMOOTH_FROM) / _SMOOTH_WITHIN, 0.0, 1.0
    )
    matters = _least_change(state, options, signal, smooth, age)
    state.least = max(matters, options.widen * state.misfit)
    # A response that is out for good moves the level, and leaves the noise and the swing as they were.
    least_size = max(matters, _AVERAGE_STEPS * clip(2.0 * (signal.repeats - _DITHERED), 0.0, 1.0) * resolution)
    least = max(state.least, least_size)
    youth = smooth * (tuning.smooth_youth / state.readings) ** 2
    tail = band.tail_of(bands[READING], tuning.tail) * (1.0 - smooth)
    for number in range(COUNT):
        one, own, family = bands[number], state.measures[number], FAMILY[number]
        if_smooth = tuning.smooth_margin if family == LEVEL else 1.0
        caution = options.widen * (1.0 + youth * (_ERROR_YOUTH if family == ERROR else 1.0))
        widen = caution * tuning.margins[number] * (1.0 + smooth * (if_smooth - 1.0))
        if age < tuning.warm_up or not _can_be_judged(state, number, signal, row.cadence):
            widen = math.inf
        steps = _STEPS * resolution if SPAN[number] == 1.0 and family != RHYTHM else 0.0
        if signal.is_rate and SPAN[number] > 1.0:  # a total's last digit flickers in the rate, but does not add up
            steps = resolution * (_STEPS / SPAN[number] if family < NOISE else 1.0)
        for side in range(2):
            reach = band.reach(one, side, SPAN[number], widen, tail * (SPAN[number] <= FEW), steps)
            if family == LEVEL:
                if reach < math.inf and tuning.wobbles < math.inf:
                    reach = min(reach, widen * tuning.wobbles * _wobble(state, number, row.cadence) + steps)
                reach = max(reach, least * (tuning.brief_band if number == READING else 1.0))
            elif family < NOISE:
                reach = max(reach, least, options.widen * tuning.least_move * deviation)
            elif family == RHYTHM:
                reach = _CYCLE_DEVIATIONS * (1.0 + _CYCLES_TO_JUDGE / max(one.blocks, 1)) * math.sqrt(one.variance)
                reach = widen / caution * options.widen * max(reach, _LEAST_CYCLE_CHANGE * (1.0 + signal.is_switched))
            elif side == ABOVE and family == FLOOR:  # one that falls is only a leak that has been mended
                reach = max(reach, least)
            elif side == ABOVE:
                reach = max(reach, least_size * (_MEAN_SWING if family == SWING else 1.0))
            elif family == NOISE and reach < math.inf:  # a size can only shrink by a share of itself
                peak = min(band.known_peak(one, BELOW), one.centre)
                reach = max(one.centre - (one.centre - peak) ** 2 / max(one.centre - 2.0 * peak + reach, 1e-300), least)
            else:
                reach = math.inf
            cap = state.caps[number, side]
            own.reaches[side] = min(reach, cap) if cap > 0.0 and reach < math.inf else reach
        own.centre = one.centre = one.centre * (tuning.follows_drift if family == LEVEL else 1.0)
    widest = _CLIP_REACH * state.measures[READING].reaches[ABOVE] if tail < tuning.tail else 0.0
    state.clip_limit = max(tuning.clip_limit * deviation, widest, 2.0 * max(resolution, state.least), 1e-30)
    state.is_stale = False
