"""One reading through the default detector."""

import math

from stream.compiled import lanes
from stream.compiled.jit import NO, Records, State, clip, inlined, kernel, step
from stream.compiled.prefetch import prefetch, prefetch_one
from stream.detectors.general import cycles, fault, normal, texture
from stream.detectors.general.gauges import COUNT, FAMILY, FAST_CHANGE, READING, SEASON, SLOW_NOISE
from stream.detectors.general.histories import BLANK
from stream.events import Floats, Indices

_START_UP = 4  # readings that are not looked at, since a logger's first are often rubbish
_REELING = 100  # readings that a model may need to get over a large fault or a gap
_WILD = 30.0  # in mean moves
_GAP = 3.5  # in usual spacings
_SLOW = 0.25  # of its variance: a signal with less of it in fast moves stays where a gap has left it
_JUMP = 2.5  # in mean moves: less than this across a gap is only noise
_SWING_SPANS = (3.0, 48.0)  # readings: what lies between them is the swing
_RHYTHM_MEMORY = 4096.0
_READINGS_AHEAD = 4


@step
def _bridge_gap(state: State, history: State, x: float, row: State) -> None:
    """What happened unseen is neither a jump nor part of a cycle."""
    normal.drift(state, state.texture.steps - 1.0, row.cadence)
    state.last, state.reeling = x, _REELING
    state.rhythm.phase.lasted = state.swing.lasted = -math.inf
    if history.fault.kind == 0:
        jump, noise = x - state.fast, _JUMP * state.centres[SLOW_NOISE]
        moved = jump if abs(jump) > noise else 0.0
        state.fast, state.swing.middle = state.fast + moved, state.swing.middle + moved
        moved *= state.bands[FAST_CHANGE].variance < _SLOW * state.bands[READING].variance
        state.recent[0], state.recent[1] = state.recent[0] + moved, state.recent[1] + moved


@inlined
def _time_cycles(state: State, history: State, options: State, x: float, row: State) -> bool:
    """True if the rhythm is broken."""
    state.fast += (x - state.fast) / _SWING_SPANS[0]
    least, phase, dwells = max(state.least, row.resolution), state.rhythm.phase, state.rhythm.dwells
    cycles.turn(state.swing, state.fast, 1.0 / min(state.learned + 1.0, _SWING_SPANS[1]), 0.0)
    if options.holds_level:
        return False
    overdue = phase.lasted > dwells[phase.above].longest
    state.rhythm.readings = min(state.rhythm.readings + 1.0, _RHYTHM_MEMORY)
    if cycles.turn(phase, state.fast, 0.0 if overdue else 1.0 / state.rhythm.readings, least):
        side = 1 - phase.above
        is_early = 0.0 < phase.before[side] < dwells[side].shortest
        state.rhythm.early = clip(state.rhythm.early + (2 if is_early else -1), 0, cycles.EARLY + 1)
        if not (history.fault.kind != 0 and history.fault.told) or (overdue and history.fault.gauge == COUNT):
            cycles.learn(state.rhythm, side, options.widen)
        if cycles.is_left_to_season(state.rhythm, state.period, row.cadence) or state.upgraded != 0.0:
            for dwell in range(2):
                dwells[dwell].shortest, dwells[dwell].longest = 0.0, math.inf
        elif is_early and state.rhythm.early >= cycles.EARLY:
            return True
    return bool(phase.lasted > dwells[phase.above].longest)


@inlined
def _is_passed_over(state: State, x: float) -> bool:
    """A motor's inrush; or a lone wild reading before there are bands, which they would take for normal."""
    if state.ready:
        return bool(cycles.is_starting(state.rhythm, x) and x > state.usual + state.uppers[READING])
    is_wild = state.learned >= _START_UP and abs(x - state.last) > _WILD * state.values[SLOW_NOISE] > 0.0
    state.was_wild = is_wild and not state.was_wild
    return bool(state.was_wild)


@inlined
def _judge_reading(
    state: State, history: State, options: State, time: float, y: float, row: State, verdict: State
) -> None:
    x = texture.follow(state.texture, state.readings, time, y, row, not options.holds_level)
    if state.readings == 0:
        state.first_time = time
    state.readings += 1
    if math.isnan(x) or _is_passed_over(state, x):
        state.passed_over += not math.isnan(x)
        verdict.ready, verdict.kind = state.ready, fault.told_kind(state, history)
        return
    if state.readings <= _START_UP or state.is_counter != state.texture.is_counter:
        state.is_counter, verdict.accepted = state.texture.is_counter, history.fault.kind != 0
        if history.fault.kind != 0:
            fault.end(state, history, NO)
        normal.start(state, x)
        return
    if state.stale:
        fault.catch_up(state, history, options, row)
    period = 0.0 if state.is_counter else row.period
    if abs(period - state.period) > 0.1 * state.period:
        state.period = period
        for gauge in range(COUNT):
            if FAMILY[gauge] == SEASON:
                normal.start_gauge(state, gauge)
    forecast = state.recent[0] if state.is_counter else row.forecast
    state.reeling = _REELING if history.fault.kind != 0 and history.fault.worst > 1.0 else max(state.reeling - 1, 0)
    if state.reeling > 0 and abs(x - state.fast) < abs(x - forecast):
        forecast = state.fast
    season = row.season if period > 0.0 and not math.isnan(row.season) else x
    if state.texture.steps > _GAP:
        _bridge_gap(state, history, x, row)
        forecast = x
    is_outside = _time_cycles(state, history, options, x, row)
    departures = normal.departures(state, x, forecast, season)
    if history.fault.kind != 0 or normal.move_gauges(state, departures) or is_outside:
        lanes.store(history.fault.departures, departures)
        fault.follow(state, history, options, time, x, row, verdict)
    else:
        normal.learn(state, history, options, x, row)
    state.last, verdict.ready = x, state.ready
    verdict.excused = history.fault.kind != 0 and not (history.fault.told or history.fault.returning)
    verdict.least = 0.0 if state.is_counter else max(state.least, row.resolution, 1e-30)


@kernel
def judge_block(
    states: Records,
    places: Records,
    histories: Records,
    options: Records,
    slots: Indices,
    times: Floats,
    values: Floats,
    rows: Records,
    verdicts: Records,
    first: int,
) -> int:
    """It stops after a sensor's first fault has begun, which needs a history of its own. Returns where to go on."""
    for i in range(first, len(values)):
        prefetch(states, slots, i)
        coming = slots[min(i + _READINGS_AHEAD, len(slots) - 1)]
        if coming != slots[i] and places[coming] != BLANK:
            prefetch_one(histories, places[coming])
        if rows[i].usable:
            place = places[slots[i]]
            _judge_reading(states[slots[i]], histories[place], options[0], times[i], values[i], rows[i], verdicts[i])
            if place == BLANK and histories[BLANK].fault.age > 0.0:
                return i + 1
    return len(values)
