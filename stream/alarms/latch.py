"""From verdicts, limits and health to the moments at which alarms are raised and cleared."""

import math

from stream.alarms import health
from stream.compiled.jit import Records, State, inlined, kernel, record, step
from stream.compiled.prefetch import prefetch
from stream.detectors.base import VERDICT
from stream.events import Floats, Indices

# A sensor has at most one alarm of each of these at a time.
PROCESS, SILENT, FROZEN, IMPOSSIBLE = range(4)
RAISED, CLEARED, ESCALATED = range(3)
ABOVE_HIGH, BELOW_LOW = -1, -2  # beside the judges' kinds of fault, which are positive
TAKEN_OVER, UNSEEN = -3, -4  # why an alarm was cleared, where nobody saw its fault end
MOST_CHANGES_A_READING = 4
TICK = -2  # in place of a sensor

LAYOUT = record(
    health=health.LAYOUT,
    raises=("i4", 4),
    first_time=float,
    last_time=float,
    deadband=float,
    accepted_after=float,  # how long the fault had lasted when the judge took it for normal, or 0
    waiting_since=float,  # for an on or off delay
    raised_at=float,
    cadence="f4",  # by the readings' own times, so that incidents do not depend on how they arrived
    quoted_kind="i2",  # of the latest process alarm, with the detector that found it
    quoted_by="i1",
    gross="i1",  # as announced
    older="i1",  # readings in a row from before the raise
    limit="i1",  # the one that is crossed, or 0
    limit_announced=bool,
    active=("u1", 4),
    ready=bool,
    is_orphan=bool,  # the detector that raised it is gone
    is_oscillation=bool,
)

RULES = record(
    warm_up=float,
    on_delay=float,
    off_delay=float,
    high=float,
    low=float,
    silent_after=float,
    frozen_after=float,
)

# `next_check` is no later than the first moment at which any sensor can fall silent.
# `deaf` is the time for which nobody has listened, and `leap` an arrival far ahead that awaits a second.
CLOCK = record(now=float, listening_since=float, next_check=float, deaf=float, leap=float, pace=float, changes=int)

_LATE_READINGS = 20  # after this many from before the raise, it is the raise whose time was wrong
_LEAP_STEPS = 100.0
_GRACE = 0.25  # of its patience: after an outage a sensor may need time to connect again

CHANGE = record(
    row=int, sensor=int, alarm=int, event=int, serial=int, time=float, heard=float, pause=float, verdict=VERDICT
)


def start(state: State) -> None:
    health.start(state["health"])
    state["first_time"] = state["last_time"] = state["waiting_since"] = math.nan


@step
def _note(clock: State, changes: Records, state: State, sensor: int, alarm: int, event: int, row: int) -> State:
    state.active[alarm] = event != CLEARED
    state.raises[alarm] += event == RAISED
    change = changes[clock.changes]
    clock.changes += 1
    change.row, change.sensor, change.alarm, change.event = row, sensor, alarm, event
    change.serial, change.time = state.raises[alarm], state.last_time
    change.heard, change.pause = state.health.heard, state.cadence
    return change


@inlined
def _deadline(state: State, rules: State, clock: State) -> float:
    """Time spent listening adds up, so a link that keeps dropping does not hide a dead sensor."""
    own = state.health
    if math.isnan(own.awake):
        own.awake = (own.heard if own.heard > clock.listening_since else clock.listening_since) - clock.deaf
    patience = health.patience(own, rules.silent_after)
    due = own.awake + clock.deaf + patience
    return float(max(due, min(due + _GRACE * patience, clock.listening_since + patience)))


