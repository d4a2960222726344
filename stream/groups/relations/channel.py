"""The evidence for one channel, from its errors in the last row."""

import math

from stream.compiled.jit import Records, State, clip, inlined, step
from stream.detectors import band, excursion, measure
from stream.detectors.evidence import NORMAL, PEERS_AGREE, PEERS_DIFFER, RETURNED, write_quote
from stream.detectors.measure import ABOVE, side_of
from stream.groups.relations.state import COUNT, ERRORS, OFFSET, SLOW, SPANS, STRAYING, SURPRISE
from stream.groups.settings import SEATS

_CLIP_LIMIT = 2.0  # reaches that one row counts for: a lone spike is left to the sensor's own detector
_LEAST_REACH = 2.3  # deviations, which hold where errors vanish, as between a historian's points
_LONGEST_MEMORY = 2000.0  # blocks for which a peak is remembered unconfirmed
_NEAR_MISS, _BRIEF = 1.8, 200.0  # reaches, and rows, within which a fault may be the tail of the errors
_LOAD = 3  # channels: fewer that move together may be one fault, seen twice
_FURTHER = 0.2  # of the reach: an error that has grown by so much is still going
_CHANCE = 2.0  # deviations, by which one row's error may be only noise
_SLOWER = 1.5  # rows a reading
_GROSS = 30.0  # reaches


@step
def start_measure(seat: State, number: int) -> None:
    band.start(seat.bands[number])
    measure.start(seat.measures[number])


@step
def start(seat: State) -> None:
    for number in range(COUNT):
        start_measure(seat, number)
    seat.former = math.nan


@step
def resume(seat: State) -> None:
    """After a fault."""
    for number in range(COUNT):
        own = seat.measures[number]
        own.value, own.countdown = own.centre, 0.0
        measure.clear_block(own)
    seat.excursion.lasted, seat.is_stale = 0.0, False


@inlined
def _error(seat: State, number: int) -> float:
    kind = ERRORS[number]
    error = (seat.features[0] - seat.expected[kind]) / seat.deviations[kind]
    return float(error if kind == OFFSET else abs(error))


@inlined
def _move(seat: State) -> int:
    """Returns the first measure that is outside its band, of those for which this channel is the one to blame."""
    first, most = -1, _CLIP_LIMIT * seat.measures[0].reaches[ABOVE]
    for number in range(COUNT):
        own, error = seat.measures[number], _error(seat, number)
        if not math.isnan(error):
            own.value += (clip(error, -most, most) - own.value) / SPANS[number]
            measure.observe(own)
        is_to_blame = seat.rivals[ERRORS[number]] >= 0 and (seat.related or ERRORS[number] == SURPRISE)
        if first < 0 and is_to_blame and measure.is_outside(own, error, 1.0):
            first = number
    return first


@step
def _learn(seat: State, options: State, age: float) -> None:
    for number in range(COUNT):
        own, one = seat.measures[number], seat.bands[number]
        if own.count > 0.0:
            band.learn(one, own, SPANS[number], age, _LONGEST_MEMORY)
        widen, least = options.widen * options.margins[number], options.widen * _LEAST_REACH
        reach = max(band.reach(one, ABOVE, SPANS[number], widen, 0.0, 0.0), least)
        if ERRORS[number] == OFFSET:
            reach = max(reach, band.reach(one, measure.BELOW, SPANS[number], widen, 0.0, 0.0))
        if seat.caps[number] > 0.0 and reach < math.inf:
            reach = min(reach, seat.caps[number])
        own.centre, own.reaches[ABOVE] = one.centre, reach
        own.reaches[measure.BELOW] = reach if ERRORS[number] == OFFSET else math.inf
        measure.clear_block(own)


@step
def _quote(seat: State, number: int, evidence: State) -> None:
    own, kind, fault = seat.measures[number], ERRORS[number], seat.excursion
    middle, half = seat.expected[kind], (own.centre + own.reaches[ABOVE]) * seat.deviations[kind]
    away = seat.features[0] - middle
    if kind == OFFSET:
        middle, half = middle + own.centre * seat.deviations[kind], own.reaches[ABOVE] * seat.deviations[kind]
    excursion.note_outside(fault, side_of(away) if kind == OFFSET else excursion.NOISY, abs(away))
    names = seat.neighbours[0] + SEATS * (seat.neighbours[1] + SEATS * seat.rival)
    value, middle = seat.features[0] + seat.given, middle + seat.given
    write_quote(fault.quote, kind + 2 * names, seat.heard, value, middle - half, middle + half, 0.0)
    evidence.measure, evidence.reach = number, own.reaches[ABOVE]


