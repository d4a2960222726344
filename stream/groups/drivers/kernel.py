"""One reading through the default detector, which is shown only what the drivers leave unexplained.

The response is learned here, beside the detector, so that it stands still during a fault as the bands do.
"""

import math

from stream.compiled.jit import YES, Records, State, clip, inlined, kernel, step
from stream.detectors.evidence import BY_A_MOVE, LEARNING, NORMAL, OUTSIDE, copy_quote, is_fault
from stream.detectors.general import kernel as general
from stream.detectors.general.learning import clear_block
from stream.detectors.general.measures import FAST_CHANGE, LASTING, READING, SLOW_CHANGE
from stream.detectors.measure import ABOVE
from stream.events import Floats, Indices
from stream.groups.drivers import allowance, noise, quoting, sight, timing
from stream.models.response import dead_time, lags, store
from stream.models.response import fit as response
from stream.models.response.store import Memory

_LEEWAY_KEPT = 0.95  # for each reading, as the detector's measures remember errors that have passed
_LONG_GAP = 16  # readings
_HELD = 128.0  # readings for which the weights stand still in a move, lest they learn a wrong response as it comes


@step
def _expect(own: State, memory: Memory, place: int, inputs: Floats, time: float, cadence: float) -> float:
    """Bring the response to this reading. Returns the error that may be passing."""
    fit, drivers, numbers = store.at(memory, place)
    missed = (time - own.time) / cadence - 0.5 if cadence > 0.0 else 0.0
    gap = int(clip(missed, 0.0, 1e9)) if missed >= 1.25 else 0
    if not math.isnan(own.time):
        response.advance(fit, drivers, numbers)
        response.skip(fit, drivers, numbers, gap)
    own.time = time
    response.hear(fit, drivers, numbers, inputs)
    for driver in drivers:
        if driver.glides and gap > _LONG_GAP:
            lags.catch_up(driver.bank, gap)
    response.expect(fit, drivers, numbers)
    allowance.follow(own.allowance, fit)
    return allowance.passing(own.allowance, fit)


@inlined
def _show(own: State, fit: State, state: State, x: float, scale: float, row: State, signal: State) -> None:
    """Rewrite copies of a row and a signal for `x`. A season that the drivers may be making is not judged."""
    y, signal.value = signal.value, x
    floor = allowance.lasting(own.allowance, fit) / scale
    state.is_stale |= floor > 1.25 * state.least and state.excursion.lasted == 0.0
    state.scale = scale
    state.shift, state.misfit, state.leeway, state.is_roughly_explained = y - x, floor, own.leeway, fit.glides
    if x != y:
        row.forecast, row.season = x - (y - row.forecast) / scale, x - (y - row.season) / scale
        signal.floor = math.nan
        row.period *= own.allowance.sway**2 <= 4.0 * state.normal.bands[READING].variance
        signal.is_held |= signal.is_still_by_drivers or own.is_hushed or own.leeway > 2.0 * _finest(state)


@inlined
def _finest(state: State) -> float:
    """Half the smallest lasting error that the detector would find."""
    changes = min(state.measures[FAST_CHANGE].reaches[ABOVE], state.measures[SLOW_CHANGE].reaches[ABOVE])
    return float(0.5 * min(state.measures[LASTING].reaches[ABOVE], changes))


@inlined
def _was_early(own: State, fit: State, state: State, earlier: float) -> bool:
    """Whether the readings that began a fault were only heard before its driver's move was."""
    is_explained = fit.exploring > 0 or fit.under_way - earlier > 0.5 * abs(fit.errors[0])
    return bool(own.waited and state.excursion.lasted > 0.0 and is_explained)


@step
def _prepare(
    own: State,
    memory: Memory,
    place: int,
    state: State,
    inputs: Floats,
    time: float,
    row: State,
    signal: State,
    said: State,
) -> tuple[float, float]:
    """What is unexplained of the reading, and the scale of that."""
    (fit, drivers, _), y, earlier = store.at(memory, place), signal.value, memory[0][place].under_way
    passing = _expect(own, memory, place, inputs, time, row.cadence)
    if math.isnan(fit.level):
        response.follow(fit, y)
        own.unexplained, own.normal_level = y if math.isnan(own.unexplained) else state.normal.level, state.normal.level
    scale = noise.scale(own, fit, state, row.resolution)
    if _was_early(own, fit, state, earlier):
        state.excursion.lasted, said.passed_over = 0.0, BY_A_MOVE
        general.resume(state, YES)
        own.was_faulty, own.is_counted, fit.errors[0], row.forecast = True, True, 0.0, y
    if state.normal.level != own.normal_level and state.excursion.lasted == 0.0:  # a fault has been adopted
        moved = state.normal.level - own.normal_level
        fit.level, fit.expected = fit.level + moved * scale, fit.expected + moved * scale
        own.unexplained += moved
    own.leeway = max(passing / scale, _LEEWAY_KEPT * own.leeway)
    if own.leeway < 0.25 * _finest(state) < math.inf:
        own.leeway = 0.0
    is_moving = fit.under_way > 0.5 * _finest(state) * scale
    fit.held_until = fit.solved + _HELD * (is_moving and not fit.glides)
    own.is_counted &= is_moving or fit.exploring > 0
    least = 2.0 * math.sqrt(fit.points[fit.point].variance)
    quoting.follow_moves(own, drivers, fit.under_way, earlier, least)
    timing.date(own, fit, drivers, (time - own.known_until) / max(row.cadence, 1e-9), least)
    own.expected, is_unmoved = fit.expected, fit.expected == fit.level == own.unexplained and scale == 1.0
    x = y if is_unmoved else own.unexplained + (y - fit.expected) / scale
    if own.is_learning:  # the detector's last reading is from before that
        row.forecast = y
    return x, scale


