"""The detector as the engine sees it: seats, wording, accepted changes and saved state."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

import numpy as np

from stream.compiled.fields import by_name
from stream.compiled.jit import Records, State, record
from stream.compiled.pool import Pool
from stream.detectors import band
from stream.detectors.base import Adopted, Batch
from stream.detectors.numbers import show_band
from stream.detectors.remembering import Remembering, timers
from stream.events import Gauge
from stream.groups.relations import channel
from stream.groups.relations.kernel import judge_block
from stream.groups.relations.rooms import Rooms
from stream.groups.relations.rows import rows_to_fit
from stream.groups.relations.state import ERRORS, FEATURES, OFFSET, OPTIONS, SEAT, SPANS, STRAYING, SURPRISE
from stream.groups.settings import SEATS
from stream.settings.sensor import CommonSettings

FORMER = record(shift=float, former=float, bands=SEAT["bands"])

_WIDER = 2.0  # deviations, in an offset's mean distance from its level


def _former(seat: State) -> Records:
    former = np.zeros(1, FORMER)
    former["shift"], former["former"], former["bands"] = seat.shift, seat.former, seat.bands
    return former


class Relations(Remembering):
    """A sensor's record is its seat, which is kept with its group."""

    name = "relation"
    layout = record(unused=bool)
    options_layout = OPTIONS
    follows = True
    margins: ClassVar[tuple[float, ...]] = (1.5, 1.5, 1.9)
    """On each measure's margin, since the fit that makes the errors keeps changing."""

    def __init__(self, places: Pool, members: Callable[[int], Sequence[str | None]]) -> None:
        """`places` has each sensor's `group` and `seat`, and `members` gives a group's names by seat."""
        super().__init__()
        self._places, self._names = places, members
        self._rooms = Rooms()
        self.is_used = False
        self._scratch = np.zeros((FEATURES * SEATS) ** 2)

    def options_for(self, settings: CommonSettings) -> tuple[object, ...]:
        return timers(settings), 1.0 / settings.sensitivity, self.margins

    def holds(self, group: int) -> bool:
        return self._rooms.capacity(group) > 0

    def seat(self, group: int, seat: int) -> None:
        self._rooms.make_room(group, max(seat + 1, 2))
        self.is_used = True

    def unseat(self, group: int, seat: int) -> None:
        """Forget a channel. The others are fitted again without it."""
        if 0 <= seat < self._rooms.capacity(group):
            parts = self._rooms.parts(group)
            if parts["seats"]["fitted"][seat]:
                parts["group"]["fitted_on"] = parts["group"]["next_fit"] = 0
            parts["seats"][seat : seat + 1].view(np.uint8)[:] = 0

    def dissolve(self, group: int) -> None:
        self._rooms.vacate(group)

    def fill(self, batch: Batch, first: int, last: int) -> int:
        seats, covariances, weights = (pool.records for pool in self._rooms.pools)
        rooms = self._rooms.groups.records, self._rooms.rooms.records, seats, covariances, weights
        own = self._scratch, self._places.records, self.members.records, self.options.records
        readings = batch.sensors, batch.times, batch.rows, batch.signals, batch.evidence
        return judge_block(*(*rooms, *own, *readings), first, last)

    def state(self, number: int) -> State:
        """A blank one for a sensor that has no seat."""
        group, seat = self._seat_of(number)
        is_seated = 0 <= seat < self._rooms.capacity(group)
        return by_name(self._rooms.parts(group)["seats"][seat : seat + 1] if is_seated else np.zeros(1, SEAT))[0]

    def word(self, number: int, quote: State, unit: str) -> tuple[str, str]:
        (group, own), (names, kind) = self._seat_of(number), divmod(int(quote["kind"]), 2)
        first, second, rival = (names // SEATS**digit % SEATS for digit in range(3))
        members = dict(enumerate(self._names(group)))
        others = [name for seat in dict.fromkeys((first, second)) if seat != own and (name := members.get(seat))]
        value, band = show_band(float(quote["value"]), float(quote["lower"]), float(quote["upper"]), unit)
        if kind == SURPRISE:
            words = f"keeps straying from its group: it read {value}, where the group's last readings implied {band}"
        else:
            verb = "imply" if others[1:] else "implies"
            words = f"reads {value}, where {' and '.join(others) or 'its group'} {verb} {band}"
        suspect = rival != own and members.get(rival)
        return self.name, words + (f", so either it or {suspect} is at fault." if suspect else ".")

    def gauges(self, number: int, row: State) -> list[Gauge]:
        seat, found = self.state(number), []
        if not (seat.fitted and seat.deviations.all()):
            return []
        for own, kind, span in zip(seat.measures, ERRORS, SPANS, strict=True):
            numbers = own.value, own.centre - own.reaches[0], own.centre + own.reaches[1]
            value, lower, upper = (float(each * seat.deviations[kind]) for each in numbers)
            name = f"{'offset' if kind == OFFSET else 'straying'} from its group over {span:.0f}"
            found.append(Gauge(self.name, name, value, lower, upper, bool(own.countdown)))
        return found

    def adopt(self, number: int, *, vouched: bool, cadence: float) -> Adopted | None:
        """Its relation holds on at a new level, and is learned again quickly in case more than that has changed."""
        seat, group = self.state(number), by_name(self._rooms.groups.records)
        if not (fault := seat.excursion).lasted:
            return None
        former, straying = _former(seat), seat.measures[STRAYING]
        whole = group[self._seat_of(number)[0]]
        whole.learned = min(whole.learned, 4.0 * rows_to_fit(whole))
        holders = [ERRORS[place] for place, own in enumerate(seat.measures) if own.countdown]
        if OFFSET in holders and abs(fault.level) > fault.spread:
            seat.former = seat.shift if vouched or math.isnan(seat.former) else seat.former
            adopted = Adopted(0, "offset from its group", 0.0, float(fault.level), former)
            self._shift(seat, fault.level)
        else:
            usual, now = (each * seat.deviations[SURPRISE] for each in (straying.centre, straying.value))
            adopted = Adopted(1, "straying from its group", usual, now if SURPRISE in holders else fault.spread, former)
        # No shift brings an offset that swings both ways inside its old band.
        is_wider = fault.spread > _WIDER * seat.deviations[OFFSET]
        if is_wider and whole.faults <= 1:  # and the old fit would pass its swings on to its neighbours
            seat.counted, whole.fitted_on, whole.next_fit = False, 0.0, 0
        for place, kind in enumerate(ERRORS):
            if is_wider if kind == OFFSET else kind in holders:
                channel.start_measure(seat, place)
        channel.resume(seat)
        return adopted

    def go_back(self, number: int, trait: int, former: Records, *, undo: bool) -> None:
        if (seat := self.state(number)).present:
            self._shift(seat, former["shift"][0] - seat.shift)
            seat.former, seat.bands = former["former"][0], former["bands"][0] if undo else seat.bands
            channel.resume(seat)

    def vouch(self, number: int, trait: int, *, for_good: bool, before: Records | None = None) -> Records:
        former = _former(seat := self.state(number))
        seat.former = math.nan if for_good else seat.former
        return former

    def add_up(self, trait: int, earlier: float, later: float) -> float:
        return later if trait else earlier + later

    def absorb(self, number: int) -> None:
        seat = self.state(number)
        for own, one in zip(seat.measures, seat.bands, strict=True):
            if own.count and one.blocks:
                band.absorb(one, own.low, own.high, own.square / own.count, own.count / band.BLOCK, one.blocks)

    def keep_outside(self, number: int, confirmed: Sequence[State]) -> None:
        seat = self.state(number)
        seat.caps[:] = 0.0
        for each in sorted(confirmed, key=lambda each: -each.reach):
            seat.caps[each.measure] = each.reach

    def describe(self, way: int, precedent: State, unit: str) -> str:
        return f"{super().describe(way, precedent, unit)} against its group"

    def save(self, number: int) -> dict[str, Records]:
        return {}

    def save_group(self, group: int) -> dict[str, Records]:
        """Empty where nothing has been heard."""
        width = int(self._rooms.groups.records["width"][group]) if self.holds(group) else 0
        parts = self._rooms.parts(group, width) if width else {}
        return {name: np.ascontiguousarray(part).reshape(-1) for name, part in parts.items()}

    def restore_group(self, group: int, parts: Mapping[str, Records], changed: Sequence[int]) -> None:
        """`changed` are the seats whose sensors are no longer those that were saved."""
        width = len(parts["seats"])
        self.seat(group, width - 1)
        self._rooms.fill(group, {**parts, "weights": parts["weights"].reshape(FEATURES * width, FEATURES * width)})
        for seat in changed:
            self.unseat(group, seat)

    def _seat_of(self, number: int) -> tuple[int, int]:
        place = self._places.records[number]
        return int(place["group"]), int(place["seat"])

    @staticmethod
    def _shift(seat: State, by: float) -> None:
        seat.means, seat.origins, seat.shift = seat.means + by, seat.origins + by, seat.shift + by
