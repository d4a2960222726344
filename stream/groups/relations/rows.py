"""One row of a group: what the others imply for each channel, and which channel is most to blame for its error."""

import math

from stream.compiled.jit import Records, State, clip, inlined, step
from stream.detectors.measure import ABOVE, BACK
from stream.events import Floats
from stream.groups.relations import fit
from stream.groups.relations.state import FEATURES, OFFSET, SLOW, SPANS, SURPRISE

_LAG_ROWS = 4.0
_MEMORY_ROWS, _MEMORY_SECONDS = 4096.0, 43200.0  # the relations look back over whichever is longer
_LEAST_ROWS = 32.0  # beside two for each feature, before anything is fitted
_OVERDUE = 1.5  # in its usual spacings: a reading that is older says nothing of now
_LONGEST_WAIT = 1000.0  # rows for which learning waits for a channel that is out
_PLENTY, _EVERY = 1024.0, 4  # rows, after which one in so many is enough to learn from
_FIT_SHARE, _IDLE_FIT_SHARE = 0.06, 0.5  # the relations are fitted again when this share of their rows is new
_SOONEST_FIT = 8.0  # rows
_SEEN_LOAD, _TRUST = 10.0, 5.0  # in variances: beyond the first, each of the second adds one to the errors'
_NEARLY = 0.8  # of the worst channel's blame: one with as much may be the one at fault


@inlined
def rows_to_fit(group: State) -> float:
    return float(_LEAST_ROWS + 2.0 * FEATURES * group.width)


