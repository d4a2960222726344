"""A fault from its first reading to its last. Raising it, clearing it and accepting it are three decisions.

Nothing is learned while it lasts.
"""

import math

from stream.compiled.jit import NO, YES, State, clip, inlined, step
from stream.detectors.general import adapting, cycles, edges, evidence, habits, normal
from stream.detectors.general.edges import reach
from stream.detectors.general.evidence import BACK, COUNTING, OSCILLATION
from stream.detectors.general.gauges import (
    ABOVE,
    BELOW,
    COUNT,
    FAST_CHANGE,
    HORIZON,
    ONE_STEP,
    READING,
    SLOW_NOISE,
)
from stream.detectors.general.state import BY_READINGS

# In readings.
CALM = 10.0  # that must pass quietly before a fault is over
_CHATTER = 25.0  # one that is back within so many was cleared too soon
_MORE_CALM = 2.5
_MOST_CALM = 40.0
_REELING = 5.0
_UNSEEN = 50.0  # after a fault so long, the level may have moved a little beneath it
_NOW = 3.0  # over which its level is taken
_SETTLED = 48.0  # and the noise and spread that it may be accepted with
_ACCEPT_AFTER = 400.0
_SMOOTH_ACCEPT = 24.0
_SOONEST_ACCEPT = 110.0
_ACCEPT_SECONDS = 172800.0  # a weekend
_CYCLES_TO_ACCEPT = 30.0


@step
def _begin(state: State, history: State, options: State, time: float, x: float) -> None:
    fault = history.fault
    side, gap = ABOVE if x > state.recent[0] else BELOW, state.readings - fault.ended
    if gap < _CHATTER:  # it was cleared too soon
        fault.calm = min(max(_MORE_CALM * fault.calm, gap), _MOST_CALM)
    elif side != fault.side and gap < fault.seen < _ACCEPT_AFTER:  # the other half of a slow oscillation
        fault.calm = 2.0 * gap
    else:
        fault.calm = CALM
    # A jump within the usual range ends without going back. When it does go back, that is no news.
    fault.former, fault.slack = fault.before, 0.5 * abs(fault.now - fault.before) * (gap < _ACCEPT_AFTER)
    if gap < _REELING:  # nor is a forecast that has yet to catch up
        fault.slack = max(fault.slack, BACK * reach(state, READING, side))
    fault.since, fault.age, fault.side, fault.gauge = time, state.readings, side, COUNT
    fault.now, fault.before, fault.mean = x, state.recent[0], x - state.recent[0]
    fault.lasted = fault.recovered = fault.easing = fault.seen = fault.standing = 0.0
    fault.home = fault.worst = fault.outermost = 0.0
    fault.muted = fault.gross = fault.told = fault.dismissed = fault.noise = fault.spread = 0
    fault.innocent = abs(time - state.first_time) < options.warm_up
    fault.on_plain, fault.returning = edges.is_plain(state), True
    fault.kind = 1
    for way in range(habits.WAYS):
        fault.sizes[way], fault.gauges[way] = 0.0, COUNT
    for gauge in range(COUNT):
        fault.values[gauge] = clip(state.values[gauge], state.lowers[gauge], state.uppers[gauge])
        state.bands[gauge].sides[0].open = state.bands[gauge].sides[1].open = -math.inf
    normal.clear_block(state)


@step
def _is_excused(state: State, history: State) -> bool:
    fault = history.fault
    for way in range(habits.WAYS):
        if fault.sizes[way] > 0.0 and habits.excuse(history.habits, way, fault.sizes[way], fault.seen, fault.since) < 0:
            return False
    return True


@step
def _is_confirmed(state: State, history: State) -> bool:
    for way in range(habits.WAYS):  # noqa: SIM110
        if habits.is_confirmed(history.habits, way, history.fault.sizes[way]):
            return True
    return False


@step
def end(state: State, history: State, accepted: bool) -> None:
    fault = history.fault
    if not fault.returning:
        adapting.learn_from(state, history, accepted)
    normal.clear_block(state)
    for i in range(2):  # a move within the usual range outlasts the gauges that look back only a little
        gauge = FAST_CHANGE + i
        if accepted or fault.lasted >= HORIZON[gauge]:
            away = fault.now - state.recent[i] - state.centres[gauge]
            moved = abs(away) > 0.5 * reach(state, gauge, ABOVE if away > 0.0 else BELOW)
            if moved or accepted:
                state.recent[i], state.values[gauge] = fault.now, state.centres[gauge]
    if fault.told and evidence.is_a_move(fault.kind) and fault.lasted > cycles.usual_period(state.rhythm):
        cycles.forget(state.rhythm)
    for gauge in range(COUNT):
        if fault.muted & 1 << gauge:
            state.values[gauge] = 0.5 * (fault.values[gauge] + state.centres[gauge])
        elif fault.doubts[gauge] != 0 or not state.lowers[gauge] <= state.values[gauge] <= state.uppers[gauge]:
            state.values[gauge] = state.centres[gauge]
        fault.doubts[gauge] = 0
    state.swing.middle = state.fast = state.recent[0]
    fault.kind, fault.ended = 0, state.readings


@inlined
def patience(most: float, cadence: float) -> float:
    """Readings for which a modest fault stands. A slow sensor's would otherwise stand for weeks."""
    return float(clip(_ACCEPT_SECONDS / cadence, _SOONEST_ACCEPT, most) if cadence > 0.0 else most)


@inlined
def _has_eased(state: State, history: State) -> bool:
    """A signal that wanders by nature has no level to go back to, so its move is over once it goes no further."""
    fault = history.fault
    wanders = state.smooth > 0.0 and state.period == 0.0
    if not wanders or fault.kind == OSCILLATION or adapting.is_restless(fault):
        return False
    has_stopped = min(fault.easing, fault.standing) >= _SMOOTH_ACCEPT / state.smooth
    return bool(has_stopped and state.swing.swing < BACK * reach(state, READING, ABOVE))


