"""Timing a signal's ups and downs."""

from stream.compiled.jit import State, inlined, record

LAYOUT = record(
    lasted="f4",  # readings on this side of the middle
    total="f4",  # of their distances from it
    lengths=("f4", 2),  # of the last half-cycle below, and above
    before="f4",  # the length of the cycle that ended with the half before those
    sizes=("f4", 2),  # their mean distances
    alike="i1",  # half-cycles in a row that took about as long as the one before
    side="i1",
    crossings="i1",  # since it lost track, before the first of which a half-cycle was only seen in part
)

_ALIKE = 0.4  # the share by which two half-cycles of an oscillation may differ
_REGULAR = 3  # half-cycles of one length make an oscillation
_A_CYCLE = 3  # crossings
SMOOTHING = 5  # readings in what is timed: a crossing so soon after a gap may have come during that


@inlined
def follow(cycle: State, away: float, hysteresis: float) -> bool:
    """True if a whole cycle has ended."""
    cycle.lasted, cycle.total = cycle.lasted + 1.0, cycle.total + abs(away)
    if (away if cycle.side else -away) >= -hysteresis:
        return False
    other = cycle.lengths[1 - cycle.side]
    is_alike = cycle.lasted > 1.0 and abs(cycle.lasted - other) <= _ALIKE * other
    cycle.alike = min(cycle.alike + 1, _REGULAR) if is_alike else 0
    cycle.before = cycle.lengths[0] + cycle.lengths[1] if cycle.side else cycle.before
    cycle.crossings = min(cycle.crossings + (cycle.crossings > 0 or cycle.lasted > SMOOTHING), _A_CYCLE)
    cycle.lengths[cycle.side], cycle.sizes[cycle.side] = cycle.lasted, cycle.total / cycle.lasted
    cycle.lasted, cycle.total, cycle.side = 0.0, 0.0, 1 - cycle.side
    return bool(cycle.side and is_timed(cycle))


@inlined
def is_timed(cycle: State) -> bool:
    """A whole cycle has been seen."""
    return bool(cycle.crossings >= _A_CYCLE)


@inlined
def period(cycle: State) -> float:
    """Of the last cycle, or of this one if it is longer already."""
    return float(max(cycle.lengths[cycle.side], cycle.lasted) + cycle.lengths[1 - cycle.side])


@inlined
def swing(cycle: State) -> float:
    """The lesser of the last two, since a step and its return are no swing."""
    return float(min(cycle.sizes[0], cycle.sizes[1]))


@inlined
def is_regular(cycle: State) -> bool:
    return bool(cycle.alike >= _REGULAR and cycle.lasted < cycle.lengths[0] + cycle.lengths[1])


@inlined
def forget(cycle: State) -> None:
    cycle.lasted = cycle.total = cycle.lengths[0] = cycle.lengths[1] = cycle.sizes[0] = cycle.sizes[1] = cycle.alike = 0
    cycle.before = cycle.crossings = 0
