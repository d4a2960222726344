"""The evidence while some measure holds a fault. Nothing is learned meanwhile, so the bands stay those that it left."""

import math

from stream.compiled.jit import State, clip, inlined, step
from stream.detectors import band, excursion, measure
from stream.detectors.general import cycles, quoting
from stream.detectors.general.learning import Departures, await_season, clear_block, is_outside_now, kept
from stream.detectors.general.measures import (
    CHANGE,
    COUNT,
    ERROR,
    FAMILY,
    FAST_CHANGE,
    HORIZONS,
    IS_LONG,
    LEVEL,
    MOVES,
    NOISE,
    READING,
    RHYTHM,
    SEASON,
    SPAN,
    SWING,
    SWINGS,
    WAY_BELOW,
)
from stream.detectors.measure import ABOVE, side_of

# In reaches of a single reading's band, which is about five deviations of plain noise.
_GROSS = 3.5  # twice that for a signal that wanders, whose range is never known for sure
_FURTHER = 0.08  # a level that has moved out by so much is still going
_FINEST = 0.2  # or by this share of the reach of the average that found it

_GROSS_YOUTH = 1500.0  # readings, after which gross still takes twice as much
_VAST = 0.5  # of the level, which is gross at any age
_LOST = 0.05  # a level that is down to this share is gone, whatever its noise
_STALE = 0.3  # of a recent level's horizon: after so long a fault it may be off by another reach
_STALE_FORECAST = 12.0  # the same for the last forecast before the fault, in readings
_HOME = 1 / 3  # of a jump or a fast move: one that ends so near the usual level has only come back to that
_LONGEST_CALM = 70.0  # readings, where half of each cycle looks like a recovery
_FEW_RETURNS = 4.0  # after which a band is as unsure as that of a signal that wanders
_BEND = 1.0  # reaches beyond the band, up to which a passing fault may be a curve in the response to a driver
_SWITCHES = 4  # between levels, which make two cycles


@inlined
def _slack(state: State, number: int) -> float:
    """A change is measured from a recent level, which says less of the present the longer the fault has held it."""
    if FAMILY[number] not in (ERROR, CHANGE):
        return 1.0
    stale = _STALE_FORECAST if FAMILY[number] == ERROR else _STALE * HORIZONS[number - FAST_CHANGE]
    return math.sqrt(1.0 + (state.excursion.lasted - 1.0) / stale)


@inlined
def _calm(state: State, number: int) -> float:
    family, calm = FAMILY[number], state.excursion.calm
    if family == SWING:
        return float(clip(0.5 * cycles.period(state.swing), 2.0 * calm, _LONGEST_CALM))
    if family == NOISE:
        return float(2.0 * calm)
    is_cyclic = family == SEASON or (family == LEVEL and SPAN[number] >= band.BLOCK)
    return float(clip(state.period * is_cyclic, calm, _LONGEST_CALM))


@step
def _weigh(state: State, number: int, departure: float) -> bool:
    """Start or run a measure's clear countdown. True if it is outside now."""
    own, fault, slack = state.measures[number], state.excursion, _slack(state, number)
    # An average has nothing to add to single readings, and would hold the fault long after them. But as a lasting fault
    # comes inside their band, it has to show whether that is only the trough of a cycle.
    countdown = abs(state.measures[READING].countdown)
    is_held_by_readings = countdown == 1.0 if fault.length > band.BLOCK else countdown > 0.0
    if IS_LONG[number] and own.countdown == 0.0 and is_held_by_readings:
        own.value = own.centre
    # The forecast follows a fault, so only its first error tells: later ones are the jump back.
    is_outside = (FAMILY[number] != ERROR or fault.lasted == 1.0) and is_outside_now(state, number, departure, slack)
    sign = band.outwards(side_of(departure - own.centre))
    if is_outside and (SPAN[number] == 1.0 or sign * own.countdown <= 0.0):
        own.countdown = sign
    elif own.countdown != 0.0:
        noise = min(state.measures[MOVES].value, state.clip_limit) * (SPAN[number] > 1.0)
        if FAMILY[number] == ERROR:
            departure = own.centre + (kept(state, 0) - fault.origin) * (number == fault.leader and not fault.is_back)
        from_usual = kept(state, 0) - state.normal.level - state.measures[READING].centre
        if FAMILY[number] in (ERROR, CHANGE) and abs(from_usual) < _HOME * abs(departure):
            departure = own.centre
        measure.count_down(own, departure, slack, noise, _calm(state, number), number == fault.leader)
        if own.countdown == 0.0 and FAMILY[number] != CHANGE:
            own.value = own.centre  # so that a fault that is over does not linger in the average
    return bool(is_outside and abs(own.countdown) == 1.0)


@inlined
def _is_back(state: State, departure: float, x: float) -> bool:
    fault, own = state.excursion, state.measures[state.excursion.leader]
    family, away = FAMILY[fault.leader], own.value - own.centre
    if family == ERROR:
        return bool(fault.is_back or abs(x - fault.origin) <= own.reaches[side_of(x - fault.origin)])
    if family == SEASON:  # the model learns a lasting departure, which is then not seen
        return bool(fault.length <= 0.5 * state.period and own.reaches[ABOVE] < math.inf)
    return bool(not math.isnan(departure) and (family != CHANGE or abs(away) <= own.reaches[side_of(away)]))


