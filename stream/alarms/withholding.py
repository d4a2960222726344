"""The rules by which a fault raises no alarm, in the order in which they are tried. Each reason is counted."""

from stream.alarms.precedents import CONFIRMED, FAMILIAR, SCHEDULED, is_due, is_like
from stream.compiled.jit import Records, State, inlined, step
from stream.detectors.evidence import NO_PEERS, PEERS_AGREE

REASONS = {
    "warm_up": "it came during the warm-up",
    "returning": "it was only going back to where it had been before a change",
    "dismissed": "it was like one that an operator has dismissed",
    "schedule": "it kept to a schedule that the sensor has shown before",
    "habit": "the sensor has done the like from the start",
    "load_change": "the other channels of its group moved with it, as at a change of load",
    "on_delay": "it ended within on_delay",
    "inrush": "it was a motor's inrush",
    "start_up": "it was a lone wild reading, before there were any bands",
    "usual_pause": "it was a silence or a stillness that the sensor has shown before, or that was dismissed",
    "turns_back": "it was an approach to a limit like earlier ones that turned back",
    "learning": "it came while a new operating point was being learned",
    "driver_move": "it was within what a move of its drivers allows",
}
"""The first six are the rules here. The others belong to the life, the signal, health, early warning and drivers."""
WARM_UP, RETURNING, DISMISSED, SCHEDULE, HABIT, LOAD_CHANGE = range(6)
ON_DELAY, INRUSH, START_UP, USUAL_PAUSE, TURNS_BACK, LEARNING, DRIVER_MOVE = range(6, len(REASONS))
NONE, UNDECIDED = -1, -2
_PASSING_OVER = (INRUSH, START_UP, LEARNING, DRIVER_MOVE)  # as evidence.py counts them

SWITCHED_OFF: set[str] = set()
"""For a benchmark, to see what a rule is worth."""


def rules_in_force() -> int:
    return sum(1 << number for number, name in enumerate(REASONS) if name not in SWITCHED_OFF)


@inlined
def for_passing_over(why: int) -> int:
    return _PASSING_OVER[why - 1]


@inlined
def _has_habit(own: Records, source: int, way: int, evidence: State, zone: State) -> bool:
    for place in range(len(own)):
        habit = own[place]
        is_alike = habit.source == source and is_like(habit, way, evidence.size, evidence.length)
        if is_alike and (source != SCHEDULED or is_due(habit, evidence.began, zone)):
            return True
    return False


@inlined
def _was_ever_confirmed(own: Records, way: int) -> bool:
    """At any size, since a load that wanders changes how far the same fault takes it."""
    found = False
    for place in range(len(own)):
        found |= own[place].source == CONFIRMED and own[place].way == way
    return found


@step
def reason(evidence: State, way: int, own: Records, ruling: int, peers: State, in_warm_up: bool, rules: State) -> int:
    """`own` are the sensor's precedents, and `ruling` the one among them that an operator has set for the like."""
    in_force = rules.in_force
    if in_warm_up:
        return WARM_UP
    if evidence.awaits:
        return UNDECIDED
    if evidence.is_returning and in_force >> RETURNING & 1:
        return RETURNING
    if ruling >= 0:
        return NONE if own[ruling].source == CONFIRMED else DISMISSED
    if _has_habit(own, SCHEDULED, way, evidence, rules.zone) and in_force >> SCHEDULE & 1:
        return SCHEDULE
    if _has_habit(own, FAMILIAR, way, evidence, rules.zone) and in_force >> HABIT & 1:
        return HABIT
    may_be_load = evidence.is_a_move and not evidence.is_gross and not _was_ever_confirmed(own, way)
    if may_be_load and peers.peers != NO_PEERS and in_force >> LOAD_CHANGE & 1:
        if evidence.length + evidence.age <= 1.0:  # its group is heard one reading later
            return UNDECIDED
        return LOAD_CHANGE if peers.peers == PEERS_AGREE and peers.size < 0.5 * evidence.size else NONE
    return NONE
