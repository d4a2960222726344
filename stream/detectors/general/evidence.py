"""What a reading shows of the fault under way: whether it still holds, what to call it, and how bad it is.

Each gauge that has left its band holds the fault until the readings themselves, and not their average, have been back
for a while: a sequential test, which is quick after a large fault and careful after a small one (Page, Continuous
inspection schemes, 1954).
"""

import math

from stream.compiled import lanes
from stream.compiled.jit import State, clip, inlined, step
from stream.detectors.general import band, cycles, habits, normal
from stream.detectors.general.edges import reach
from stream.detectors.general.gauges import (
    ABOVE,
    BELOW,
    BRIEF,
    CHANGE,
    COUNT,
    ERROR,
    FAMILY,
    FAST_CHANGE,
    HORIZON,
    LEVEL,
    NOISE,
    READING,
    SEASON,
    SPAN,
    SWING,
    SWINGING,
)

# Kinds of fault, beside one more than a gauge's number.
STAYS_LOW, STAYS_HIGH, TURNS_EARLY, OSCILLATION, CREPT = range(COUNT + 1, COUNT + 6)
COUNTING = 32  # added to the kind where it is a counter's rise that was judged

FULL_DOUBT = 120  # a gauge's doubt when it has just left its band
BACK = 0.6  # of a band's reach
_LOPSIDED = 5.0  # readings' worth of evidence that one large move may bring
_LONGEST_PERIOD = 200.0  # readings
_SHORT_SPAN = 16.0
_CREPT = 0.1  # a reading this close to the average of the last few has not jumped
_REGULAR = 3  # half-cycles of one length make an oscillation
_WIDER = 1.5  # if the swing is so many times the usual

# In reaches of the reading's band, which is about five deviations of plain noise.
_GROSS = 3.5
_FURTHER = 0.1
_GROSS_YOUTH = 800.0  # readings, after which it still takes twice that
_VAST = 0.5  # of the level, which is gross at any age
_LOST = 0.05  # a level that is down to this share is gone, whatever its noise
_VIOLENT = 1.2  # for the mean swing of an oscillation
_FAR_WORSE = 10.0
_LEEWAY = 0.02
_MOST_LEEWAY = 3.0
_RECOVERED = 0.33  # of the worst that it has been


@inlined
def is_a_move(kind: int) -> bool:
    """And not a matter of timing."""
    return kind <= COUNT or kind == CREPT


@inlined
def way_of(gauge: int, side: int) -> int:
    return habits.SWINGING if FAMILY[gauge] == SWING else side + (habits.QUIET if FAMILY[gauge] == NOISE else 0)


@step
def _weigh(state: State, history: State, gauge: int, x: float, departure: float) -> bool:
    """Move a gauge and its doubt by a reading. True if it shows the fault now."""
    fault, family, centre = history.fault, FAMILY[gauge], state.centres[gauge]
    value, away = state.values[gauge], departure - centre
    side = ABOVE if value > centre else BELOW
    edge, beyond = reach(state, gauge, side), abs(value - centre)
    shows = beyond > edge and band.outwards(side) * away > BACK * edge
    if family in (ERROR, CHANGE) and fault.lasted > 0.0:  # the jump back, or the forecast still reeling, is no fault
        shows = shows and band.outwards(side) * (x - fault.before) > 0.5 * edge and fault.lasted < HORIZON[gauge]
    doubt = float(fault.doubts[gauge])
    if shows:
        way = way_of(gauge, side)
        if fault.sizes[way] == 0.0:
            fault.gauges[way], fault.reaches[way] = gauge, edge
        fault.sizes[way] = max(fault.sizes[way], beyond if family >= NOISE else max(abs(away), beyond))
        fault.outermost = max(fault.outermost, beyond / edge)
        if fault.gauge == COUNT:
            fault.gauge, fault.first_side = gauge, side
    if shows and (SPAN[gauge] == 1.0 or band.outwards(side) * doubt <= 0.0):
        doubt = band.outwards(side) * FULL_DOUBT
    elif doubt != 0.0:
        side = ABOVE if doubt > 0.0 else BELOW
        line = max(BACK * reach(state, gauge, side), 0.5 * band.outwards(side) * (value - centre))
        evidence, calm = (band.outwards(side) * away - line) / line, fault.calm
        if family >= NOISE:  # sizes are lopsided, and those of an oscillation pass through zero
            evidence, calm = (
                clip(evidence, -_LOPSIDED, _LOPSIDED),
                max(2.0 * calm, 0.5 * min(cycles.period(state.swing), _LONGEST_PERIOD)),
            )
        else:
            evidence = -1.0 if family == ERROR else clip(evidence, -1.0, 1.0)
            if SPAN[gauge] > _SHORT_SPAN and state.period > 0.0:  # half of each cycle looks like a recovery
                calm = max(calm, min(state.period, _LONGEST_PERIOD))
        change = evidence * FULL_DOUBT / calm
        doubt = clip(abs(doubt) + (math.floor(change) if change > -1.0 else math.ceil(change)), 0.0, FULL_DOUBT)
        if doubt == 0.0 or fault.lasted >= HORIZON[gauge]:
            doubt, state.values[gauge] = 0.0, centre  # so that a fault that is over does not linger in the average
        doubt *= band.outwards(side)
    fault.doubts[gauge] = int(doubt)
    return bool(shows)