@step
def _start_over(group: State, seats: Records, covariances: Floats) -> None:
    """Begin the covariances anew with the channels that are here now. The old fit serves until there is a new one."""
    group.learned = 0.0
    for place in range(group.width):
        seats[place].counted = seats[place].present and seats[place].out == 0.0
        seats[place].means[0] = seats[place].means[1] = 0.0
    size = FEATURES * group.width
    for i in range(size * (size + 1) // 2):
        covariances[i] = 0.0


@inlined
def _take_attendance(group: State, seats: Records, covariances: Floats) -> None:
    newcomer, group.is_sound, group.faults, group.peers = False, True, 0, 0
    for place in range(group.width):
        seat = seats[place]
        if not seat.present:
            continue
        if seat.is_useless or (not seat.fresh and abs(group.time - seat.heard) > _OVERDUE * seat.cadence):
            seat.out += 1.0
            seat.counted = seat.counted and seat.out < clip(group.learned, fit.AWAY_ROWS, _LONGEST_WAIT)
            if seat.fitted and seat.out >= fit.AWAY_ROWS:
                group.next_fit = 0
        elif seat.out > 0.0:
            group.next_fit = 0 if seat.out >= fit.AWAY_ROWS else group.next_fit
            seat.out, seat.features[1] = 0.0, seat.features[0]
        newcomer, is_faulty = newcomer or not (seat.counted or seat.out > 0.0), seat.excursion.lasted > 0.0
        group.faults, group.peers = group.faults + is_faulty, group.peers + seat.related
        group.is_sound = group.is_sound and not (seat.counted and (seat.out > 0.0 or seat.is_unsound or is_faulty))
    if newcomer:
        _start_over(group, seats, covariances)


@inlined
def _novelty(group: State, seats: Records, scaled: Floats) -> float:
    """However many rows it has, a fit says little of a load far beyond them. A load moves most related channels."""
    total = 0.0
    for place in range(group.width):
        total += seats[place].related / (1.0 + scaled[FEATURES * place] ** 2)
    return max(group.peers / total - _SEEN_LOAD, 0.0) / _TRUST if group.peers > 1 and total > 0.0 else 0.0


@inlined
def _inflation(group: State, leverage: float, novelty: float) -> float:
    """A fit errs more on a new row than on those that it was made from, the more so the further out the row is."""
    rows = group.fitted_on
    return float((rows + leverage) / max(rows - FEATURES * group.width, 0.5 * rows) + novelty)


@inlined
def _is_set_aside(seat: State) -> bool:
    return bool(seat.fitted and (seat.out > 0.0 or seat.excursion.lasted > 0.0))


@inlined
def _expect(seat: State, own: int, precision: float, errors: Floats) -> None:
    seat.expected[SURPRISE] = seat.features[0] - errors[own] / (precision * seat.scales[0])


@step
def _imply(group: State, seats: Records, weights: Records, stride: int, scaled: Floats, errors: Floats) -> None:
    """A channel at fault keeps the deviations that it left, or its fault would widen its own band."""
    size = FEATURES * group.width
    fit.weigh(group, seats, weights, stride, scaled, errors)
    for sweep in range(0 if group.is_sound else 3):
        for place in range(group.width):
            seat, own = seats[place], FEATURES * place
            if sweep == 1 and seat.fitted and seat.out == 0.0:
                _expect(seat, own, weights[own * stride + own], errors)
        for place in range(group.width):
            if _is_set_aside(seats[place]) and (sweep > 0 or seats[place].out > 0.0):
                fit.set_aside(seats[place], place, size, weights, stride, scaled, errors)
    distance, novelty = 0.0, _novelty(group, seats, scaled)
    for row in range(size):
        distance += scaled[row] * errors[row]
    for place in range(group.width):
        seat, own = seats[place], FEATURES * place
        if not (seat.fitted and seat.fresh):
            continue
        now, before = fit.departure(seat, place, errors)
        unit, seat.measured = 1.0 / seat.scales[0], True
        seat.expected[OFFSET] = seat.origins[0] + (scaled[own] - now) * unit
        if seat.out > 0.0:
            seat.expected[SURPRISE] = math.nan
        if seat.excursion.lasted == 0.0:
            inflation = _inflation(group, max(distance - now * errors[own] - before * errors[own + 1], 0.0), novelty)
            seat.deviations[OFFSET] = unit * math.sqrt(seat.conditional[0] * inflation)
            seat.deviations[SURPRISE] = unit * math.sqrt(inflation / weights[own * stride + own])
            if seat.out == 0.0:
                _expect(seat, own, weights[own * stride + own], errors)


@step
def _blame(group: State, seats: Records, kind: int) -> None:
    """The largest standardised error is the likeliest lone fault, and an average tells that more surely than one."""
    worst, second, most, next_most = 0, 0, 0.0, 0.0
    for place in range(group.width):
        seat = seats[place]
        seat.rivals[kind] = -1
        if not seat.fitted or _is_set_aside(seat):
            seat.blames[kind] = 0.0
        elif seat.fresh:
            error = (seat.features[0] - seat.expected[kind]) / seat.deviations[kind]
            seat.blames[kind] += ((error if kind == OFFSET else abs(error)) - seat.blames[kind]) / SPANS[SLOW]
        blame = abs(seat.blames[kind]) * (1.0 + seat.is_unsound)
        if blame > most:
            worst, second, most, next_most = place, worst, blame, most
        elif blame > next_most:
            second, next_most = place, blame
    is_neighbour = second == seats[worst].neighbours[0] or second == seats[worst].neighbours[1]
    seats[worst].rivals[kind] = second if is_neighbour and next_most > _NEARLY * most else worst
    if group.peers <= 2 and seats[worst].related:  # nothing can tell which of two is right
        seats[worst].rivals[kind] = seats[worst].neighbours[0]


@step
def close(group: State, seats: Records, covariances: Floats, weights: Records, stride: int, scratch: Floats) -> None:
    size = FEATURES * group.width
    scaled, errors = scratch[:size], scratch[size : 2 * size]
    group.rows += 1
    _take_attendance(group, seats, covariances)
    if group.rows >= group.next_fit and group.learned >= rows_to_fit(group):
        fit.fit(group, seats, covariances, weights, stride, scratch)
        share = _IDLE_FIT_SHARE if group.is_idle else _FIT_SHARE
        group.next_fit = group.rows + int(max(share * min(group.learned, _MEMORY_ROWS), _SOONEST_FIT))
    if group.fitted_on > 0.0 and not group.is_idle:
        _imply(group, seats, weights, stride, scaled, errors)
        for kind in range(2):
            _blame(group, seats, kind)
    rows = _EVERY if group.learned > _PLENTY else 1
    if group.is_sound and group.rows % rows == 0:
        is_calm = True  # or the onset of a drift would loosen the very relation that is to show it
        for place in range(group.width):
            slow = seats[place].measures[SLOW]
            is_calm = is_calm and not (seats[place].related and abs(slow.value) > BACK * slow.reaches[ABOVE])
        memory = max(_MEMORY_ROWS, _MEMORY_SECONDS / group.pace if group.pace > 0.0 else 0.0)
        group.learned = min(group.learned + rows, memory)
        fit.learn(group, seats, covariances, scaled, rows / group.learned, is_calm)
    for place in range(group.width):
        seat = seats[place]
        seat.features[1] += (seat.features[0] - seat.features[1]) * (1.0 / _LAG_ROWS)
        seat.fresh = False
