"""The clock that all sensors share, on which a silence is timed."""

import math

from stream.alarms import health
from stream.compiled.jit import State, inlined, record

# `next_check` is no later than the first moment at which any sensor can fall silent.
# `deaf` is the time for which nobody has listened, and `leap` an arrival far ahead that awaits a second.
CLOCK = record(now=float, listening_since=float, next_check=float, deaf=float, leap=float, pace=float, changes=int)

_LEAP_STEPS = 100.0
_GRACE = 0.25  # of its patience: after an outage a sensor may need time to connect again


@inlined
def deadline(own: State, silent_after: float, clock: State) -> float:
    """Time spent listening adds up, so a link that keeps dropping does not hide a dead sensor."""
    if math.isnan(own.awake):
        own.awake = (own.heard if own.heard > clock.listening_since else clock.listening_since) - clock.deaf
    patience = health.patience(own, silent_after)
    due = own.awake + clock.deaf + patience
    return float(max(due, min(due + _GRACE * patience, clock.listening_since + patience)))


@inlined
def advance(clock: State, arrival: float, is_tick: bool) -> None:
    """One stray time must not move the clock, so a leap takes a second to be believed."""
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