@inlined
def _advance(clock: State, arrival: float, is_tick: bool) -> None:
    """One stray time must not move the clock that all sensors share, so a leap takes a second to be believed."""
    if math.isnan(clock.listening_since):
        clock.now = clock.listening_since = arrival
    if arrival <= clock.now:
        return
    leaps = clock.pace > 0.0 and arrival - clock.now > max(health.DAY, _LEAP_STEPS * clock.pace)
    if leaps and not (is_tick or clock.now < clock.leap < arrival):
        clock.leap = arrival
    else:
        clock.pace = max(0.99 * clock.pace, 0.0 if leaps else arrival - clock.now)
        clock.now = clock.leap = arrival


@step
def _find_silent(states: Records, places: Records, rules: Records, clock: State, changes: Records, row: int) -> bool:
    """False if `changes` filled up first."""
    earliest = math.inf
    for sensor in range(len(places)):
        if not places[sensor].in_use or states[sensor].active[SILENT]:
            continue
        state = states[sensor]
        if math.isnan(state.health.heard) and not places[sensor].expected:
            continue
        deadline = _deadline(state, rules[places[sensor].cohort], clock)
        if clock.now <= deadline:
            earliest = min(earliest, deadline)
        elif clock.changes > len(changes) - 2:
            return False
        else:
            change = _note(clock, changes, state, sensor, SILENT, RAISED, row)
            change.time, change.verdict.value = clock.now, state.health.last
            change.verdict.span = clock.now - state.health.heard
            if state.active[PROCESS]:
                change = _note(clock, changes, state, sensor, PROCESS, CLEARED, row)
                change.time, change.verdict.kind, change.verdict.value = clock.now, TAKEN_OVER, state.health.last
    clock.next_check = earliest
    return True


@inlined
def _crossed_limit(state: State, rules: State, y: float, row: State) -> int:
    if state.limit == 0:
        # A reading must come back by more than its noise, or one that hovers at the limit would chatter.
        noise = 0.5 * (row.upper - row.lower)
        state.deadband = min(noise, 0.25 * (rules.high - rules.low)) if noise > 0.0 else 0.0
    if y > rules.high:
        return ABOVE_HIGH
    if y < rules.low:
        return BELOW_LOW
    hovers = y > rules.high - state.deadband if state.limit == ABOVE_HIGH else y < rules.low + state.deadband
    return int(state.limit) if hovers else 0


@inlined
def _process_event(state: State, rules: State, y: float, row: State, verdict: State) -> int:
    """The event that this reading causes, or -1."""
    time, active = state.last_time, bool(state.active[PROCESS])
    state.older = min(state.older + 1, _LATE_READINGS + 1) if active and time < state.raised_at else 0
    if 0 < state.older <= _LATE_READINGS:  # it says nothing of what has happened since
        return -1
    state.ready = verdict.ready and (state.ready or abs(time - state.first_time) >= rules.warm_up)
    state.limit = _crossed_limit(state, rules, y, row)
    if verdict.accepted or not active:
        state.accepted_after = verdict.span if active else 0.0
    beyond_limit = y > rules.high or y < rules.low
    at_fault = state.limit != 0 or (state.ready and verdict.kind != 0)
    worse = (
        state.ready
        and verdict.telling
        and (verdict.gross > state.gross or (verdict.oscillates and not state.is_oscillation))
    )
    state.is_orphan = state.is_orphan and active and not at_fault
    if active and at_fault and (worse or (beyond_limit and not state.limit_announced)):
        event, delay = ESCALATED, rules.on_delay
    elif active != at_fault:
        event, delay = (RAISED, rules.on_delay) if at_fault else (CLEARED, rules.off_delay)
    else:
        state.waiting_since = math.nan
        return -1
    if not state.waiting_since <= time:
        state.waiting_since = time
    can_quote = event == CLEARED or beyond_limit or (state.ready and verdict.telling)
    if time - state.waiting_since < delay or not can_quote:
        return -1
    state.waiting_since = math.nan
    if event == RAISED:
        state.raised_at, state.gross, state.limit_announced, state.is_oscillation = time, 0, False, False
    return event


