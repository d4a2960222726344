"""Which faults become habits: those that keep a schedule, were there from the start, or came during the warm-up.

A habit withholds only faults that are no larger and no longer than its own, and each one that it withholds is counted.
"""

from typing import NamedTuple

import numpy as np

from stream.alarms import precedents
from stream.alarms.precedents import FAMILIAR, PUNCTUAL, SCHEDULED, SEEN, UNDONE
from stream.compiled.fields import by_name
from stream.compiled.jit import Records, State
from stream.detectors.remembering import LARGER

_MOST = 8  # for a sensor, beside what operators have ruled or undone
_ALIKE = 2.5  # faults within this factor in size count as the same one again
_OPENING = 2000.0  # readings that moved: a first fault among them may have been there all along
_RARE = 7000.0  # of those between faults, beyond which they are news each time
_A_SPIKE = 4.0  # readings: plain noise shows early all that it can do, so nothing longer is its nature
_BUSY = 0.06  # a fault that fills this share of the time is a state of the machine
_DAY = 86400.0


class Fault(NamedTuple):
    """One that has ended or been accepted."""

    sizes: dict[int, float]
    """By way, with the detector's key."""
    began: float
    length: float
    """In readings."""
    cadence: float
    age: float
    """The sensor's, in readings that moved."""
    in_warm_up: bool
    on_plain_noise: bool


def _habit_like(own: Records, way: int, size: float) -> int | None:
    def fits(each: State) -> bool:
        is_near = size <= _ALIKE * each.size and (each.size <= _ALIKE * size or each.source == FAMILIAR)
        return bool(each.way == way and each.source <= UNDONE and is_near)

    return max((place for place, each in enumerate(own) if fits(each)), key=lambda at: own[at]["source"], default=None)


def _recur(habit: State, fault: Fault) -> bool:
    """True if it is so much a part of the signal that the bands are to hold it."""
    interval = abs(fault.began - habit.time)
    if habit.source == SEEN:
        habit.on_time = (
            habit.on_time + 1 if interval > 0 and abs(interval - habit.interval) <= PUNCTUAL * interval else 0
        )
        habit.interval = interval
    habit.count = min(habit.count + 1, 100)
    gap = (fault.age - habit.first) / max(habit.count - 1, 1)
    is_frequent = fault.length * fault.cadence * (habit.count - 1) >= _BUSY * abs(fault.began - habit.since) > 0
    is_busy = habit.count >= 3 and is_frequent and habit.first <= gap
    if fault.in_warm_up or is_busy or (habit.count >= 2 and habit.is_early and gap <= _RARE):
        habit.source = FAMILIAR
    elif habit.source == SEEN and habit.on_time >= (1 if abs(interval - _DAY) <= PUNCTUAL * _DAY else 2):
        habit.source = SCHEDULED
    return bool(habit.source == FAMILIAR and is_frequent)


def note(own: Records, fault: Fault, zone: State) -> tuple[Records, bool]:
    """A sensor's precedents after a fault, and whether its bands are to hold the like from now on."""
    is_nature = False
    for way, size in fault.sizes.items():
        if precedents.ruling_on(by_name(own), way, size, fault.length) >= 0:
            return own, False
        if (place := _habit_like(by_name(own), way, size)) is None:
            if len(own_making := np.flatnonzero(own["source"] < UNDONE)) >= _MOST:
                own = np.delete(own, min(own_making, key=lambda at: (own["source"][at], own["time"][at])))
            own, place = precedents.with_one_more(own), -1
            new = by_name(own)[-1]
            new.since, new.time, new.way, new.first = fault.began, fault.began, way, fault.age
            new.is_early = fault.age <= _OPENING and not (fault.on_plain_noise and fault.length > _A_SPIKE)
        habit = by_name(own)[place]
        if habit.source >= UNDONE or (habit.source == SCHEDULED and not precedents.is_due(habit, fault.began, zone)):
            continue
        if habit.source == SEEN or fault.in_warm_up:  # or one lasting step would make a habit of spikes excuse the next
            habit.length = max(habit.length, fault.length)
        is_nature |= _recur(habit, fault)
        habit.size, habit.time = max(habit.size, size), fault.began
        # What it has done from the start excuses no more than it has done.
        habit.high = (LARGER if habit.source == SCHEDULED or fault.in_warm_up else 1.0) * habit.size
    return own, is_nature
