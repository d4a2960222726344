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
)

_ALIKE = 0.4  # the share by which two half-cycles of an oscillation may differ
_REGULAR = 3  # half-cycles of one length make an oscillation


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
    cycle.lengths[cycle.side], cycle.sizes[cycle.side] = cycle.lasted, cycle.total / cycle.lasted
    cycle.lasted, cycle.total, cycle.side = 0.0, 0.0, 1 - cycle.side
    return bool(cycle.side and cycle.before > 0.0 and cycle.lengths[1] > 0.0)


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
    cycle.before = 0.0
