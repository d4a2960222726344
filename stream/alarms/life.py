"""The one life of a process alarm, whichever detector or limit is behind it.

    normal -> pending -> raised <-> recovering -> ended

It alone decides when an alarm is raised, when it has got worse, whether a fault may be accepted, and the outcome.
"""

import math

from stream.alarms import precedents, withholding
from stream.compiled.jit import Records, State, inlined, record, step
from stream.detectors.evidence import BACK, ENDED, NO_WORD, OVERDUE, RETURNED, is_fault
from stream.events import Outcome
from stream.models.auto import calendar

NORMAL, PENDING, RAISED, RECOVERING = range(4)
RECOVERED, UNJUDGED, ACCEPTED, DISMISSED = range(4)
"""Outcomes. Where several hold, the later one is told."""
OUTCOMES: tuple[Outcome, ...] = ("recovered", "unjudged", "accepted", "dismissed")

# What a reading can bring about: an event, or an answer to a detector.
NOTHING, RAISE, CLEAR, ESCALATE, ACCEPT, RETURN, REMEMBER = range(-1, 6)
ABOVE_HIGH, BELOW_LOW = 1, 2
NO_PLACE = -1
MOST_DETECTORS = 61  # for a sensor, beside its group's: each has a bit

_WAY = record(size=float, length="f4", reach="f4", way="i4", measure="i1")
_MOST_WAYS = 6

LAYOUT = record(
    since=float,  # for an on or off delay, or NaN
    raised_at=float,
    crossed=float,  # the limit
    deadband=float,
    reached=(float, 2),  # the least and the greatest reading since the raise
    holders=int,  # a bit for each detector whose fault is not withheld
    ways=(_WAY, _MOST_WAYS),  # that the latest alarm went, on which an operator may yet rule
    withheld=("u4", len(withholding.REASONS)),
    told_depth="f4",  # at its latest step
    onset_depth="f4",  # the greatest in its first readings
    counted="i2",  # a bit for each reason that the fault under way has been counted under
    phase="i1",
    outcome="i1",
    leader="i1",  # the detector that worded its latest step
    grade="i1",  # 1 once it has been told as gross or worse, and 2 once it has been far worse again
    limit="i1",  # that is crossed now, or 0
    limits_told="i1",
    late="i1",  # readings in a row from before the raise
    is_confirmed=bool,
)

# What the evidence of one reading comes to.
TALLY = record(depth="f4", speaker="i1", reason="i1", withheld_for="i1", ruling="i2", is_gross=bool, is_fault=bool)

RULES = record(
    warm_up=float,
    on_delay=float,
    off_delay=float,
    high=float,
    low=float,
    keys=("i4", MOST_DETECTORS + 1),  # of the sensor's detectors, the last of which may be its group's
    places=int,
    in_force=int,  # a bit for each rule that withholds
    zone=calendar.ZONE,
    accepts_by_pace=bool,  # and not by the user's `accept_after`
)

_WORSE, _FAR_WORSE = 1.5, 10.0  # times as far out as when it was last told
_FURTHER, _FURTHER_IF_GROSS = 1.0, 1.5  # and so many reaches further, which noise does not take it
_ONSET = 64.0  # readings in which a modest fault may build up, and be no news beside its raise
_LATE_READINGS = 20  # after this many from before the raise, it is the raise whose time was wrong


@inlined
def count(life: State, reason: int) -> None:
    """Once for each fault."""
    life.withheld[reason] += not life.counted >> reason & 1
    life.counted |= 1 << reason


@step
def end(life: State) -> None:
    life.phase, life.holders, life.since, life.is_confirmed, life.onset_depth = NORMAL, 0, math.nan, False, 0.0


@inlined
def follow_limits(life: State, rules: State, time: float, y: float, row: State) -> None:
    """Any finite reading can cross a limit, and only a credible one can show that it is back."""
    is_late = life.phase >= RAISED and time < life.raised_at
    life.late = min(life.late + 1, _LATE_READINGS + 1) if is_late else 0
    if y > rules.high or y < rules.low:
        if life.limit == 0:  # it must come back by more than its noise, or one that hovers there would chatter
            noise = 0.5 * (row.upper - row.lower)
            life.deadband = min(noise, 0.25 * (rules.high - rules.low)) if noise > 0.0 else 0.0
        life.limit, life.crossed = (ABOVE_HIGH, rules.high) if y > rules.high else (BELOW_LOW, rules.low)
    elif life.limit != 0 and row.usable and not 0 < life.late <= _LATE_READINGS:
        outwards, limit = (1.0, rules.high) if life.limit == ABOVE_HIGH else (-1.0, rules.low)
        if outwards * (y - limit) <= -life.deadband:
            life.limit = 0
            if outwards * (y - life.crossed) > 0.0:  # it is the limit that has moved
                life.outcome = max(life.outcome, UNJUDGED)


@inlined
def _note_way(life: State, way: int, evidence: State) -> None:
    for place in range(_MOST_WAYS):
        known = life.ways[place]
        if known.way == 0:
            known.way, known.size, known.reach, known.measure = way, evidence.size, evidence.reach, evidence.measure
        if known.way == way:
            known.size, known.length = evidence.size, evidence.length
            return


@inlined
def _may_accept(life: State, rules: State, evidence: State, reason: int, is_holder: bool) -> bool:
    if life.limit != 0 or life.is_confirmed:
        return False
    if evidence.asks & OVERDUE or reason == withholding.DISMISSED or reason == withholding.WARM_UP:
        return True
    return bool(not evidence.is_gross and (rules.accepts_by_pace or not is_holder))