@step
def _quote(state: State, history: State, gauge: int, x: float, row: State, verdict: State) -> None:
    family, value = FAMILY[gauge], state.values[gauge]
    if family >= NOISE:
        origin = 0.0
    elif SPAN[gauge] == 1.0:
        origin = x - value
    else:
        origin = (
            state.usual if family == LEVEL else row.season if family == SEASON else state.recent[gauge - FAST_CHANGE]
        )
    verdict.value, verdict.lower, verdict.upper = (
        origin + value,
        origin + state.lowers[gauge],
        origin + state.uppers[gauge],
    )
    if family >= NOISE:
        verdict.lower = max(verdict.lower, 0.0)
    verdict.telling, verdict.span = True, SPAN[gauge] * row.cadence
    has_crept = gauge == READING and abs(state.values[BRIEF] - value) < _CREPT * abs(value - state.centres[gauge])
    history.fault.kind = CREPT if has_crept and history.fault.lasted == 0.0 else gauge + 1


@step
def follow_gauges(state: State, history: State, x: float, row: State, verdict: State) -> bool:
    """True while any gauge holds the fault."""
    fault, holds = history.fault, False
    fastest = math.inf
    for gauge in range(COUNT):
        if fault.doubts[gauge] != 0 and FAMILY[gauge] < NOISE:
            fastest = min(fastest, SPAN[gauge])
    if fault.lasted > 0.0:
        normal.move_gauges(state, lanes.load(fault.departures, COUNT))
    normal.observe(state)
    for gauge in range(COUNT):
        # A slower gauge than those that hold the fault has nothing to add, and would hold it long after it has gone.
        is_slower = SPAN[gauge] > 4.0 * fastest if gauge != SWINGING else fastest < math.inf and state.swing.alike < 2
        if fault.doubts[gauge] == 0 and is_slower:
            fault.muted |= 1 << gauge
            continue
        if fault.muted & 1 << gauge:
            fault.muted ^= 1 << gauge
            state.values[gauge] = 0.5 * (fault.values[gauge] + state.centres[gauge])
        if _weigh(state, history, gauge, x, fault.departures[gauge]) and not verdict.telling:
            _quote(state, history, gauge, x, row, verdict)
        holds = holds or fault.doubts[gauge] != 0
    by_dwell = fault.sizes[habits.LONG_LOW] + fault.sizes[habits.LONG_HIGH] + fault.sizes[habits.SHORT] > 0.0
    if holds and fault.told and not by_dwell:  # the dwells of a signal that is at fault say nothing of its rhythm
        phase = state.rhythm.phase
        phase.lasted = phase.before[0] = phase.before[1] = -math.inf
    return holds


