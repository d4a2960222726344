"""Who drives whom, and the passes that judge the driven."""

from collections.abc import Iterable, Mapping, Sequence

from stream.compiled.jit import Records
from stream.compiled.pool import Pool
from stream.detectors.base import Detector
from stream.detectors.general.detector import General
from stream.detectors.numbers import some
from stream.groups.drivers import notices
from stream.groups.drivers.detector import Given
from stream.groups.drivers.names import is_named
from stream.groups.drivers.panel import Panels
from stream.groups.membership import NOBODY, Family, Membership
from stream.models.response.state import MOST_DRIVERS


class Drivers:
    def __init__(self, places: Pool, membership: Membership, named: Sequence[str]) -> None:
        """`named` are the patterns in the settings."""
        self.panels, self._membership, self._named = Panels(places), membership, named
        self._unasked: list[str] = []
        self.names: dict[str, Family | None] = {}
        """Of the drivers that have been placed, with the family that each acts on."""
        self.passes: dict[str, Given] = {}
        """By detector."""

    def serve(self, detector: Detector) -> None:
        if isinstance(detector, General):
            self.passes[detector.name] = Given(detector)

    def seat(self, name: str, number: int, group: int) -> None:
        family = None if group == NOBODY else self._membership.groups[group].family
        if self.panels.is_driver(number):
            self.names[name] = family
            self._unasked += [name] * (not any(is_named(pattern, name) for pattern in self._named))
        if family is None:
            return
        if name in self.names:
            self.panels.add_driver(family, name, number)
        for each in self._membership.parts_of(family) if name in self.names else [group]:
            self.panels.connect(each, family)

    def leave(self, name: str, family: Family | None) -> None:
        """Once its seat is free."""
        self.names.pop(name, None)
        if family in self.panels.by_family and family and not self._membership.parts_of(family):
            self.panels.close(family)

    def take_notices(self) -> list[str]:
        unasked, self._unasked = self._unasked, []
        return list(notices.by_name(unasked))

    def of(self, family: Family | None) -> list[str]:
        return self.panels.by_family[family].names if family in self.panels.by_family else []

    def stop(self, number: int) -> None:
        for each in self.passes.values():
            each.responses.stop(number)

    def shift(self, number: int, detector: str) -> float:
        """From what a detector is shown to the reading, at the present operating point."""
        state = self.passes[detector].state(number) if detector in self.passes else None
        return 0.0 if state is None else float(state.shift)

    def still_learning(self, number: int) -> int:
        return max((each.still_learning(number) for each in self.passes.values()), default=0)

    def relearn(self, number: int) -> None:
        for each in self.passes.values():
            each.relearn(number)

    def save(self, number: int) -> dict[str, Records]:
        return {name: part for each in self.passes.values() for name, part in each.responses.save(number).items()}

    def restore(self, number: int, parts: Mapping[str, Records], detectors: Iterable[str]) -> None:
        for name in self.passes.keys() & detectors:
            self.passes[name].responses.restore(number, parts)

    def remarks(self) -> list[str]:
        def is_alone(family: Family) -> bool:
            members = (each for group in self._membership.parts_of(family) for each in groups[group].members)
            return all(each == NOBODY or self.panels.is_driver(each) for each in members)

        groups = self._membership.groups
        idle = [name for name, family in self.names.items() if family is None or is_alone(family)]
        surplus = [name for name, family in self.names.items() if family and name not in self.of(family)]
        unheard = [each for each in self._named if not any(is_named(each, name) for name in self.names)]
        lines = {
            "drivers that no sensor is named as": unheard,
            "drivers that act on nothing, as no other sensor is in their group (see [[group]])": idle,
            f"drivers left out, as a group takes {MOST_DRIVERS}": surplus,
        }
        return [f"{text}: {some(names)}" for text, names in lines.items() if names]