@step
def _quote(quoted: State, state: State, rules: State, event: int, y: float, row: State, verdict: State) -> None:
    """`gross` becomes whether the event is a step more severe."""
    quoted.accepted = event == CLEARED and state.accepted_after > 0.0
    quoted.span = state.accepted_after if quoted.accepted else verdict.span
    crosses = event != CLEARED and not state.limit_announced and (y > rules.high or y < rules.low)
    found = event != CLEARED and state.ready and verdict.telling
    quoted.gross = (found and verdict.gross > state.gross) or (crosses and event == ESCALATED)
    if event == CLEARED or crosses or not found:
        quoted.kind, quoted.value, quoted.lower, quoted.upper = state.limit, y, row.lower, row.upper
        quoted.kind = UNSEEN if state.is_orphan else quoted.kind
    else:
        quoted.kind, quoted.detector, quoted.value = verdict.kind, verdict.detector, verdict.value
        quoted.lower, quoted.upper = verdict.lower, verdict.upper
        state.quoted_kind, state.quoted_by = verdict.kind, verdict.detector
    if found:
        state.gross, state.is_oscillation = max(state.gross, verdict.gross), state.is_oscillation or verdict.oscillates
    state.limit_announced = state.limit_announced or crosses


@inlined
def _latch_health(
    clock: State, changes: Records, state: State, sensor: int, alarm: int, at_fault: bool, y: float, i: int
) -> None:
    if at_fault != state.active[alarm]:
        quoted = _note(clock, changes, state, sensor, alarm, RAISED if at_fault else CLEARED, i).verdict
        quoted.value, quoted.span = y, state.last_time - state.health.moved_at


@kernel
def latch_block(
    states: Records,
    places: Records,
    all_rules: Records,
    clocks: Records,
    sensors: Indices,
    arrivals: Floats,
    times: Floats,
    values: Floats,
    rows: Records,
    verdicts: Records,
    changes: Records,
    first: int,
) -> int:
    """Go on from row `first` until `changes` is full, and return the row reached. Sensors below 0 only move time."""
    clock = clocks[0]
    clock.changes = 0
    for i in range(first, len(values)):
        _advance(clock, arrivals[i], sensors[i] == TICK)
        if clock.now > clock.next_check and not _find_silent(states, places, all_rules, clock, changes, i):
            return i
        prefetch(states, sensors, i)
        prefetch(places, sensors, i)
        sensor, y = sensors[i], values[i]
        if sensor < 0 or not math.isfinite(y):
            continue
        if clock.changes > len(changes) - MOST_CHANGES_A_READING:
            return i
        state, rules, row = states[sensor], all_rules[places[sensor].cohort], rows[i]
        state.last_time = times[i]
        if row.cadence > 0.0:
            state.cadence = row.cadence
        if math.isnan(state.first_time):
            state.first_time = times[i]
        health.hear(state.health, clock.now, clock.listening_since, state.active[SILENT] != 0)
        state.health.awake = clock.now - clock.deaf
        clock.next_check = min(clock.next_check, _deadline(state, rules, clock))
        if state.active[SILENT]:
            _note(clock, changes, state, sensor, SILENT, CLEARED, i).verdict.value = y
            changes[clock.changes - 1].time = clock.now
        recovered = health.has_recovered(state.health, row.usable)
        impossible = not recovered if state.active[IMPOSSIBLE] else not row.usable
        _latch_health(clock, changes, state, sensor, IMPOSSIBLE, impossible, y, i)
        if row.usable:
            frozen = health.is_frozen(
                state.health, times[i], y, row.cadence, rules.frozen_after, state.active[FROZEN] != 0
            )
            _latch_health(clock, changes, state, sensor, FROZEN, frozen, y, i)
            event = _process_event(state, rules, y, row, verdicts[i])
            if event >= 0:
                quoted = _note(clock, changes, state, sensor, PROCESS, event, i).verdict
                _quote(quoted, state, rules, event, y, row, verdicts[i])
    return len(values)