@step
def _follow_fault(group: State, seat: State, options: State, is_blind: bool, evidence: State) -> None:
    fault, offset = seat.excursion, seat.features[0] - seat.expected[OFFSET]
    reach = seat.measures[0].reaches[ABOVE] * seat.deviations[OFFSET]
    excursion.follow(fault, options.timers, seat.heard, offset, 2.0 * reach, _FURTHER * reach)
    holder = -1
    for number in range(COUNT):
        own, error = seat.measures[number], _error(seat, number)
        is_outside = (seat.related or own.countdown != 0.0 or ERRORS[number] == SURPRISE) and measure.is_outside(
            own, error, 1.0
        )
        if is_outside and band.outwards(side_of(error - own.centre)) * own.countdown <= 0.0:
            own.countdown = band.outwards(side_of(error - own.centre))
        elif own.countdown != 0.0:
            measure.count_down(own, error, 1.0, 1.0, fault.calm, number == fault.leader)
            own.value = own.value if own.countdown != 0.0 else own.centre
        holder = number if holder < 0 and own.countdown != 0.0 else holder
        if is_outside and fault.length < fault.lasted and ERRORS[number] == ERRORS[holder]:
            fault.outermost = max(fault.outermost, abs(own.value - own.centre) / own.reaches[ABOVE])
            _quote(seat, number, evidence)
    if holder < 0:
        fault.is_back = not (is_blind or math.isnan(_error(seat, fault.leader)))
        for number in range(COUNT if fault.outermost < _NEAR_MISS and fault.lasted < _BRIEF else 0):
            own = seat.measures[number]
            band.add_peaks(seat.bands[number], own.low, own.high, group.rows / band.BLOCK)
        excursion.end(fault, group.rows, evidence)
        seat.is_stale = True
        return
    patience = excursion.patience(fault, group.pace, 0.0, 1.0)
    excursion.report(fault, options.timers, seat.heard, patience, evidence)
    left = offset + (0.0 if math.isnan(seat.former) else seat.shift - seat.former)
    evidence.is_gross = abs(left) > _GROSS * reach
    evidence.is_returning = abs(left) < min(reach, abs(offset))
    if fault.averaged >= band.BLOCK and abs(fault.level + left - offset) < 0.5 * min(reach, abs(fault.level)):
        evidence.asks = RETURNED


@step
def lose_sight(group: State, seat: State, evidence: State) -> None:
    seat.excursion.is_back, seat.is_stale = False, True
    excursion.end(seat.excursion, group.rows, evidence)


@inlined
def judge(group: State, seats: Records, seat: State, options: State, evidence: State) -> None:
    if seat.is_stale:
        resume(seat)
    # A slow channel is foreseen by the quicker ones, and less well while one of those is set aside.
    if group.faults > 0 and seat.cadence > _SLOWER * group.pace and seat.excursion.lasted == 0.0:
        seat.measures[STRAYING].value = seat.measures[STRAYING].centre
    outside, evidence.state = _move(seat), NORMAL
    if outside >= 0 and seat.excursion.lasted == 0.0 and seat.out == 0.0:
        offset = seat.features[0] - seat.expected[OFFSET]
        excursion.begin(seat.excursion, seat.heard, group.rows, offset, outside, 0.0)
        seat.rival = seat.rivals[ERRORS[outside]]
    elif seat.excursion.lasted == 0.0:
        quick, slow = seat.measures[0], seat.measures[SLOW]
        if group.peers >= _LOAD and seat.related:
            agrees = abs(slow.value - slow.centre) < slow.reaches[ABOVE]
            evidence.size = (
                max(abs(quick.value - quick.centre), abs(_error(seat, 0)) - _CHANCE) * seat.deviations[OFFSET]
            )
            evidence.peers = PEERS_AGREE if agrees and group.peers - group.faults >= 2 else PEERS_DIFFER
        if not group.is_sound:
            for number in range(COUNT):
                measure.clear_block(seat.measures[number])
        elif quick.count >= band.BLOCK:
            _learn(seat, options, group.rows / band.BLOCK)
        return
    _follow_fault(group, seat, options, seats[seat.neighbours[0]].out > 0.0, evidence)