@inlined
def _judge(
    own: State,
    memory: Memory,
    place: int,
    state: State,
    options: State,
    inputs: Floats,
    polled: float,
    time: float,
    row: State,
    signal: State,
    said: State,
) -> float:
    """The row and the signal are copies. Returns what the detector was shown, or NaN."""
    (fit, drivers, numbers), y = store.at(memory, place), signal.value
    x, scale = _prepare(own, memory, place, state, inputs, time, row, signal, said)
    reach = state.measures[READING].reaches[ABOVE]
    is_outside = abs(x - state.normal.level - state.measures[READING].centre) > reach
    is_unjudged = fit.exploring > 0
    if (is_outside or own.undated > 0.0) and reach < math.inf and state.excursion.lasted == 0.0 and not is_unjudged:
        is_unjudged = timing.is_untimely(own, fit, drivers, numbers, y, reach * scale)
    signal.is_still_by_drivers = noise.may_be_still(own, fit)
    if not is_unjudged:
        _show(own, fit, state, x, scale, row, signal)
        general.judge(state, options, time, row, signal, said)
        if own.leeway > 2.0 * _finest(state) and not fit.glides:  # or the bands would learn the errors of a move
            clear_block(state)
            state.run *= state.excursion.lasted > 0.0
            said.least = 0.0  # and its group would take those for a broken relation
    signal.is_still_by_drivers |= noise.has_none(own, fit, y)
    is_excused = is_outside and state.excursion.lasted == 0.0 and said.state <= NORMAL
    if is_excused and (own.leeway > 0.0 or is_unjudged) and not own.is_counted:
        own.is_counted, said.passed_over = True, LEARNING if fit.exploring > 0 else BY_A_MOVE
    if said.state == OUTSIDE:
        quoting.quote(own, fit, drivers, numbers, said.quote, y, x, scale)
    if is_fault(said):
        copy_quote(own.quote, said.quote)
    sight.follow(own.sight, fit, state, y, reach * scale, said)
    timing.wait(own, state, polled, said)
    said.least *= not (own.waited and polled < time - row.cadence)  # its group must not raise it meanwhile
    own.was_faulty, own.known_until = state.excursion.lasted > 0.0, min(time, polled)
    misleads = own.was_faulty or (is_outside and own.undated > dead_time.LONGEST)
    is_learned = not (row.planned or (misleads and fit.exploring == 0))
    if is_learned and not is_unjudged:
        allowance.learn(own.allowance, fit, y - fit.expected)
    if is_learned:
        response.learn(fit, drivers, numbers, y, row.resolution)
    response.follow(fit, y)
    if not is_learned:
        fit.last = fit.expected
    elif fit.exploring == 0 or max(fit.readings, state.readings) < 2 * response.START_UP:  # a first level is needed
        own.unexplained += fit.gain * (x - own.unexplained)
    own.shift, own.normal_level = y - x, state.normal.level
    return math.nan if is_unjudged else x


@kernel
def judge_block(
    states: Records,
    members: Records,
    options: Records,
    all_own: Records,
    memory: Memory,
    places: Indices,
    inputs: Floats,
    polled: Floats,
    news: Records,
    copies: tuple[Records, Records],
    sensors: Indices,
    times: Floats,
    rows: Records,
    signals: Records,
    evidence: Records,
    first: int,
    last: int,
) -> int:
    """`places` are by row, and below 0 for a reading that is not for this kernel.

    Returns the row reached, or the complement of one at which a sensor has turned out to be a counter, or to be none.
    """
    for i in range(first, last):
        if places[i] < 0 or not rows[i].usable or math.isnan(signals[i].value):
            continue
        member, own, fit = members[sensors[i]], all_own[places[i]], memory[0][places[i]]
        state, said, line = states[member.slot], evidence[member.place, i], rows[i].given - 1
        if own.is_rate != signals[i].is_rate:
            return ~i
        copies[0][0], copies[1][0] = rows[i], signals[i]
        row, signal = copies[0][0], copies[1][0]
        row.forecast, row.turn = row.forecast + row.turn, 0.0
        shown = _judge(
            own,
            memory,
            places[i],
            state,
            options[member.options],
            inputs[line],
            polled[line],
            times[i],
            row,
            signal,
            said,
        )
        signals[i].shift = signals[i].value - shown
        signals[i].is_still_by_drivers = signal.is_still_by_drivers or fit.exploring > 0
        if is_fault(said):
            news[line].cause = own.cause
            general.wind_back(said.quote, rows[i].turn)
            quoting.wind_back(news[line].cause, rows[i].turn)
        is_learning = fit.exploring > 0 and state.measures[READING].reaches[ABOVE] < math.inf and not row.planned
        news[line].learning, own.is_learning = fit.exploring * (is_learning and not own.is_learning), is_learning
        if said.asks:
            return i + 1
    return last
