"""Shelves that are booked for planned work. A reading is under one if its time or its arrival is."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from stream.alarms.shelves import covers
from stream.events import Indices, Readings, format_time


@dataclass(frozen=True, slots=True)
class Booking:
    id: str
    pattern: str
    exact: bool
    start: float
    until: float
    by: str
    reason: str

    def covers(self, sensor: str) -> bool:
        return covers(self.pattern, sensor, self.exact)

    def listed(self) -> dict[str, object]:
        times = {"from": format_time(self.start, True), "until": format_time(self.until, True)}
        return {"sensor": self.pattern, **times, "by": self.by, "reason": self.reason, "exact": self.exact}


class Bookings:
    def __init__(self) -> None:
        self.all: list[Booking] = []
        self.under: set[str] = set()
        """Sensors whose latest reading was under one."""
        self._in_force: list[Booking] = []

    def holds(self, sensor: str) -> bool:
        return sensor in self.under or any(each.covers(sensor) for each in self._in_force)

    def rows_under(self, readings: Readings) -> Iterator[Indices]:
        """For each booking."""
        clocks = [readings.times] if readings.arrivals is None else [readings.times, readings.arrivals]
        for each in self.all if readings.dated else ():
            is_due = np.logical_or.reduce([(each.start <= clock) & (clock < each.until) for clock in clocks])
            if is_due.any():
                yield np.flatnonzero(is_due & np.array(list(map(each.covers, readings.sensors)))[readings.index])

    def follow(self, now: float) -> bool:
        """The wall clock. True if one has begun."""
        before, self._in_force = self._in_force, [each for each in self.all if each.start <= now < each.until]
        return not set(self._in_force) <= set(before)

    def remove(self, booking: Booking) -> None:
        self.all.remove(booking)
        self._in_force = [each for each in self._in_force if each != booking]
        self.under = {sensor for sensor in self.under if not booking.covers(sensor)}

    def save(self) -> dict[str, object]:
        return {
            "all": [asdict(each) | {"in_force": each in self._in_force} for each in self.all],
            "under": sorted(self.under),
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.all = [Booking(**{key: each[key] for key in Booking.__slots__}) for each in saved["all"]]
        self._in_force = [booking for booking, each in zip(self.all, saved["all"], strict=True) if each["in_force"]]
        self.under = set(saved["under"])