@step
def _is_overdue(state: State, history: State, options: State, time: float, cadence: float, by_rhythm: bool) -> bool:
    fault = history.fault
    if options.accept_after != BY_READINGS and (fault.told or fault.lasted < _ACCEPT_AFTER):
        return bool(abs(time - fault.since) - options.on_delay >= options.accept_after)
    cycle = cycles.usual_period(state.rhythm) if by_rhythm else 0.0
    most = patience(_ACCEPT_AFTER, cadence)
    eased = not by_rhythm and _has_eased(state, history)
    return bool((eased or fault.standing >= max(most, _CYCLES_TO_ACCEPT * cycle)) and not _is_confirmed(state, history))


@inlined
def told_kind(state: State, history: State) -> int:
    return (
        int(history.fault.kind + COUNTING * state.is_counter) if history.fault.kind != 0 and history.fault.told else 0
    )


@step
def _remember(alarmed: State, fault: State) -> None:
    alarmed.length = fault.seen
    for way in range(habits.WAYS):
        alarmed.sizes[way], alarmed.gauges[way] = fault.sizes[way], fault.gauges[way]
        alarmed.reaches[way] = fault.reaches[way]


@step
def catch_up(state: State, history: State, options: State, row: State) -> None:
    """With what an operator, or the end of a fault, has changed since the last reading."""
    accepted = history.accepted
    if accepted.undone:
        if history.fault.kind != 0 and not history.fault.told:
            end(state, history, NO)
        adapting.undo_stretch(state, history)
        if accepted.until != 0:
            adapting.adopt(state, accepted.level)
        accepted.until, accepted.rests, accepted.undone = 0, False, False
    edges.renew(state, history, options, row)
    state.stale = False


@step
def _measure(state: State, history: State, x: float) -> None:
    fault = history.fault
    jumped = abs(x - fault.now) > min(reach(state, ONE_STEP, ABOVE), reach(state, READING, ABOVE))
    fault.now += (x - fault.now) / (1.0 if jumped else _NOW)
    gain = 1.0 / min(fault.lasted + 1.0, _SETTLED)
    fault.mean += gain * (x - fault.before - fault.mean)
    fault.spread += gain * (abs(x - fault.before - fault.mean) - fault.spread)
    fault.noise += gain * (abs(x - state.last) - fault.noise) if fault.lasted > 0.0 else 0.0
    fault.home = fault.home + 1.0 if adapting.is_home(state, history, fault.now) else 0.0
    is_back = fault.home > 0.0 or adapting.is_home(state, history, x) or abs(x - fault.former) < fault.slack
    fault.returning = fault.returning and is_back


@step
def _end_if_over(state: State, history: State, holds: bool, by_rhythm: bool) -> bool:
    fault, accepted = history.fault, history.accepted
    calmed = fault.sizes[habits.QUIET] > 0.0 and accepted.noise > 1.0
    as_before = 0.5 < fault.noise * accepted.noise / max(state.centres[SLOW_NOISE], 1e-300) < 2.0
    stirred = accepted.noise < 0.5 and as_before and fault.seen > 2.0 * CALM
    if calmed or stirred:  # it has its former noise back
        adapting.undo_stretch(state, history)
        fault.returning, accepted.rests = True, accepted.rests or stirred
    elif fault.home >= CALM:
        adapting.undo_stretch(state, history)
        adapting.adopt(state, accepted.level if state.smooth > 0.0 or state.period > 0.0 else fault.now)
        adapting.settle(state, history)
        accepted.until, fault.returning = 0, True
    elif by_rhythm or (holds and fault.recovered < fault.calm + CALM):
        return False
    elif holds or (fault.gross and fault.lasted > _UNSEEN):  # a large fault has gone, and left the level a little off
        adapting.settle(state, history)
    end(state, history, NO)
    return True


@step
def follow(state: State, history: State, options: State, time: float, x: float, row: State, verdict: State) -> None:
    """Take in a reading that begins a fault, or comes during one."""
    fault = history.fault
    if fault.kind == 0:
        _begin(state, history, options, time, x)
    normal.drift(state, 1.0, row.cadence)
    _measure(state, history, x)
    holds = evidence.follow_gauges(state, history, x, row, verdict)
    by_rhythm = evidence.follow_rhythm(state, history, row, verdict)
    evidence.name_oscillation(state, history, row, verdict)
    fault.lasted += 1.0
    fault.seen = fault.lasted if verdict.telling else fault.seen
    is_announced = abs(time - fault.since) >= options.on_delay
    fault.standing = 0.0 if evidence.grade(state, history, x) else fault.standing + is_announced
    if _end_if_over(state, history, holds, by_rhythm):
        state.stale = True
    elif fault.dismissed or _is_overdue(state, history, options, time, row.cadence, by_rhythm):
        verdict.accepted, verdict.span, state.stale = fault.told, abs(time - fault.since), True
        adapting.accept(state, history, time)
        end(state, history, YES)
    elif verdict.telling and not (fault.told or fault.returning or abs(time - state.first_time) < options.warm_up):
        fault.told = not _is_excused(state, history)
    if fault.kind != 0 and fault.told:
        verdict.kind, verdict.gross, verdict.oscillates = (
            told_kind(state, history),
            fault.gross,
            fault.kind == OSCILLATION,
        )
        verdict.may_be_load = evidence.is_a_move(fault.kind) and not _is_confirmed(state, history)
        _remember(history.alarmed, fault)
    else:
        verdict.telling = False
