"""Moving the measures by a reading, and learning what is normal from one that is no fault."""

import math

from stream.compiled.jit import State, clip, inlined, step
from stream.detectors import band, measure
from stream.detectors.general import cycles, edges
from stream.detectors.general.measures import (
    COUNT,
    CYCLE,
    FAMILY,
    FAST_CHANGE,
    HORIZONS,
    IS_LONG,
    LASTING,
    LEVEL,
    MOVES,
    READING,
    SEASON,
    SPAN,
    SWINGS,
)
from stream.detectors.general.state import KEPT
from stream.models.auto.cycle import LASTING_CYCLES

Departures = tuple[float, ...]

_GAINS = tuple(1.0 / span for span in SPAN)
_LEVEL_READINGS, _LEVEL_SECONDS = 6000.0, 43200.0  # the usual level looks back over whichever is longer
_PEAK_READINGS, _PEAK_SECONDS = 14000.0, 30 * 86400.0  # and so for the longest that a peak is remembered unconfirmed
_JUMP = 5.5  # in mean moves: one jump is no noise, and many count for no more than this each
_HYSTERESIS = 0.3  # of the usual distance from the middle, for it to have been crossed
_LONGEST_SWING = 78.0  # readings on one side, beyond which it is a ramp
_NEAR_CENTRE = 0.25  # of the reach
_LONGEST_UPSET = 64.0  # readings that a model which has followed a fault needs to find its way back
_OTHER_PACE, _PACE_READINGS = 8.0, 6  # times the spacing, and readings in a row that show it
_CYCLE_MEMORY = 200
_YOUNG = 1024  # readings, after which the bands change so slowly that their edges follow only every fourth block


@inlined
def kept(state: State, back: int) -> float:
    """The reading so many before the latest."""
    return float(state.latest[(state.readings - back) % KEPT])


@step
def start_measure(state: State, number: int) -> None:
    band.start(state.normal.bands[number])
    measure.start(state.measures[number])


@step
def start(state: State, x: float) -> None:
    for number in range(COUNT):
        start_measure(state, number)
    for place in range(KEPT):
        state.latest[place] = x
    cycles.forget(state.swing)
    cycles.forget(state.rhythm)
    state.normal.level, state.normal.vouched = x, math.nan
    state.recent[0] = state.recent[1] = x
    state.season_from = 0
    state.normal.learned, state.run, state.clip_limit, state.excursion.lasted = 0.0, 0.0, math.inf, 0.0


@step
def follow_season(state: State, period: float) -> None:
    if abs(period - state.period) > 0.1 * state.period:
        state.period = period
        for number in range(COUNT):
            if FAMILY[number] == SEASON:
                start_measure(state, number)


@step
def await_season(state: State) -> None:
    """After a change that the season takes for its new level, but only once it has lasted. It may have two tries."""
    state.season_from = state.readings + int(2.0 * LASTING_CYCLES * state.period)


@inlined
def follow_pace(state: State, cadence: float, after_gap: bool) -> None:
    """Every measure but the reading counts in readings, and so is learned again when those come at another pace."""
    is_alike = state.cadence < _OTHER_PACE * cadence and cadence < _OTHER_PACE * state.cadence
    state.at_other_pace = 0 if is_alike or after_gap or state.excursion.lasted > 0.0 else state.at_other_pace + 1
    if state.readings < band.BLOCK or state.cadence == 0.0:
        state.cadence = cadence
    elif state.at_other_pace >= _PACE_READINGS:
        state.cadence, state.at_other_pace, state.run = cadence, 0, 0.0
        for number in range(READING + 1, COUNT):
            start_measure(state, number)


@inlined
def _move_size(state: State, signal: State) -> float:
    move, before = abs(kept(state, 0) - kept(state, 1)), abs(kept(state, 1) - kept(state, 2))
    jump = min(2.0 * state.clip_limit, _JUMP * state.measures[MOVES].centre + state.clip_limit * 1e-3 + state.least)
    return math.nan if signal.is_held or signal.after_gap or before <= jump < move else float(min(move, jump))


@step
def _learn_cycle(state: State) -> None:
    """Cycles are too few for peaks. An odd one is learned even as it alarms, unless it is part of another fault."""
    one, length = state.normal.bands[CYCLE], math.log(state.rhythm.lengths[0] + state.rhythm.lengths[1])
    if not state.is_planned and (state.excursion.lasted == 0.0 or state.excursion.leader == CYCLE):
        one.blocks, away = min(one.blocks + 1, _CYCLE_MEMORY), length - one.centre
        one.centre += away / one.blocks
        one.variance += (away * away * (1.0 - 1.0 / one.blocks) - one.variance) / one.blocks