@step
def follow_rhythm(state: State, history: State, row: State, verdict: State) -> bool:
    """True while a dwell is too long, or the last one was too short."""
    fault, phase, dwells = history.fault, state.rhythm.phase, state.rhythm.dwells
    side, lasted, way, kind = phase.above, phase.lasted, habits.LONG_LOW + phase.above, STAYS_LOW + phase.above
    if not lasted > dwells[side].longest:
        side, way, kind = 1 - side, habits.SHORT, TURNS_EARLY
        lasted = phase.before[side]
        is_early = 0.0 < lasted < dwells[side].shortest or 0.0 < phase.before[1 - side] < dwells[1 - side].shortest
        if not (is_early and state.rhythm.early >= cycles.EARLY):
            if fault.sizes[habits.LONG_LOW] + fault.sizes[habits.LONG_HIGH] > 0.0 and lasted > dwells[side].longest:
                # Lengthened cycles are one fault, so it lasts until the next dwell has shown its length.
                return bool(phase.before[1 - side] > dwells[1 - side].longest)
            return False
        if not 0.0 < lasted < dwells[side].shortest:
            return True
    fault.sizes[way] = max(fault.sizes[way], 1.0 / lasted if way == habits.SHORT else lasted)
    if not verdict.telling:
        fault.kind, verdict.telling, verdict.value = kind, True, lasted * row.cadence
        verdict.lower, verdict.upper = max(dwells[side].shortest, 0.0) * row.cadence, dwells[side].longest * row.cadence
    return True


@step
def name_oscillation(state: State, history: State, row: State, verdict: State) -> None:
    swing, usual = state.swing, state.centres[SWINGING]
    size = max(state.values[SWINGING], swing.swing)
    regular = swing.alike >= _REGULAR and swing.lasted < cycles.period(swing)
    regular = regular and (history.fault.gauge == SWINGING or history.fault.lasted > cycles.period(swing))
    regular = regular and state.uppers[SWINGING] < math.inf
    if verdict.telling and regular and size > _WIDER * usual and is_a_move(history.fault.kind):
        history.fault.kind, verdict.span = OSCILLATION, cycles.period(swing) * row.cadence
        verdict.value, verdict.lower, verdict.upper = size, 0.0, min(state.uppers[SWINGING], _WIDER * usual)


@inlined
def leeway(worst: float) -> float:
    """How far off a signal may be, and yet be back from so large a fault."""
    return clip(_LEEWAY * worst, 1.0, _MOST_LEEWAY)


@step
def grade(state: State, history: State, x: float) -> bool:
    """Whether the fault is gross at this reading."""
    fault, away = history.fault, x - state.usual - state.centres[READING]
    edge = reach(state, READING, ABOVE if away > 0.0 else BELOW)
    size = abs(away) / edge
    fault.easing += 1.0
    if size > fault.worst + _FURTHER:
        fault.worst, fault.easing = size, 0.0
    fault.recovered = fault.recovered + 1.0 if size < min(_RECOVERED * fault.worst, leeway(fault.worst)) else 0.0
    # A level that was normal not long ago is only another set point, and early on any other may be one too.
    unknown = min(max(x - state.highest, state.lowest - x), abs(away))
    youth = 1.0 if fault.on_plain or unknown > _VAST * abs(state.usual) else 1.0 + _GROSS_YOUTH / fault.age
    is_lost = size > 1.0 and abs(fault.now) < _LOST * min(abs(state.usual), unknown)
    gross = unknown > _GROSS * youth * edge or is_lost
    oscillates = state.swing.alike >= _REGULAR and fault.lasted > cycles.period(state.swing)
    gross = gross or (oscillates and state.swing.swing > _VIOLENT * edge)
    if gross and fault.gross == 0:
        fault.gross, fault.gross_at = 1, max(size, _GROSS)
    elif fault.gross == 1 and size > _FAR_WORSE * fault.gross_at:
        fault.gross = 2
    return bool(gross)
