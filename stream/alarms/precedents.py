"""Earlier faults of a sensor by which later ones are judged: its habits, and what operators have ruled."""

import math
import zlib

import numpy as np

from stream.compiled.jit import Records, State, inlined, record
from stream.models.auto import calendar

# Why one counts. One that has only been SEEN excuses nothing yet, and one that was UNDONE never will again.
SEEN, FAMILIAR, SCHEDULED, UNDONE, DISMISSED, CONFIRMED = range(6)

LAYOUT = record(
    since=float,  # when its first fault began. The ways that one fault went share it, and are listed as one
    time=float,  # of its latest fault, or of the ruling
    size=float,
    low=float,  # the sizes of the faults that are like it
    high=float,
    length="f4",  # in readings; infinite if it need not come back
    interval="f4",  # seconds between its last two faults
    first="f4",  # the sensor's age at its first, in readings that moved
    reach="f4",
    way="i4",  # with the detector's key
    source="i1",
    measure="i1",
    count="i1",
    is_early=bool,  # its first fault may have been there all along
    on_time="i1",  # intervals in a row that were like the one before
)

WAYS = 256
PUNCTUAL = 0.03  # of the interval
_LONGER, _SLACK = 2.0, 8.0  # a fault is like another up to so many times its length, and so many readings more


def key_of(detector: str) -> int:
    """Added to a detector's own number for a way. It outlasts changes to the list of detectors."""
    return zlib.crc32(detector.encode(errors="replace")) % (1 << 23) * WAYS


@inlined
def is_like(precedent: State, way: int, size: float, length: float) -> bool:
    is_as_large = precedent.way == way and precedent.low <= size <= precedent.high
    return bool(is_as_large and length <= _LONGER * precedent.length + _SLACK)


@inlined
def is_due(precedent: State, began: float, zone: State) -> bool:
    """By the local clock, or by a timer that knows of none."""
    is_due = False
    for seconds in (began - precedent.time, calendar.elapsed(zone, precedent.time, began)):
        turns = abs(seconds) / precedent.interval
        is_due |= turns > 0.5 and abs(turns - math.floor(turns + 0.5)) <= 2.0 * PUNCTUAL
    return bool(is_due)


@inlined
def ruling_on(own: Records, way: int, size: float, length: float) -> int:
    """The place of the ruling that a fault is like, or -1. Of two it goes with the nearer in size."""
    found = -1
    for place in range(len(own)):
        if own[place].source >= DISMISSED and is_like(own[place], way, size, length):
            is_nearer = found < 0 or abs(size - own[place].size) <= abs(size - own[found].size)
            found = place if is_nearer else found
    return found


def with_one_more(own: Records) -> Records:
    longer = np.zeros(len(own) + 1, LAYOUT)
    longer[:-1] = own
    return longer
