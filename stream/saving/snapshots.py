"""The engine's state as named entries: one for each sensor, group and layout of record, and one for the rest."""

import json
import math
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np

from stream.alarms.announcer import Announcer, Standing
from stream.alarms.latches import Latches
from stream.compiled.jit import Records
from stream.compiled.layouts import FORMAT_VERSION, describe, duplicate, pack, unpack
from stream.detectors.numbers import some
from stream.errors import ForebandError
from stream.events import Indices
from stream.models.chain import parse_spec
from stream.roster.roster import Roster
from stream.roster.scaling import AS_SENT
from stream.saving.group_snapshots import Entry, GroupSnapshots
from stream.saving.migrations import Upgrade

_RUNNING_TIMES = ("deaf", "leap", "pace")


class Snapshots:
    def __init__(self, roster: Roster, latches: Latches, announcer: Announcer, counts: Counter[str]) -> None:
        self._roster, self._alarm_side, self._announcer, self._counts = roster, latches, announcer, counts
        self._groups = GroupSnapshots(roster)
        self._saved_layouts: set[str] = set()
        self._pending = np.zeros(0, bool)
        self._kept: deque[Entry] = deque()
        self._latches = latches.pool.records[:0]
        self._standing: dict[str, dict[str, Standing]] = {}

    def begin(self) -> Iterator[tuple[str, bytes | None]]:
        """Copying every sensor now would take seconds. So each is copied when its turn comes, or before it changes.

        Time alone changes latches and standing alarms, which are small, so those are copied now.
        """
        roster, clock = self._roster, self._announcer.clock[0]
        times = {key: None if math.isnan(clock[key]) else float(clock[key]) for key in ("now", "listening_since")}
        times |= {key: float(clock[key]) for key in _RUNNING_TIMES}
        own = {"version": FORMAT_VERSION, **times, "counts": dict(sorted(self._counts.items()))}
        entries: dict[str, bytes | None] = {f"sensor/{name}": None for name in roster.removed}
        entries["engine"] = json.dumps(own | {"incidents": self._announcer.incidents.save()}).encode()
        self._pending = roster.places.records["changed"].copy()
        entries |= dict.fromkeys(self._groups.begin(np.flatnonzero(self._pending)))
        self._latches = duplicate(self._alarm_side.pool.records[: len(roster.names)])
        self._standing = {name: dict(alarms) for name, alarms in self._announcer.standing.items()}
        roster.removed.clear()
        roster.places.records["changed"] = False
        roster.before_change = self._keep
        return chain(entries.items(), self._sensors(np.flatnonzero(self._pending)))

    def _sensors(self, numbers: Indices) -> Iterator[tuple[str, bytes]]:
        for number in numbers.tolist():
            if self._pending[number]:
                self._pending[number] = False
                self._kept += self._groups.take(np.array([number]))
                yield from self._packed(*self._state_of(number))
            while self._kept:
                yield from self._packed(*self._kept.popleft())
        self._roster.before_change, self._latches, self._standing = None, self._latches[:0].copy(), {}

    def _keep(self, numbers: Indices) -> None:
        self._kept += self._groups.take(numbers[numbers >= 0])
        known = numbers[(numbers >= 0) & (numbers < len(self._pending))]
        for number in np.unique(known[self._pending[known]]).tolist():
            self._pending[number] = False
            key, header, parts = self._state_of(number)
            self._kept.append((key, header, {name: duplicate(part) for name, part in parts.items()}))

    def _state_of(self, number: int) -> Entry:
        roster = self._roster
        name, (cohort, slot) = roster.names[number], roster.place(number)
        changes, parts = self._alarm_side.save(number)
        parts |= cohort.save(slot) | (roster.signals.save(number) if cohort.takes_series else {})
        for detector in cohort.detectors:
            parts |= detector.save(number)
        parts |= roster.drivers.save(number)
        parts["latch"] = self._latches[number : number + 1]
        alarms = {key: alarm._asdict() for key, alarm in sorted(self._standing.get(name, {}).items())}
        header: dict[str, object] = {
            "model": cohort.model,
            "detectors": cohort.settings.chosen_detectors,
            "alarms": alarms,
            **changes,
        }
        if (line := [cohort.settings.scale, cohort.settings.offset]) != AS_SENT:
            header["scaling"] = line
        if roster.places.records["placed"][number]:
            header["group"] = roster.membership.save(*roster.seat_of(number))
        return f"sensor/{name}", header, parts

    def _packed(self, entry: str, header: dict[str, object], parts: dict[str, Records]) -> Iterator[tuple[str, bytes]]:
        yield entry, pack(header, parts, with_layouts=False)
        for key, text in (describe(part.dtype) for part in parts.values()):
            if key not in self._saved_layouts:
                self._saved_layouts.add(key)
                yield f"layout/{key}", text

    def restore(self, entries: Mapping[str, bytes]) -> list[str]:
        layouts = {key.removeprefix("layout/"): text for key, text in entries.items() if key.startswith("layout/")}
        resets: dict[str, list[str]] = {}
        try:
            if "engine" in entries:
                self._restore_own(entries["engine"])
            names = sorted(key.removeprefix("sensor/") for key in entries if key.startswith("sensor/"))
            self._roster.drivers.panels.restore(entries, self._roster.still_drives)
            upgrade = Upgrade(self._roster, self._alarm_side)
            for name in names:
                for reset in self._restore_sensor(
                    name, *upgrade.sensor(name, *unpack(entries[f"sensor/{name}"], layouts))
                ):
                    resets.setdefault(reset, []).append(name)
            self._roster.weld.cells.restore(entries)
            newcomers = self._groups.restore(entries, layouts, set(chain(*resets.values())), upgrade)
            upgrade.finish()
            for name in names:
                self._alarm_side.carry_on(self._roster.numbers[name], keeps_seat=name not in newcomers)
            standing = {a.id: a.incident for alarms in self._announcer.standing.values() for a in alarms.values()}
            incidents = json.loads(entries.get("engine", "{}")).get("incidents", ())
            self._announcer.incidents.restore(incidents, standing.values())
        except (KeyError, TypeError, json.JSONDecodeError, UnicodeDecodeError) as error:
            raise ForebandError(f"the engine's saved state is damaged ({error!r})") from None
        self._announcer.clock["next_check"] = -math.inf
        self._roster.drivers.take_notices()
        return [f"{reset}: {some(names)}" for reset, names in resets.items()]

    def _restore_own(self, saved: bytes) -> None:
        own = json.loads(saved)
        if own["version"] > FORMAT_VERSION:
            raise ForebandError(f"the saved state has format {own['version']}, from a newer foreband; upgrade")
        for key in ("now", "listening_since"):
            self._announcer.clock[key] = math.nan if own[key] is None else own[key]
        for key in _RUNNING_TIMES:
            self._announcer.clock[key] = own.get(key, 0.0)
        self._counts.update(own["counts"])

    def _restore_sensor(self, name: str, header: dict[str, Any], parts: dict[str, Records]) -> list[str]:
        roster = self._roster
        resets: list[str | None] = []
        if name in roster.numbers:
            self._alarm_side.stop(roster.numbers[name])
            roster.remove(name)
        number = roster.add(name)
        cohort, slot = roster.place(number)
        rescaled = header.get("scaling", AS_SENT) != [cohort.settings.scale, cohort.settings.offset]
        if seat := roster.membership.restore(name, number, header.get("group")):
            roster.seat(number, *seat)
        has_drivers = seat and roster.family_of(number)[0] in roster.drivers.panels.restored
        if rescaled:
            resets.append("model and alarm bands reset, as scale or offset changed")
        elif not has_drivers and any(part.endswith(" drivers") for part in parts):
            rescaled = True  # what it had learned was of the readings less their response
            resets.append("model and alarm bands reset, as a driver was taken away")
        elif str(parse_spec(header["model"])) == cohort.model:
            resets.append(cohort.forecasters.restore(slot, parts))
        else:
            resets.append(f"model reset, as it changed from {header['model']} to {cohort.model}")
        then, now = header["detectors"], cohort.settings.chosen_detectors
        restarts = {
            each: roster.detectors[each].restore(number, parts) for each in now if each in then and not rescaled
        }
        resets += restarts.values()
        if set(then) != set(now):
            before, after = (" and ".join(names) or "none" for names in (then, now))
            resets.append(
                f"alarm bands reset{' in part' * bool(restarts)}, as the judge changed from {before} to {after}"
            )
        if not rescaled:
            roster.drivers.restore(number, parts, restarts)
            cohort.restore_error_values(slot, parts)
            roster.signals.restore(number, parts)
        kept = {each for each, restart in restarts.items() if not restart} | {
            each.name for each in cohort.detectors[len(now) :]
        }
        self._alarm_side.restore(number, header, parts, None if rescaled else kept)
        if header["alarms"]:
            self._announcer.standing[name] = {key: Standing(**alarm) for key, alarm in header["alarms"].items()}
        roster.places.records["changed"][number] = any(resets)
        return list(filter(None, resets))
