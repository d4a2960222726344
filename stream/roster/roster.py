"""Which sensors the engine knows, and where each one's records are. A sensor's number indexes the columns here."""

import contextlib
import struct
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from itertools import repeat
from operator import itemgetter

import numpy as np

from stream.compiled.jit import State, record
from stream.compiled.pool import Pool, Slots
from stream.detectors.base import Batch, Detector
from stream.events import Indices, Readings
from stream.groups.drivers.detector import KIND, Given, word
from stream.groups.drivers.state import NO_DRIVER
from stream.groups.drivers.wiring import Drivers
from stream.groups.membership import NOBODY, Family, Membership
from stream.groups.relations.detector import Relations
from stream.models.auto.calendar import find_zone
from stream.roster.cohort import Cohort
from stream.roster.registry import make_detector
from stream.roster.settings import SensorSettings, Settings
from stream.roster.units import Units
from stream.signals.series import Signals
from stream.welding.detector import Weld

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
        self._expected, self.zone = expected, find_zone(settings.timezone)
        self._free = Slots()
        self._by_rules: dict[tuple[tuple[int, ...], bool], int] = {}
        self._unplaced = 0
        self._model_room = settings.max_model_mb * 10**6
        self.membership = Membership(settings.group, settings.auto_groups)
        self._by_settings: dict[tuple[SensorSettings, bool], int] = {}
        self.cohorts: list[Cohort] = []
        self.numbers: dict[str, int] = {}
        self.names: list[str] = []
        self.units = Units()
        nowhere = np.zeros(1, _PLACE)
        nowhere["group"] = nowhere["seat"] = NOBODY
        self.places = Pool(nowhere)
        self.signals, self.relations, self.weld = Signals(), Relations(self.places, self.members), Weld()
        self.drivers = Drivers(self.places, self.membership, settings.drivers)
        self.detectors: dict[str, Detector] = {self.weld.name: self.weld}
        self.most_detectors = 1
        """That any sensor has, its group's among them."""
        self.on_start: list[Callable[[int, Cohort, int], None]] = []
        """Each is told a new sensor's number, cohort and slot."""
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
        for name in readings.units.keys() & self.numbers.keys():
            self.units.note(name, readings.units[name])
        if self._unplaced:
            rows = np.flatnonzero(~self.places.records["placed"][by_row] & (by_row != UNKNOWN))
            numbers, first_rows = np.unique(by_row[rows], return_index=True)
            for number in numbers[np.argsort(first_rows)].tolist():
                self.seat(number, *self.membership.join(self.names[number], number, readings.devices))
        return by_row

    def settings_of(self, number: int) -> SensorSettings:
        """To word things by: with its source's unit, where they give none."""
        return self.units.applied(self.names[number], self.place(number)[0].settings)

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
        self.places.start(number)
        self._model_room -= self.cohorts[cohort].forecasters.bytes_a_sensor
        slot, is_expected = self.cohorts[cohort].add(name), name in self._expected
        self.places.records[number] = (slot, cohort, NOBODY, NOBODY, False, True, True, is_expected)
        self._unplaced += 1
        own = self.cohorts[cohort]
        possible = own.settings.impossible_below, own.settings.impossible_above
        self.drivers.panels.start(number, is_driver=own.drives, possible=possible)
        self._start_detectors(number)
        for tell in self.on_start:
            tell(number, self.cohorts[cohort], slot)
        return number

    def _start_detectors(self, number: int) -> None:
        cohort = self.place(number)[0]
        self.signals.start(number, wanted=cohort.takes_series, may_count=any(d.takes_rates for d in cohort.detectors))
        for place, detector in enumerate(cohort.detectors):
            detector.start(number, self.names[number], cohort.settings, place)

    def start_afresh(self, number: int) -> None:
        """Its model and detectors forget all that they have learned. It keeps its seat."""
        cohort, slot = self.place(number)
        tally = cohort.forecasters.state(slot)["tally"].copy()
        cohort.start(slot, self.names[number])
        cohort.forecasters.state(slot)["tally"] = tally
        for detector in cohort.detectors:
            detector.stop(number)
        self.drivers.stop(number)
        self.relations.unseat(*self.seat_of(number))
        self._start_detectors(number)

    def at_work(self) -> list[Detector | Given]:
        """Those that follow others come last."""
        given = self.drivers.passes.values() if self.drivers.panels.by_family else ()
        return [*self.detectors.values(), *given, *[self.relations] * self.relations.is_used]

    def word(self, number: int, place: int, quote: State, batch: Batch, row: int) -> tuple[str, str]:
        """What one of a sensor's detectors says of a fault at this row."""
        cohort = self.place(number)[0]
        detector, line, unit = cohort.detectors[place], int(batch.rows["given"][row]) - 1, self.settings_of(number).unit
        if line < 0 or batch.news is None or detector.name not in self.drivers.passes:
            return detector.word(number, quote, unit)
        if (cause := batch.news["cause"][line])["driver"] == NO_DRIVER:
            kind, predicate = detector.word(number, quote, unit)
            return kind, f"{predicate} That allows for its drivers."
        if batch.rows["is_never_negative"][row]:
            cause["expected"], cause["settled"] = max(cause["expected"], 0.0), max(cause["settled"], 0.0)
        name = self.drivers.of(self.family_of(number)[0])[cause["driver"]]
        return KIND, word(cause, quote, unit, name, partial(self.show_driver, name))

    def still_drives(self, name: str, family: Family) -> bool:
        """Whether a saved driver acts on the same family under today's settings."""
        return self._settings.is_driver(name) and self.membership.may_be_of(name, family)

    def show_driver(self, name: str, value: float) -> str:
        return self.drivers.panels.show(
            name, value, self.units.applied(name, self._settings.combine(self._settings.rules_for(name))).unit
        )

    def by_cohort(self, sensors: Indices) -> Iterator[tuple[Cohort, Indices | None]]:
        """Each with where its readings stand, or None for all. A refused reading and a tick have no sensor."""
        if len(self.cohorts) == 1 and sensors.min() >= 0:
            yield self.cohorts[0], None
            return
        known = sensors >= 0
        cohort_of = np.full(len(sensors), UNKNOWN)
        cohort_of[known] = self.places.records["cohort"][sensors[known]]
        for number in np.flatnonzero(np.bincount(cohort_of[known])):
            yield self.cohorts[number], np.flatnonzero(cohort_of == number)

    def remove(self, name: str) -> None:
        number = self.numbers.pop(name)
        self.touch(np.array([number]))
        cohort, slot = self.place(number)
        cohort.remove(slot)
        for detector in cohort.detectors:
            detector.stop(number)
        self._model_room += cohort.forecasters.bytes_a_sensor
        (group, seat), family = self.seat_of(number), self.family_of(number)[0]
        self.membership.leave(group, seat)
        self.drivers.stop(number)
        self.drivers.leave(name, family)
        if group in self.membership.groups:
            self.relations.unseat(group, seat)
            self.places.records["changed"][max(self.membership.groups[group].members, default=number)] = True
        elif self.relations.holds(group):
            self.relations.dissolve(group)
        self._unplaced -= not self.places.records["placed"][number]
        self.places.start(number)
        self._free.give_back(number)
        self.removed.add(name)
        self.units.note(name, None)

    def place(self, number: int) -> tuple[Cohort, int]:
        slot, cohort, *_ = self.places.records.item(number)
        return self.cohorts[cohort], slot

    def seat(self, number: int, group: int, seat: int) -> None:
        place = self.places.records[number]
        place["group"], place["seat"], place["placed"] = group, seat, True
        self._unplaced -= 1
        self.drivers.seat(self.names[number], number, group)
        if self.before_change:
            self.touch(np.array([number]))  # for its group
        members = self.membership.groups[group].members if seat != NOBODY else []
        # Any but the first that joins in has had room made at its own arrival.
        joining = (self.place(each)[0].takes_series for each in (number, *members[:1]) if each != NOBODY)
        if (members and self.relations.holds(group)) or (len(members) > 1 and any(joining)):
            self.relations.seat(group, len(members) - 1)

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
        key = rules, drives = self._settings.rules_for(name), self._settings.is_driver(name)
        if key not in self._by_rules:
            settings = self._settings.combine(rules)
            self._by_rules[key] = self._cohort_with(settings.for_a_driver() if drives else settings, drives)
        return self._by_rules[key]

    def _cohort_with(self, settings: SensorSettings, drives: bool = False) -> int:
        if (key := (settings, drives)) not in self._by_settings:
            for name in settings.chosen_detectors:
                if name not in self.detectors:
                    self.detectors[name] = make_detector(name)
                    self.drivers.serve(self.detectors[name])
                self.detectors[name].options_for(settings)  # which refuses what cannot work
            own = [self.detectors[name] for name in settings.chosen_detectors]
            own += [self.relations] * any(each.takes_series for each in own)
            self.cohorts.append(Cohort(settings, own, drives=drives, timezone=self._settings.timezone))
            self._by_settings[key], self.most_detectors = len(self.cohorts) - 1, max(self.most_detectors, len(own))
        return self._by_settings[key]
