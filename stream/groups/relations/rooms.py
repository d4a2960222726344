"""Room for groups of any size in three shared arrays, so that one kernel can visit them all."""

import numpy as np

from stream.compiled.jit import Records
from stream.compiled.layouts import copy_fields, duplicate
from stream.compiled.pool import Pool, Runs
from stream.groups.relations.state import FEATURES, GROUP, ROOM, SEAT

_PARTS = {"seats": SEAT, "covariances": np.dtype("f8"), "weights": np.dtype("f4")}
_SEATS_AT_ONCE = 8  # a small group doubles its room, but that of a large one grows with the square


def _lengths(seats: int) -> tuple[int, int, int]:
    size = FEATURES * seats
    return seats, size * (size + 1) // 2, size * size


class Rooms:
    def __init__(self) -> None:
        self.groups, self.rooms = Pool(np.zeros(1, GROUP)), Pool(np.zeros(1, ROOM))
        self.pools = [Pool(np.zeros(1, layout)) for layout in _PARTS.values()]
        self._runs = [Runs() for _ in _PARTS]

    def capacity(self, group: int) -> int:
        return int(self.rooms.records["capacity"][group]) if 0 <= group < len(self.rooms.records) else 0

    def parts(self, group: int, seats: int | None = None) -> dict[str, Records]:
        """Views of what a group holds for its first seats, good until any group grows."""
        *starts, capacity = self.rooms.records.item(group)
        seats = capacity if seats is None else seats
        own, covariances, weights = (pool.records[start:] for pool, start in zip(self.pools, starts, strict=True))
        square = weights[: _lengths(capacity)[2]].reshape(FEATURES * capacity, FEATURES * capacity)
        return {
            "group": self.groups.at(group),
            "seats": own[:seats],
            "covariances": covariances[: _lengths(seats)[1]],
            "weights": square[: FEATURES * seats, : FEATURES * seats],
        }

    def make_room(self, group: int, seats: int) -> None:
        if seats <= (before := self.capacity(group)):
            return
        kept = {name: duplicate(part).reshape(part.shape) for name, part in self.parts(group).items()} if before else {}
        self.vacate(group)
        capacity = min(1 << (seats - 1).bit_length(), -(-seats // _SEATS_AT_ONCE) * _SEATS_AT_ONCE)
        starts = [runs.take(length) for runs, length in zip(self._runs, _lengths(capacity), strict=True)]
        self.rooms.records[group] = (*starts, capacity)
        for pool, start, length in zip(self.pools, starts, _lengths(capacity), strict=True):
            pool.start(start + length - 1)
            pool.records[start : start + length].view(np.uint8)[:] = 0
        self.fill(group, kept)

    def fill(self, group: int, saved: dict[str, Records]) -> None:
        for name, part in self.parts(group).items():
            if name in saved:
                copy_fields(saved[name], part)

    def vacate(self, group: int) -> None:
        if capacity := self.capacity(group):
            starts = self.rooms.records.item(group)[:-1]
            for runs, start, length in zip(self._runs, starts, _lengths(capacity), strict=True):
                runs.give_back(start, length)
        self.groups.start(group)
        self.rooms.start(group)
