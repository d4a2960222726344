"""Which sensors the engine knows, and where each one's records are. A sensor's number indexes the columns here."""

import contextlib
import struct
from collections.abc import Callable, Collection, Sequence
from itertools import repeat
from operator import itemgetter

import numpy as np

from stream.alarms import latch
from stream.compiled.jit import record
from stream.compiled.pool import Pool, Slots
from stream.detectors.weld.cells import Cells
from stream.detectors.weld.detector import Weld
from stream.engine.cohort import Cohort
from stream.engine.settings import SensorSettings, Settings
from stream.events import Indices, Readings
from stream.groups.joint.detector import Joint
from stream.groups.membership import NOBODY, Family, Membership

_PLACE = record(
    slot=np.intp,
    cohort=np.int32,
    group=np.int32,
    seat=np.int8,
    placed=bool,  # until then it has no group or seat. Its first reading places it: only that names its device
    changed=bool,  # since the last save
    in_use=bool,
    expected=bool,  # named in the settings, and so missed even if it has never been heard
)
UNKNOWN = -1


class Roster:
    def __init__(self, settings: Settings, expected: Collection[str] = ()) -> None:
        self._settings = settings
        self._expected = expected
        self._free = Slots()
        self._by_rules: dict[tuple[int, ...], int] = {}
        self._unplaced = 0
        self._model_room = settings.max_model_mb * 10**6
        self.membership = Membership(settings.group, settings.auto_groups)
        self._by_settings: dict[SensorSettings, int] = {}
        self.cells = Cells()
        self.joint = Joint()
        self.cohorts: list[Cohort] = []
        self.numbers: dict[str, int] = {}
        self.names: list[str] = []
        nowhere = np.zeros(1, _PLACE)
        nowhere["group"] = nowhere["seat"] = NOBODY
        self.places = Pool(nowhere)
        self.rules = Pool(np.zeros(1, latch.RULES))
        """By cohort."""
        blank = np.zeros(1, latch.LAYOUT)
        latch.start(blank[0])
        self.latches = Pool(blank)
        self.before_change: Callable[[Indices], None] | None = None
        """Set while a save is under way. See `touch`."""
        self.removed: set[str] = set()
        """Since the last save."""
        # Now, so that a plug-in that cannot be loaded stops the start.
        for rules in settings.each_rule() if settings.all_plugins else ():
            if (combined := settings.combine(rules)).plugins:
                self._cohort_with(combined)

    def look_up(self, readings: Readings) -> Indices:
        """Each row's sensor, made on first sight. UNKNOWN where there is no room for it."""
        by_row = self._find_or_add(readings)
        self.touch(by_row)
        if self._unplaced:
            rows = np.flatnonzero(~self.places.records["placed"][by_row] & (by_row != UNKNOWN))
            numbers, first_rows = np.unique(by_row[rows], return_index=True)
            for number in numbers[np.argsort(first_rows)].tolist():
                self.seat(number, *self.membership.join(self.names[number], number, readings.devices))
        return by_row

    def touch(self, numbers: Indices) -> None:
        """Call this before changing these sensors' models, detectors or seats, which a save may have yet to copy."""
        if self.before_change:
            self.before_change(numbers)

    def _numbers_of(self, names: Sequence[str]) -> Indices:
        if len(names) > 1:
            with contextlib.suppress(KeyError):  # twice as quick, once all are known
                return np.frombuffer(
                    bytearray(struct.pack(f"{len(names)}n", *itemgetter(*names)(self.numbers))), np.intp
                )
        return np.fromiter(map(self.numbers.get, names, repeat(UNKNOWN)), np.intp, len(names))

    def _find_or_add(self, readings: Readings) -> Indices:
        names = readings.sensors
        numbers = self._numbers_of(names)
        by_row = numbers[readings.index]
        if by_row.min() != UNKNOWN:
            return by_row
        newcomers, first_rows = np.unique(readings.index[by_row == UNKNOWN], return_index=True)
        for newcomer in newcomers[np.argsort(first_rows)].tolist():
            if len(self.numbers) >= self._settings.max_sensors:
                break
            if self._has_room_in(self.cohorts[cohort := self._choose_cohort(names[newcomer])]):
                numbers[newcomer] = self._add_to(cohort, names[newcomer])
        return numbers[readings.index]

    def _has_room_in(self, cohort: Cohort) -> bool:
        return cohort.forecasters.bytes_a_sensor <= self._model_room

    def limit_reached(self) -> str | None:
        """The setting that leaves no room for some new sensor, with its value."""
        if len(self.numbers) >= self._settings.max_sensors:
            return f"max_sensors is {self._settings.max_sensors:,}"
        if not all(map(self._has_room_in, self.cohorts)):
            return f"max_model_mb is {self._settings.max_model_mb:,}"
        return None

    def add(self, name: str) -> int:
        """Whatever the limits are, as for a sensor that was saved."""
        return self._add_to(self._choose_cohort(name), name)

    def _add_to(self, cohort: int, name: str) -> int:
        number = self.numbers[name] = self._free.take()
        self.names[number : number + 1] = [name]
        self.removed.discard(name)
        for pool in (self.places, self.latches):
            pool.start(number)
        self._model_room -= self.cohorts[cohort].forecasters.bytes_a_sensor
        slot, is_expected = self.cohorts[cohort].add(name), name in self._expected
        self.places.records[number] = (slot, cohort, NOBODY, NOBODY, False, True, True, is_expected)
        self._unplaced += 1
        return number

    def remove(self, name: str) -> None:
        number = self.numbers.pop(name)
        self.touch(np.array([number]))
        cohort, slot = self.place(number)
        cohort.remove(slot)
        self._model_room += cohort.forecasters.bytes_a_sensor
        group, seat = self.seat_of(number)
        self.membership.leave(group, seat)
        if group in self.membership.groups:
            self.joint.unseat(group, seat)
            self.places.records["changed"][max(self.membership.groups[group].members, default=number)] = True
        elif self.joint.holds(group):
            self.joint.dissolve(group)
        self._unplaced -= not self.places.records["placed"][number]
        for pool in (self.places, self.latches):
            pool.start(number)
        self._free.give_back(number)
        self.removed.add(name)

    def place(self, number: int) -> tuple[Cohort, int]:
        slot, cohort, *_ = self.places.records.item(number)
        return self.cohorts[cohort], slot

    def seat(self, number: int, group: int, seat: int) -> None:
        place = self.places.records[number]
        place["group"], place["seat"], place["placed"] = group, seat, True
        self._unplaced -= 1
        if self.before_change:
            self.touch(np.array([number]))  # for its group
        members = self.membership.groups[group].members if seat != NOBODY else []
        # Any but the first that joins in has had room made at its own arrival.
        joining = (self.place(each)[0].joins_groups for each in (number, *members[:1]) if each != NOBODY)
        if (members and self.joint.holds(group)) or (len(members) > 1 and any(joining)):
            for each in (seat,) if self.joint.holds(group) else range(len(members)):
                if members[each] != NOBODY:
                    self.joint.seat(group, each, self.place(members[each])[0].settings)

    def seat_of(self, number: int) -> tuple[int, int]:
        """The number of its group, and its seat."""
        place = self.places.records[number]
        return int(place["group"]), int(place["seat"])

    def family_of(self, number: int) -> tuple[Family | None, int]:
        """With the part of it. For a sensor that has yet to be placed, it is a guess from the name."""
        if not self.places.records["placed"][number]:
            return self.membership.family_of(self.names[number]), 0
        group = self.membership.groups.get(self.seat_of(number)[0])
        return (group.family, group.part) if group else (None, 0)

    def members(self, group: int) -> list[str | None]:
        """By seat. None where a seat is free."""
        return [None if number == NOBODY else self.names[number] for number in self.membership.groups[group].members]

    def _choose_cohort(self, name: str) -> int:
        rules = self._settings.rules_for(name)
        if rules not in self._by_rules:
            self._by_rules[rules] = self._cohort_with(self._settings.combine(rules))
        return self._by_rules[rules]

    def _cohort_with(self, settings: SensorSettings) -> int:
        if settings not in self._by_settings:
            self.cohorts.append(Cohort(settings))
            number = self._by_settings[settings] = len(self.cohorts) - 1
            self.rules.start(number)
            self.rules.restore(number, self.cohorts[number].rules)
            for place, detector in enumerate(self.cohorts[-1].panel.detectors):
                if isinstance(detector, Weld):
                    detector.serve(self.cells, place)
        return self._by_settings[settings]
