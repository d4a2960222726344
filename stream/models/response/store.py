"""The responses of those sensors that have drivers, each as large as its drivers need."""

from collections.abc import Mapping

import numpy as np

from stream.compiled.jit import Records, State, record, slicing
from stream.compiled.layouts import copy_fields
from stream.compiled.pool import Pool, Ragged, Slots
from stream.events import Floats, Indices
from stream.models.response import fit, points
from stream.models.response.state import DRIVER, FIT, SQUARE, width

Memory = tuple[Records, Records, Records, Records, Floats]
_HOLDER = record(place=np.intp, drivers=np.intp)


@slicing
def at(memory: Memory, place: int) -> tuple[State, Records, Floats]:
    """A sensor's fit, drivers and numbers."""
    fits, own_drivers, drivers, own_numbers, numbers = memory
    one, other = own_drivers[place], own_numbers[place]
    rows = numbers[other.start : other.start + other.count].reshape(SQUARE + width(one.count), width(one.count))
    return fits[place], drivers[one.start : one.start + one.count], rows


class Responses:
    """Callers know a sensor by a number of their own. It takes room here only once it has a driver."""

    def __init__(self, name: str, blank: Records, *, is_steady: bool = False) -> None:
        """Beside its response each sensor has a record of the caller's, which starts as `blank`."""
        self._names = name, f"{name} fit", f"{name} drivers", f"{name} numbers"
        fit.start((first := np.zeros(1, FIT))[0])
        first["is_steady"] = is_steady
        self.own, self.fits, self.drivers, self._numbers = (
            Pool(blank),
            Pool(first),
            Ragged(DRIVER),
            Ragged(np.dtype("f8")),
        )
        self._holders, self._free = Pool(np.zeros(1, _HOLDER)), Slots()

    @property
    def memory(self) -> Memory:
        """For a kernel. Good until the next `admit`."""
        return self.fits.records, *self.drivers.arrays, *self._numbers.arrays

    def place(self, number: int) -> int | None:
        holders = self._holders.records
        return int(holders["place"][number]) if number < len(holders) and holders["drivers"][number] else None

    def admit(self, numbers: Indices, drivers: Indices) -> Indices:
        """Make room for so many drivers of each, and return their places. One not yet heard changes no result."""
        if (highest := int(numbers.max())) >= len(self._holders.records):
            self._holders.start(highest)
        short = drivers > self._holders.records["drivers"][numbers]
        for number, count in sorted(set(zip(numbers[short].tolist(), drivers[short].tolist(), strict=True))):
            self._widen(number, count)
        places: Indices = self._holders.records["place"][numbers]
        return places

    def _widen(self, number: int, count: int) -> None:
        if (place := self.place(number)) is None:
            self.own.start(place := self._free.take())
            self.fits.start(place)
            drivers, numbers = np.zeros(0, DRIVER), np.zeros((SQUARE + width(0), width(0)))
        else:
            drivers = self.drivers.of(place)
            numbers = self._numbers.of(place).reshape(-1, width(len(drivers)))
        copy_fields(drivers, wider := np.zeros(count, DRIVER))
        self.drivers.put(place, wider)
        self._numbers.put(place, np.pad(numbers, (0, width(count) - width(len(drivers)))).ravel())
        self._holders.records[number] = place, count

    def start_over(self, place: int) -> None:
        """Forget the response, but not where the drivers stand."""
        self.fits.start(place)
        self.fits.records["exploring"][place] = points.EXPLORING
        self._numbers.put(place, np.zeros_like(self._numbers.of(place)))
        drivers = self.drivers.of(place)
        values = drivers["bank"]["felt"][:, :1].copy()
        drivers["bank"]["felt"] = drivers["bank"]["usual"] = drivers["at"] = values
        drivers["low"] = drivers["high"] = values[:, 0]
        drivers["changes"], drivers["usually_behind"], drivers["glides"] = 0.0, 0.0, False
        self.drivers.put(place, drivers)

    def stop(self, number: int) -> None:
        if (place := self.place(number)) is not None:
            self.drivers.put(place, np.zeros(0, DRIVER))
            self._numbers.put(place, np.zeros(0))
            self._free.give_back(place)
            self._holders.start(number)

    def save(self, number: int) -> dict[str, Records]:
        if (place := self.place(number)) is None:
            return {}
        parts = self.own.at(place), self.fits.at(place), self.drivers.of(place), self._numbers.of(place)
        return dict(zip(self._names, parts, strict=True))

    def restore(self, number: int, parts: Mapping[str, Records]) -> None:
        if self._names[0] in parts:
            own, saved, drivers, numbers = (parts[name] for name in self._names)
            place = int(self.admit(np.array([number]), np.array([len(drivers)]))[0])
            self.own.restore(place, own)
            self.fits.restore(place, saved)
            self.drivers.restore(place, drivers)
            self._numbers.put(place, numbers)
