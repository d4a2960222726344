"""A table's drivers: which columns they are, that they come first in a row, and their words as states."""

from collections.abc import Sequence

import numpy as np

from adapters.files.infer.profile import Profile
from adapters.files.tally import listed
from adapters.files.values import arrays
from adapters.files.values.arrays import Column
from adapters.files.values.cells import Kind
from adapters.payloads.values import read_state
from adapters.payloads.words import SWITCH
from stream.alarms.shelves import covers
from stream.events import Floats, Indices
from stream.groups.drivers.names import is_named
from stream.runtime.settings import MonitorSettings
from stream.settings.patterns import is_one_name


class TableDrivers:
    def __init__(self, settings: MonitorSettings | None = None) -> None:
        self._settings = settings or MonitorSettings(auto_drivers=False)
        self.is_driver = self._settings.driver_test()

    def columns(self, profiles: Sequence[Profile]) -> set[int]:
        """Those that are read whatever they look like, and never taken for a key."""
        settings = self._settings
        endings = [*settings.drivers, *filter(is_one_name, (each.rpartition("/")[2] for each in settings.drivers))]

        def is_one(profile: Profile) -> bool:
            is_a_switch = profile.kind is Kind.TEXT and all(cell.lower() in SWITCH for cell in profile.cells)
            return any(is_named(each, profile.label) for each in endings) or (
                is_a_switch and self.is_driver(profile.label)
            )

        return {each.column for each in profiles if each.name and is_one(each)}

    def goes_first(self, sensor: str) -> bool:
        """So that the rest of a row is judged by them, whatever the order of the columns."""
        return self.is_driver(sensor) or any(covers(rule.when, sensor) for rule in self._settings.handling.suppress)

    def read_states(
        self, cells: Column, sensors: Sequence[str], index: Indices, values: Floats, states: dict[float, str]
    ) -> None:
        """Fill in `values` and `states` where a driver's cell is a word."""
        named = np.array(
            [self._settings.is_named_driver(each) if self.is_driver(each) else np.nan for each in sensors]
        )[index]
        for is_named_one in (False, True):
            rows = np.flatnonzero((named == is_named_one) & np.isnan(values) & arrays.filled(cells))
            words, places = arrays.distinct(arrays.take(cells, rows))
            read = [read_state(word, named=is_named_one) for word in words]
            values[rows] = np.array([value for value, _ in read], float)[places]
            states |= {value: text for value, text in read if value and text}

    def describe(self, sensors: Sequence[str]) -> list[str]:
        drivers = list(filter(self.is_driver, sensors))
        named = list(filter(self._settings.is_named_driver, drivers))
        unasked = [each for each in drivers if not self._settings.is_named_driver(each)]
        return [
            f"{text}: {listed(names)}"
            for text, names in (("drivers", named), ("drivers by their names", unasked))
            if names
        ]
