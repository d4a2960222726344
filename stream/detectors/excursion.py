"""One fault as a detector follows it: how large it has been, and whether it still goes further."""

import math

from stream.compiled.jit import State, clip, inlined, record, step
from stream.detectors.evidence import BACK, ENDED, HOLDING, LOST, OUTSIDE, OVERDUE, QUOTE, SETTLED, copy_quote

# The ways in which a signal can be at fault, in pairs: too little of a trait, and too much.
DOWN, UP, QUIET, NOISY, _, SWINGING, QUICK, SLOW, SUNK, RISEN = range(10)
WAYS = 10

LAYOUT = record(
    quote=QUOTE,
    began=float,
    origin=float,  # the level that it left
    level=float,  # the mean of its latest readings
    mean=float,  # and of those since it last went further
    variance="f4",  # about that mean
    spread="f4",  # the mean distance from `level`
    furthest=("f4", 2),  # that its level and its spread have gone
    outermost="f4",  # that any measure has, in its own reaches
    sizes=("f4", WAYS),
    lasted="f4",  # readings, as are the next six. 0 while there is no fault
    length="f4",  # up to its latest outside
    averaged="f4",  # in `level`
    steady="f4",  # since it last went further
    build_up="f4",  # that it took to get so far
    next_ask="f4",
    calm="f4",  # that must pass quietly
    ended=int,  # the sensor's age in readings when the one before it did
    jumps="i1",  # from one level to another
    way="i1",
    leader="i1",  # the measure that found it
    has_left=bool,  # its latest reading is further out than `mean`, as every reading of a drift is, or far from it
    is_back=bool,  # that measure has been seen in the band that it left
)
TIMERS = record(on_delay=float, accept_after=float)
"""Seconds. `accept_after` is infinite unless the user has given a time."""

_CALM = 10.0  # readings
_BRIEF_CALM = 0.25  # which one reading ends, unless it is near the edge
_MOST_CALM = 40.0  # for a fault that was soon back, and so had been let go too early
_MEMORY = 64.0  # readings in its level and spread
_JITTER = 0.2  # of its spread, by which its level moves by chance
_ASTRAY = 4.0  # variances from its mean: such a reading may be the first of its way back
_WIDER = 0.25  # the share by which its spread must grow to have gone further
# Readings for which a fault must be steady. In fewer, a signal's own wander hides that it still drifts.
_PATIENCE = 400.0
_WEEKEND, _SLOW_PATIENCE = 172800.0, 220.0  # seconds, and readings: a slow sensor's would otherwise stand for weeks
_LONGEST_BUILD_UP = 800.0  # readings that count: a wandering signal sets a new record now and then for ever
_ASK_EVERY = 64.0  # readings, once it has been refused


@step
def begin(excursion: State, time: float, age: int, x: float, leader: int, build_up: float) -> None:
    excursion.calm = _MOST_CALM if 0 < excursion.ended > age - _MOST_CALM else _CALM
    excursion.began, excursion.leader, excursion.build_up, excursion.level = time, leader, build_up, x
    excursion.averaged = excursion.steady = excursion.next_ask = excursion.spread = excursion.length = 0.0
    excursion.furthest[0] = excursion.furthest[1] = excursion.outermost = 0.0
    excursion.is_back, excursion.jumps = False, 0
    for way in range(WAYS):
        excursion.sizes[way] = 0.0


@step
def follow(excursion: State, timers: State, time: float, x: float, jump: float, step: float) -> None:
    """Take in a reading. A move of `jump` starts a new level, and one of `step` away from its origin goes further."""
    if abs(x - excursion.level) > jump + 3.0 * excursion.spread:
        excursion.averaged, excursion.jumps = 0.0, min(excursion.jumps + 1, 100)
    excursion.lasted, excursion.averaged = excursion.lasted + 1.0, min(excursion.averaged + 1.0, _MEMORY)
    excursion.level += (x - excursion.level) / excursion.averaged
    excursion.spread += (abs(x - excursion.level) - excursion.spread) / min(excursion.lasted, _MEMORY)
    distance, widest = abs(excursion.level - excursion.origin), excursion.furthest[1]
    is_wider = excursion.spread > widest + max(_WIDER * widest, step)
    goes_further = is_wider or distance > excursion.furthest[0] + max(step, _JITTER * excursion.spread)
    if goes_further:
        excursion.furthest[0], excursion.furthest[1] = max(distance, excursion.furthest[0]), excursion.spread
        excursion.build_up += excursion.steady
    elif excursion.averaged < _MEMORY / 4:  # the first few say more of its noise than of how far it has gone
        excursion.furthest[0] = distance
    if goes_further or abs(time - excursion.began) < timers.on_delay:
        excursion.steady = 0.0
    excursion.steady += 1.0
    away = x - excursion.mean
    excursion.mean += away / excursion.steady
    excursion.variance += (away * (x - excursion.mean) - excursion.variance) / excursion.steady
    is_ahead = abs(x - excursion.origin) > abs(excursion.mean - excursion.origin) + step
    excursion.has_left = is_ahead or away * away > _ASTRAY * excursion.variance + step * step


@inlined
def keep_brief(excursion: State) -> None:
    """During planned work it does not settle, and it ends as soon as it is back, so as not to outlast the work."""
    excursion.steady, excursion.build_up, excursion.calm = 0.0, 0.0, _BRIEF_CALM


@inlined
def keep_as_usual(excursion: State) -> None:
    excursion.calm = max(excursion.calm, _CALM)


@inlined
def note_outside(excursion: State, way: int, size: float) -> None:
    excursion.way, excursion.length = way, excursion.lasted
    excursion.sizes[way] = max(excursion.sizes[way], size)


@inlined
def patience(excursion: State, cadence: float, least: float, own_pace: float) -> float:
    """Readings for which it must be steady: at `least`, and `own_pace` times its build-up."""
    usual = clip(_WEEKEND / max(cadence, 1e-9), _SLOW_PATIENCE, _PATIENCE)
    return float(max(usual, least, min(own_pace * excursion.build_up, _LONGEST_BUILD_UP)))


@step
def report(excursion: State, timers: State, time: float, patience: float, evidence: State) -> None:
    """Of a fault that some measure holds. It has settled once it has been steady for `patience` readings."""
    copy_quote(excursion.quote, evidence.quote)
    evidence.state = OUTSIDE if excursion.length == excursion.lasted else HOLDING
    evidence.began, evidence.way, evidence.size = excursion.began, excursion.way, excursion.sizes[excursion.way]
    evidence.length, evidence.age = excursion.length, excursion.lasted - excursion.length
    is_overdue = abs(time - excursion.began) >= timers.on_delay + timers.accept_after
    asks = SETTLED * (excursion.steady >= patience and not excursion.has_left) + OVERDUE * is_overdue
    if is_overdue and excursion.next_ask >= 0.0:  # the user's time is kept to the reading
        excursion.next_ask = -excursion.lasted
    if asks and excursion.lasted >= abs(excursion.next_ask):
        evidence.asks, excursion.next_ask = asks, math.copysign(excursion.lasted + _ASK_EVERY, excursion.next_ask)


@step
def end(excursion: State, age: int, evidence: State) -> None:
    evidence.state, evidence.asks = BACK if excursion.is_back else LOST, ENDED
    evidence.began, evidence.length = excursion.began, excursion.length
    excursion.lasted, excursion.ended = 0.0, age