@inlined
def departures(state: State, signal: State, row: State) -> Departures:
    """What the latest reading adds to each measure, in their order. NaN for one that it says nothing of."""
    x, measures = signal.value, state.measures
    length, since = state.excursion.length, state.readings - state.excursion.ended
    is_upset = length > band.BLOCK and since < min(length, _LONGEST_UPSET)
    has_season = state.period > 0.0 and not is_upset and state.readings >= state.season_from
    level, season = x - state.normal.level, x - row.season if has_season else math.nan
    error, move = x - (row.forecast + row.turn), x - kept(state, 1)
    error = math.nan if signal.after_gap or is_upset or signal.is_rate else move if abs(move) < abs(error) else error
    is_known = state.run >= band.BLOCK
    fast, slow = (x - state.recent[0], x - state.recent[1]) if is_known else (math.nan, math.nan)
    state.mean_move += (abs(move) - state.mean_move) / SPAN[MOVES]
    size, away = _move_size(state, signal), measures[FAST_CHANGE].value - measures[FAST_CHANGE].centre
    cycles.follow(state.swing, away, 2.0 * _HYSTERESIS * measures[SWINGS].value)
    swing = min(abs(away), 2.0 * cycles.swing(state.swing), state.clip_limit)
    swing = swing if is_known and state.swing.lasted < _LONGEST_SWING else math.nan
    smoothed = 0.0
    for back in range(cycles.SMOOTHING):
        smoothed += kept(state, back) / cycles.SMOOTHING
    hysteresis = max(_HYSTERESIS * math.sqrt(state.normal.bands[READING].variance), state.least, row.resolution)
    if cycles.follow(state.rhythm, smoothed - state.normal.level - measures[READING].centre, hysteresis):
        _learn_cycle(state)
    # One short cycle may be only noise about the middle.
    has_rhythm = cycles.is_timed(state.rhythm) and measures[CYCLE].reaches[measure.ABOVE] < math.inf
    cycle = math.log(max(cycles.period(state.rhythm), state.rhythm.before)) if has_rhythm else math.nan
    return level, level, level, error, season, fast, slow, size, swing, cycle, signal.floor


@inlined
def leeway_of(state: State, number: int) -> float:
    """In reaches."""
    own = state.measures[number]
    return float(state.leeway / own.reaches[measure.side_of(own.value - own.centre)])


@step
def _goes_one_way(state: State) -> bool:
    path = 0.0
    for back in range(band.BLOCK):
        path += abs(kept(state, back) - kept(state, back + 1))
    return bool(abs(kept(state, 0) - kept(state, band.BLOCK)) > 0.5 * path)


@inlined
def is_outside_now(state: State, number: int, departure: float, slack: float) -> bool:
    """A wider swing counts only once it keeps time, as an oscillation does. Larger moves are no noise on a slope."""
    own = state.measures[number]
    is_outside = measure.is_outside(own, departure, slack)
    if is_outside and state.leeway > 0.0:
        is_outside = number != CYCLE and measure.is_outside(own, departure, slack + leeway_of(state, number))
    if is_outside and number == MOVES:
        return not (own.value > own.centre and _goes_one_way(state))
    return bool(is_outside and (number != SWINGS or cycles.is_regular(state.swing)))


@inlined
def move(state: State, each: Departures) -> int:
    """Returns the first measure that is outside its band, or -1."""
    first = -1
    for number in range(COUNT):
        own, departure, gain = state.measures[number], each[number], _GAINS[number]
        if math.isnan(departure):
            continue
        if IS_LONG[number]:
            departure = clip(departure, own.centre - state.clip_limit, own.centre + state.clip_limit)
        if own.reaches[measure.ABOVE] == math.inf:  # a plain mean, until there are readings enough
            gain = max(gain, 1.0 / (band.BLOCK * state.normal.bands[number].blocks + own.count + 1.0))
        own.value += gain * (departure - own.value)
        measure.observe(own)
        if first < 0 and is_outside_now(state, number, departure, 1.0):
            first = number
    return first


@step
def clear_block(state: State) -> None:
    for number in range(COUNT):
        measure.clear_block(state.measures[number])


@step
def _end_block(state: State, options: State, signal: State, row: State) -> None:
    longest = max(_PEAK_READINGS, _PEAK_SECONDS / row.cadence if row.cadence > 0.0 else 0.0) / band.BLOCK
    is_drifting = state.drifting > (options.tuning.drift if state.smooth < 1.0 else options.tuning.smooth_drift)
    for number in range(COUNT):
        own = state.measures[number]
        is_creeping = is_drifting and FAMILY[number] == LEVEL
        # Held readings would close the bands in on a frozen sensor.
        if number != CYCLE and own.count >= band.BLOCK / 2 and not (signal.is_held or is_creeping):
            band.learn(state.normal.bands[number], own, SPAN[number], state.readings / band.BLOCK, longest)
            own.centre = state.normal.bands[number].centre
        measure.clear_block(own)
    if state.readings < _YOUNG or state.readings // band.BLOCK % 4 == 0:
        edges.renew(state, options, signal, row)


@inlined
def learn(state: State, options: State, signal: State, row: State) -> None:
    x, normal, lasting = signal.value, state.normal, state.measures[LASTING]
    if not signal.is_held:
        horizon = max(_LEVEL_READINGS, _LEVEL_SECONDS / row.cadence if row.cadence > 0.0 else 0.0)
        normal.learned = min(normal.learned + 1.0, horizon)
        normal.level += (x - normal.level) / normal.learned
    state.run = min(state.run + 1.0, HORIZONS[1])
    for number in range(2):
        state.recent[number] += (x - state.recent[number]) / min(state.run, HORIZONS[number])
    away = lasting.value - lasting.centre
    state.drifting = state.drifting + 1.0 if abs(away) > _NEAR_CENTRE * lasting.reaches[measure.side_of(away)] else 0.0
    if state.measures[READING].count >= band.BLOCK:
        _end_block(state, options, signal, row)