@step
def weigh(
    life: State, rules: State, own: Records, evidence: State, place: int, peers: State, in_warm_up: bool, tally: State
) -> int:
    """Take in one detector's evidence, and return the answer to what it asks. `own` are the sensor's precedents."""
    bit, way = 1 << place, rules.keys[place] + evidence.way
    is_holder, tally.reason = life.holders & bit != 0, withholding.NONE
    if is_fault(evidence):
        tally.ruling = precedents.ruling_on(own, way, evidence.size, evidence.length)
        if not is_holder:
            tally.reason = withholding.reason(evidence, way, own, tally.ruling, peers, in_warm_up, rules)
            is_holder = tally.reason == withholding.NONE
        if tally.reason >= 0:
            count(life, tally.reason)
        tally.is_fault, tally.depth = True, max(tally.depth, evidence.depth)
        if is_holder:
            life.holders |= bit
            life.onset_depth = max(life.onset_depth, evidence.depth * (evidence.length < _ONSET))
            life.is_confirmed |= tally.ruling >= 0 and own[tally.ruling].source == precedents.CONFIRMED
            is_fresh = evidence.age <= (life.phase == NORMAL)  # it may have waited a reading for its group
            if is_fresh and (
                tally.speaker == NO_PLACE or (life.phase >= RAISED and evidence.is_gross > tally.is_gross)
            ):
                tally.speaker = place
            tally.is_gross |= is_fresh and evidence.is_gross
    elif is_holder and evidence.state != NO_WORD:
        life.holders &= ~bit
        if evidence.state != BACK:
            life.outcome = max(life.outcome, UNJUDGED)
    if evidence.asks == 0 or evidence.asks == ENDED:
        return REMEMBER if evidence.asks else NOTHING
    if evidence.asks != RETURNED and not _may_accept(life, rules, evidence, tally.reason, is_holder):
        return NOTHING
    if is_holder and is_fault(evidence):
        life.holders, life.outcome = life.holders & ~bit, ACCEPTED
        if tally.speaker == place:
            tally.speaker, tally.is_gross = NO_PLACE, False
    return RETURN if evidence.asks == RETURNED else ACCEPT


@inlined
def _has_waited(life: State, time: float, delay: float) -> bool:
    if not life.since <= time:
        life.since = time
    return bool(time - life.since >= delay)


@inlined
def is_worse(life: State, tally: State) -> bool:
    if tally.is_gross:
        known, further = life.told_depth, _FURTHER_IF_GROSS
    else:
        known, further = max(life.told_depth, life.onset_depth), _FURTHER
    depth = max((_WORSE if life.grade == 0 else _FAR_WORSE) * known, known + further)
    return bool(tally.speaker != NO_PLACE and life.grade < 2 and tally.depth > depth)


@inlined
def crosses_anew(life: State, rules: State, y: float) -> bool:
    return bool((y > rules.high or y < rules.low) and not (life.phase >= RAISED and life.limits_told & life.limit))


@step
def decide(life: State, rules: State, time: float, y: float, tally: State) -> int:
    """The event that the reading causes, once all its evidence has been weighed. `tell` must follow one."""
    at_fault, crosses = life.limit != 0 or life.holders != 0, crosses_anew(life, rules, y)
    if life.phase <= PENDING and not at_fault:
        if life.phase == PENDING and life.counted == 0:
            count(life, withholding.ON_DELAY)
        end(life)
        life.counted *= tally.is_fault
        return NOTHING
    if life.phase <= PENDING:
        life.phase = PENDING
        can_quote = crosses or tally.speaker != NO_PLACE
        return RAISE if _has_waited(life, time, rules.on_delay) and can_quote else NOTHING
    if at_fault != (life.phase == RAISED):
        life.phase, life.since = RAISED if at_fault else RECOVERING, math.nan
    if life.phase == RECOVERING:
        return CLEAR if not 0 < life.late <= _LATE_READINGS and _has_waited(life, time, rules.off_delay) else NOTHING
    if math.isnan(life.told_depth):  # it was not saved
        life.told_depth = tally.depth
    if crosses or is_worse(life, tally):
        return ESCALATE if _has_waited(life, time, rules.on_delay) else NOTHING
    life.since = math.nan
    return NOTHING


@step
def tell(life: State, event: int, time: float, crosses: bool, tally: State) -> bool:
    """Note that an alarm has been raised or has escalated. True if it is to be a step more severe."""
    is_graver = event == ESCALATE or tally.is_gross
    if event == RAISE:
        life.phase, life.raised_at, life.outcome, life.leader = RAISED, time, RECOVERED, tally.speaker
        life.grade = life.limits_told = life.told_depth = 0
        for place in range(_MOST_WAYS):
            life.ways[place].way = 0
    if tally.is_gross if event == RAISE else is_worse(life, tally):
        life.grade, life.leader = life.grade + 1, tally.speaker
    life.limits_told |= life.limit * crosses
    life.since, life.told_depth = math.nan, max(life.told_depth, tally.depth)
    return bool(is_graver)


@inlined
def note_ways(life: State, rules: State, evidence: Records, i: int) -> None:
    for place in range(rules.places if life.phase >= RAISED else 0):
        if is_fault(evidence[place, i]) and evidence[place, i].age <= 1.0:
            _note_way(life, rules.keys[place] + evidence[place, i].way, evidence[place, i])
