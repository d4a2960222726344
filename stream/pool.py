"""Many sensors' records in one array, so that a kernel can visit them without returning to Python."""

import numpy as np

from stream.jit import Records
from stream.state import copy_fields, duplicate


class Pool:
    def __init__(self, blank: Records) -> None:
        """`blank` holds the one record that every sensor starts from."""
        self._blank = blank.view(np.uint8)
        self.records = duplicate(blank)

    def start(self, slot: int) -> None:
        """Make room for a slot, and put a new sensor in it."""
        if slot >= len(self.records):
            grown = np.zeros(slot + slot // 2 + 1, self.records.dtype)
            grown.view(np.uint8)[: self.records.nbytes] = self.records.view(np.uint8)
            self.records = grown
        self.at(slot).view(np.uint8)[:] = self._blank

    def at(self, slot: int) -> Records:
        """A view of one record, good until the pool grows."""
        return self.records[slot : slot + 1]

    def restore(self, slot: int, saved: Records) -> None:
        copy_fields(saved, self.at(slot))


class Slots:
    """Hands out the lowest numbers that it can, so that pools stay as small as the number of sensors."""

    def __init__(self) -> None:
        self._free: list[int] = []
        self._next = 0

    def take(self) -> int:
        if self._free:
            return self._free.pop()
        self._next += 1
        return self._next - 1

    def give_back(self, slot: int) -> None:
        self._free.append(slot)