@inlined
def _grade(state: State, x: float, evidence: State) -> None:
    reading, normal = state.measures[READING], state.normal
    level = normal.level + reading.centre if math.isnan(normal.vouched) else normal.vouched
    reach = reading.reaches[side_of(x - level)]
    youth = (
        1.0 if abs(x - level) > _VAST * abs(level + state.shift) else 1.0 + _GROSS_YOUTH / state.readings + state.smooth
    )
    evidence.depth = abs(x - level) / reach
    is_lost = evidence.depth > 1.0 and abs(x + state.shift) < _LOST * abs(level + state.shift)
    is_violent = state.measures[SWINGS].countdown != 0.0 and cycles.swing(state.swing) > reach
    evidence.is_gross = evidence.depth > _GROSS * youth or is_lost or is_violent


@inlined
def _patience(state: State, tuning: State, cadence: float) -> float:
    return excursion.patience(state.excursion, cadence, tuning.settle_time / max(cadence, 1e-9), tuning.own_pace)


@step
def _learn_near_miss(state: State, tuning: State) -> None:
    """A fault that only prolongs a tail which was hardly known. For plain noise none does."""
    returns = state.normal.bands[state.excursion.leader].returns
    leeway = tuning.near_miss * (state.smooth + _FEW_RETURNS / (returns + 1.0)) + _BEND * state.is_roughly_explained
    for number in range(COUNT if state.excursion.outermost < 1.0 + leeway and not state.is_planned else 0):
        own = state.measures[number]
        band.add_peaks(state.normal.bands[number], own.low, own.high, state.readings / band.BLOCK)


@inlined
def hold(state: State) -> None:
    """Keep the fault from ending at the next reading."""
    leader = state.measures[state.excursion.leader]
    leader.countdown = math.copysign(1.0, leader.countdown)


@step
def absorb(state: State) -> None:
    for number in range(COUNT):
        own, one = state.measures[number], state.normal.bands[number]
        if own.count > 0.0 and one.blocks > 0 and FAMILY[number] != RHYTHM:
            band.absorb(
                one, own.low, own.high, own.square / own.count, own.count / band.BLOCK, state.readings / band.BLOCK
            )


@step
def begin(state: State, time: float, leader: int, each: Departures, x: float) -> None:
    build_up = state.drifting if FAMILY[leader] == LEVEL else 0.0
    excursion.begin(state.excursion, time, state.readings, x, leader, build_up)
    is_from_a_level = FAMILY[leader] in (LEVEL, ERROR, CHANGE)
    state.excursion.origin = x - each[leader] + state.measures[leader].centre if is_from_a_level else state.recent[1]
    clear_block(state)
    for number in range(COUNT):
        if not math.isnan(each[number]):
            measure.observe(state.measures[number])
        state.normal.bands[number].sides[0].open = state.normal.bands[number].sides[1].open = -math.inf


@step
def follow(state: State, options: State, time: float, x: float, each: Departures, row: State, evidence: State) -> None:
    fault, reach = state.excursion, state.measures[READING].reaches[ABOVE]
    finest = state.measures[fault.leader].reaches[ABOVE] if FAMILY[fault.leader] == LEVEL else reach
    excursion.follow(fault, options.timers, time, x, reach, min(_FURTHER * reach, _FINEST * finest))
    if row.planned:
        excursion.keep_brief(fault)
    holder = quoted = -1
    for number in range(COUNT):
        own, is_outside = state.measures[number], _weigh(state, number, each[number])
        holder = number if holder < 0 and own.countdown != 0.0 else holder
        if is_outside:
            fault.outermost = max(fault.outermost, abs(own.value - own.centre) / own.reaches[side_of(own.countdown)])
            is_alike = WAY_BELOW[FAMILY[number]] == WAY_BELOW[FAMILY[holder]]
            quoted = number if quoted < 0 and is_alike else quoted
    if not row.planned:
        excursion.keep_as_usual(fault)
    fault.is_back = _is_back(state, each[fault.leader], x)
    if fault.jumps >= _SWITCHES and state.normal.learned < options.tuning.opening and not state.is_planned:
        holder, fault.is_back = -1, False  # it had not yet been through one cycle of its states
        absorb(state)
    if fault.length >= state.period and (holder < 0 or FAMILY[holder] == LEVEL):
        await_season(state)
    if holder < 0:
        _learn_near_miss(state, options.tuning)
        excursion.end(fault, state.readings, evidence)
        state.is_stale = True
        return
    if quoted >= 0:
        own, side = state.measures[quoted], side_of(state.measures[quoted].countdown)
        size = abs((each[quoted] if FAMILY[quoted] < NOISE or FAMILY[quoted] == RHYTHM else own.value) - own.centre)
        excursion.note_outside(fault, WAY_BELOW[FAMILY[quoted]] + side, size)
        evidence.measure, evidence.reach = quoted, own.reaches[side]
        if is_outside_now(state, SWINGS, each[SWINGS], 1.0):
            quoted = SWINGS
        quoting.quote(state, quoted, each[quoted], time, row.cadence)
    excursion.report(fault, options.timers, time, _patience(state, options.tuning, row.cadence), evidence)
    evidence.is_a_move, evidence.awaits = fault.way < excursion.QUICK, row.awaits and fault.lasted <= 1.0
    _grade(state, x, evidence)
