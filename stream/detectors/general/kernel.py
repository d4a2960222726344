"""One reading through the default detector."""

import math

from stream.compiled.jit import YES, Records, State, inlined, kernel, step
from stream.detectors import band
from stream.detectors.evidence import BACK, ENDED, IN_WARM_UP, INRUSH, LOST, NORMAL, RETURNED, WILD_START, is_fault
from stream.detectors.general import cycles, edges, fault, learning
from stream.detectors.general.measures import COUNT, FAMILY, FAST_CHANGE, LEVEL, MOVES, NOISE, READING, SHOWN_BY
from stream.detectors.general.quoting import OF_A_RATE
from stream.detectors.general.state import KEPT
from stream.detectors.measure import ABOVE
from stream.events import Floats, Indices

START_UP = 4  # readings that are not learned, since a logger's first are often rubbish
_WILD = 30.0  # in mean moves: before there are bands, they would take such a reading for normal
_WAKING, _FARTHEST = 128.0, 5.0  # readings in which noise is seen to be back, and the mean moves that it reaches


@inlined
def _is_wild_start(state: State, x: float) -> bool:
    """A second such reading is believed."""
    is_young = state.normal.learned >= START_UP and state.measures[READING].reaches[ABOVE] == math.inf
    is_wild = is_young and abs(x - learning.kept(state, 0)) > _WILD * state.measures[MOVES].value > 0
    state.was_wild = is_wild and not state.was_wild
    return bool(state.was_wild)


@step
def resume(state: State, lost_track: bool) -> None:
    """After a fault, or a change to the normal."""
    learning.clear_block(state)
    for number in range(COUNT):
        own = state.measures[number]
        own.centre, own.countdown = state.normal.bands[number].centre, 0.0
        if lost_track or abs(own.value - own.centre) > 0.5 * min(own.reaches[0], own.reaches[1]):
            own.value = own.centre
    if lost_track:
        state.run = 0.0
    if lost_track or state.excursion.length > cycles.period(state.rhythm) - state.rhythm.lasted:
        cycles.forget(state.rhythm)
    state.drifting = 0.0


@step
def _watch_for_return(state: State, trait: int, evidence: State) -> None:
    """To where it was before a change was accepted."""
    former, own, number = state.normal.formers[trait], state.excursion, SHOWN_BY[trait]
    if FAMILY[number] == LEVEL:
        now, known = (own.level, own.averaged) if is_fault(evidence) else (state.recent[1], state.run)
        is_near = abs(learning.kept(state, 0) - former.level) <= state.measures[READING].reaches[ABOVE]
        overshoot = band.outwards(former.side) * (former.level - own.quote.value)
        is_near = is_near and overshoot <= 0.5 * (own.quote.upper - own.quote.lower) + former.tolerance
        evidence.is_returning |= is_near and own.way == 1 - former.side
    else:
        now, known = (
            state.mean_move if number == MOVES else state.measures[number].value,
            state.normal.bands[number].blocks,
        )
        # Noise that comes back shows first as readings outside the bands of the quiet time.
        is_waking = state.wakes and number == MOVES and former.side != ABOVE and own.lasted < _WAKING
        is_waking = is_waking and abs(learning.kept(state, 0) - state.normal.level) < _FARTHEST * former.level
        evidence.is_returning |= is_waking or own.way == 2 * trait + 1 - former.side
    if known >= band.BLOCK and abs(now - former.level) <= former.tolerance:
        evidence.asks, evidence.trait = RETURNED, trait


@step
def wind_back(quote: State, turn: float) -> None:
    """An angle is quoted as it was read."""
    if quote.kind % OF_A_RATE < NOISE:
        quote.value, quote.lower, quote.upper = quote.value - turn, quote.lower - turn, quote.upper - turn


@inlined
def judge(state: State, options: State, time: float, row: State, signal: State, evidence: State) -> None:
    x = signal.value
    if math.isnan(x) or signal.is_inrush or (state.is_rate == signal.is_rate and _is_wild_start(state, x)):
        evidence.passed_over = 0 if math.isnan(x) else INRUSH if signal.is_inrush else WILD_START
        return
    if row.planned and state.measures[READING].reaches[ABOVE] == math.inf:
        evidence.state = IN_WARM_UP
        return
    state.readings, evidence.state = state.readings + 1, IN_WARM_UP
    state.latest[state.readings % KEPT] = x
    if state.readings <= START_UP or state.is_rate != signal.is_rate:
        state.is_rate = signal.is_rate
        learning.start(state, x)
        return
    if state.absorbs:
        state.absorbs = False
        fault.absorb(state)
    if state.is_stale:
        if state.excursion.lasted == 0.0:
            resume(state, abs(x - state.recent[0]) > state.measures[FAST_CHANGE].reaches[ABOVE])
        edges.renew(state, options, signal, row)
    learning.follow_season(state, 0.0 if signal.is_rate else row.period)
    learning.follow_pace(state, row.cadence, signal.after_gap)
    if signal.after_gap:  # what happened unseen is neither a jump nor part of a cycle
        state.run *= state.excursion.lasted > 0.0
        cycles.forget(state.rhythm)
    if state.is_planned and not row.planned and state.excursion.lasted == 0.0:
        resume(state, YES)
    state.is_planned = row.planned or (state.is_planned and state.excursion.lasted > 0.0)
    each = learning.departures(state, signal, row)
    outside = learning.move(state, each)
    if outside >= 0 and state.excursion.lasted == 0.0:
        fault.begin(state, time, outside, each, x)
    if outside >= 0 or state.excursion.lasted > 0.0:
        fault.follow(state, options, time, x, each, row, evidence)
    else:
        if not row.planned:
            learning.learn(state, options, signal, row)
        evidence.state = NORMAL if state.measures[READING].reaches[ABOVE] < math.inf else IN_WARM_UP
    for trait in range(len(SHOWN_BY)):
        if state.normal.formers[trait].is_set and evidence.state != BACK and evidence.state != LOST:
            _watch_for_return(state, trait, evidence)
    if row.turn != 0.0:
        wind_back(evidence.quote, row.turn)
    evidence.asks *= not row.planned and not (state.is_planned and evidence.asks == ENDED)
    evidence.least = 0.0 if signal.is_rate else max(state.least, row.resolution, 1e-30)


@kernel
def judge_block(
    states: Records,
    members: Records,
    options: Records,
    sensors: Indices,
    times: Floats,
    rows: Records,
    signals: Records,
    evidence: Records,
    first: int,
    last: int,
) -> int:
    for i in range(first, last):
        if rows[i].usable and rows[i].given == 0 and sensors[i] < len(members) and members[sensors[i]].slot > 0:
            member = members[sensors[i]]
            own = evidence[member.place, i]
            judge(states[member.slot], options[member.options], times[i], rows[i], signals[i], own)
            if own.asks:
                return i + 1
    return last
