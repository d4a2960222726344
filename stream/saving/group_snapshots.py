"""The relations that have been learned, as an entry of state for each group."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from stream.compiled.jit import Records
from stream.compiled.layouts import duplicate, unpack
from stream.events import Indices
from stream.groups.membership import Group
from stream.roster.roster import Roster
from stream.saving.migrations import Upgrade

Entry = tuple[str, dict[str, object], dict[str, Records]]
"""Its key, header and records."""
_PREFIX = "joint/"


def _key(group: Group) -> str:
    return f"{_PREFIX}{group.family.formed}/{group.part}/{group.family.name}"


class GroupSnapshots:
    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._saved: set[str] = set()
        self._pending: set[int] = set()
        self._has_restored = False

    def begin(self, changed: Indices) -> list[str]:
        """Note the groups of these sensors as due. Returns the keys of those that are gone."""
        roster = self._roster
        self._pending = set(filter(roster.relations.holds, np.unique(roster.places.records["group"][changed]).tolist()))
        if not (roster.removed or self._has_restored):
            return []
        held = (group for number, group in roster.membership.groups.items() if roster.relations.save_group(number))
        gone, self._has_restored = self._saved - set(map(_key, held)), False
        self._saved -= gone
        return sorted(gone)

    def take(self, sensors: Indices) -> Iterator[Entry]:
        """Copies of those of these sensors' groups that are still due."""
        roster = self._roster
        due = self._pending and self._pending.intersection(roster.places.records["group"][sensors].tolist())
        self._pending -= due
        for number in sorted(due):
            if parts := roster.relations.save_group(number):
                seated = zip(roster.members(number), parts["seats"]["present"], strict=False)
                header: dict[str, object] = {
                    "members": {str(seat): name for seat, (name, on) in enumerate(seated) if on}
                }
                self._saved.add(key := _key(roster.membership.groups[number]))
                yield key, header, {name: duplicate(part) for name, part in parts.items()}

    def restore(
        self, entries: Mapping[str, bytes], layouts: Mapping[str, bytes], reset: Collection[str], upgrade: Upgrade
    ) -> set[str]:
        """After the sensors. Returns the newcomers to their groups: those that were `reset`, or have moved."""
        roster, kept = self._roster, set[str]()
        self._saved, self._has_restored = {key for key in entries if key.startswith(_PREFIX)}, True
        for number, group in roster.membership.groups.items():
            if _key(group) in entries:
                header, parts = unpack(entries[_key(group)], layouts)
                members = dict(enumerate(roster.members(number)))
                saved = {int(seat): name for seat, name in header["members"].items()}
                staying = {
                    seat: name for seat, name in saved.items() if members.get(seat) == name and name not in reset
                }
                roster.relations.restore_group(number, upgrade.group(parts, staying), list(saved.keys() - staying))
                kept.update(staying.values())
        return roster.numbers.keys() - kept
