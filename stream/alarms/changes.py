"""Faults that have been taken for the new normal. None is forgotten, and each can be undone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

from stream.compiled.jit import Records
from stream.detectors.base import Adopted, Detector
from stream.detectors.numbers import show_pair
from stream.settings.section import format_duration

Voucher = Literal["timer", "warm-up", "dismissal", "operator"]
_MOST = 8  # for a sensor. Only the latest of each trait is listed, and the others wait to be undone


@dataclass(frozen=True, slots=True)
class Acceptance:
    detector: str
    trait: int
    what: str
    before: float
    now: float
    time: float
    by: Voucher
    since: float
    """Names it: when its fault began, or for a dismissal when the dismissed one did."""
    former: Records

    def shifted(self, shift: float) -> Self:
        """A level as it would read with what the drivers account for."""
        return (
            replace(self, before=self.before + shift, now=self.now + shift) if self.what in ("level", "rate") else self
        )

    def words(self, unit: str) -> str:
        if self.what == "cycle":
            before, now = map(format_duration, (self.before, self.now))
        else:
            before, now = show_pair(self.before, self.now, unit)
        return f"its {self.what} was about {before}, and is now about {now}{' a reading' * (self.what == 'rate')}"


class Changes:
    def __init__(self) -> None:
        self._by_sensor: dict[int, list[Acceptance]] = {}
        self.revision = 0

    def of(self, number: int) -> Sequence[Acceptance]:
        return self._by_sensor.get(number, ())

    def sensors(self) -> list[int]:
        return list(self._by_sensor)

    def listed(self, number: int) -> Iterator[Acceptance]:
        """Those that nobody has vouched for."""
        latest = {(each.detector, each.trait): each for each in self.of(number)}
        return (each for each in latest.values() if each.by == "timer")

    def add(self, number: int, detector: Detector, adopted: Adopted, time: float, by: Voucher, since: float) -> None:
        """A timer's steps add up."""
        own, new = list(self.of(number)), Acceptance(detector.name, *adopted[:-1], time, by, since, adopted.former)
        place = self._latest(number, detector, new.trait)
        if place is not None and by == own[place].by == "timer":
            own[place] = replace(own[place], now=detector.add_up(new.trait, own[place].now, new.now), time=time)
        else:
            own.append(new)
        if len(own) > _MOST:
            del own[next(at for at, each in enumerate(own) if at != self._latest(number, each, each.trait))]
        self.put(number, own)

    def returned(self, number: int, detector: Detector, trait: int) -> None:
        if (place := self._latest(number, detector, trait)) is None:
            detector.vouch(number, trait, for_good=True)
            return
        own = list(self.of(number))
        detector.go_back(number, trait, own.pop(place).former, undo=False)
        self.put(number, own)

    def undo(self, number: int, undone: Acceptance, detector: Detector) -> None:
        """What that detector accepted later goes with it."""
        own = list(self.of(number))
        if (place := next((at for at, each in enumerate(own) if each is undone), None)) is not None:
            detector.go_back(number, undone.trait, undone.former, undo=True)
            self.put(number, own[:place] + [each for each in own[place:] if each.detector != undone.detector])

    def put(self, number: int, own: list[Acceptance]) -> None:
        self.revision += bool(own or number in self._by_sensor)
        self._by_sensor[number] = own
        if not own:
            del self._by_sensor[number]

    def save(self, number: int) -> tuple[list[dict[str, Any]], dict[str, Records]]:
        fields = [name for name in Acceptance.__slots__ if name != "former"]
        listed = [{name: getattr(each, name) for name in fields} for each in self.of(number)]
        return listed, {f"former {place}": each.former for place, each in enumerate(self.of(number))}

    def restore(
        self, number: int, listed: Sequence[Mapping[str, Any]], parts: Mapping[str, Records], kept: set[str]
    ) -> None:
        """Those of the detectors that have `kept` what they had learned."""
        saved = (Acceptance(**each, former=parts[f"former {place}"]) for place, each in enumerate(listed))
        self.put(number, [each for each in saved if each.detector in kept])

    def _latest(self, number: int, of: Detector | Acceptance, trait: int) -> int | None:
        key = of.detector if isinstance(of, Acceptance) else of.name, trait
        return max((at for at, each in enumerate(self.of(number)) if (each.detector, each.trait) == key), default=None)
