"""The history of faults, a third of the detector's memory, held only for the sensors that have had one."""

import numpy as np

from stream.compiled.jit import Records
from stream.compiled.pool import Pool, Slots
from stream.detectors.general.state import HISTORY

BLANK = 0
"""The place of the history that all the others share. Whoever writes to it has to `claim` it next."""


class Histories:
    def __init__(self) -> None:
        self.places = Pool(np.zeros(1, np.int32))
        self.pool = Pool(np.zeros(1, HISTORY))
        self._free = Slots()
        self._free.take()

    def of(self, slot: int) -> Records:
        return self.pool.at(int(self.places.records[slot]))

    def has(self, slot: int) -> bool:
        return bool(self.places.records[slot] != BLANK)

    def claim(self, slot: int) -> None:
        """Make whatever has been written to the blank one this sensor's own."""
        if self.pool.at(BLANK).view(np.uint8).any():
            place = self.places.records[slot] = self._free.take()
            self.pool.start(place)
            self.pool.at(place).view(np.uint8)[:] = self.pool.at(BLANK).view(np.uint8)
            self.pool.start(BLANK)

    def release(self, slot: int) -> None:
        if self.has(slot):
            self._free.give_back(int(self.places.records[slot]))
        self.places.start(slot)
