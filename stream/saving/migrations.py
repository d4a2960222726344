"""Bring what an earlier release saved to today's form, as the state is opened."""

import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from stream.alarms import latch, life, precedents
from stream.alarms.changes import Acceptance
from stream.alarms.latches import Latches
from stream.compiled.fields import by_name
from stream.compiled.jit import Records, State
from stream.compiled.layouts import copy_fields
from stream.roster.roster import Roster
from stream.saving import bands_1, bands_2, relations_2, weld_1

_LATCH = (
    "limit",
    "deadband",
    "limit_announced",
    "waiting_since",
    "raised_at",
    "older",
    "gross",
    "quoted_by",
    "quoted_kind",
)
_WELD = ("findings", "deferred")
MIGRATED_FIELDS = {
    "header.judge": "header.detectors",
    "weld": "the first job of its cell: see weld_1.py",
    **dict.fromkeys(
        ("general", "steady"), "their own part anew, `signal`, `precedents` and `header.changes`: see bands_2.py"
    ),
    **dict.fromkeys(("general history", "steady history", "rulings"), "the same"),
    **dict.fromkeys((f"latch.{field}" for field in _LATCH), "latch.life"),
    **dict.fromkeys(("seats", "group"), "their own parts anew, and their sensors' precedents: see relations_2.py"),
    **dict.fromkeys(
        ("latch.accepted_after", "latch.is_orphan", "latch.is_oscillation"), "nothing: they worded one event"
    ),
    **dict.fromkeys((f"cell.{field}.accepted_after" for field in _WELD), "nothing: it worded one event"),
    **dict.fromkeys(
        ("forecaster.model.regressors", "forecaster.model.arima.regressors"), "nothing: each reading made them"
    ),
    "cell.novel": "nothing: a job's standing says it",
    "none": "nothing: it held no state",
}
"""A field, or a part with all its fields, and where its content goes. A test fails on any other that is lost."""

_JOINT = -1


def _with_more(own: Records, more: Iterable[Mapping[str, Any]]) -> Records:
    for fields in more:
        own = precedents.with_one_more(own)
        for name, value in fields.items():
            own[name][-1] = value
    return own


def _ruling(old: State) -> dict[str, Any]:
    way, low, high = precedents.key_of(str(old["detector"])) + old["kind"], old["low"], old["high"]
    source = precedents.DISMISSED if old["normal"] else precedents.CONFIRMED
    sizes = {"low": low, "high": high, "size": (low + high) / 2 if math.isfinite(high - low) else 0.0}
    return {"way": way, "source": source, "since": old["time"], "time": old["time"], "length": math.inf, **sizes}


def _latch(saved: Records, detectors: list[str], ways: list[Any]) -> Records:
    """The detector that worded a standing alarm holds it, until its first reading says otherwise."""
    latch.start((records := np.zeros(1, latch.LAYOUT))[0])
    copy_fields(saved, records)
    old, own = dict(zip(saved.dtype.names or (), saved[0].item(), strict=True)), by_name(records)[0].life
    own.limit, own.deadband, own.crossed = -old["limit"], old["deadband"], math.copysign(math.inf, old["limit"] + 1.5)
    own.since, own.raised_at, own.late = old["waiting_since"], old.get("raised_at", 0.0), old.get("older", 0)
    place = old.get("quoted_by", 0)
    own.leader = len(detectors) if place == _JOINT else place if detectors and not own.limit else life.NO_PLACE
    if 0 <= place < len(detectors) and detectors[place] not in ("general", "steady") and old.get("quoted_kind"):
        ways = [(0.0, 0.0, 0.0, precedents.key_of(detectors[place]) + old["quoted_kind"], 0)]
    for place, way in enumerate(ways[: len(own.ways)]):
        records["life"]["ways"][0, place] = way
    if records["active"][0, latch.PROCESS]:
        own.phase = life.RAISED if math.isnan(own.since) else life.RECOVERING
        own.holders = 1 << int(own.leader) if own.leader >= 0 else 0
        own.grade, own.limits_told = old.get("gross", 0), own.limit * old["limit_announced"]
        own.told_depth = math.nan
    return records


class Upgrade:
    """For one opening. State that is of today's form passes through unchanged."""

    def __init__(self, roster: Roster, latches: Latches) -> None:
        self._roster, self._latches = roster, latches
        self._upgraded: list[str] = []
        self._welds: dict[str, Any] = {}

    def sensor(
        self, name: str, header: dict[str, Any], parts: dict[str, Records]
    ) -> tuple[dict[str, Any], dict[str, Records]]:
        if "life" in (parts["latch"].dtype.names or ()):
            return header, parts
        self._upgraded.append(name)
        if judge := header.pop("judge", None):
            header["detectors"], parts[judge] = [] if judge == "none" else [judge], parts.pop("judge")
        if (weld := parts.get("weld")) is not None:
            self._welds[name] = weld_1.role_of(weld[0]), partial(weld_1.inherit, weld[0])
        known, ways, changes = [_ruling(each) for each in parts.pop("rulings", ())], [], []
        for detector in (each for each in header["detectors"] if each in ("general", "steady")):
            saved = (
                parts[detector]
                if "bands" in (parts[detector].dtype.names or ())
                else bands_1.to_format_2(parts[detector])
            )
            history = parts.get(f"{detector} history", saved if "fault" in (saved.dtype.names or ()) else None)
            parts[detector] = bands_2.detector(saved[0], None if history is None else history[0]["fault"])
            parts["signal"] = bands_2.signal(saved[0])
            if history is not None and "habits" in (history.dtype.names or ()):
                known += bands_2.habits(saved[0], history[0], detector)
                ways += bands_2.ways_of_latest_alarm(saved[0], history[0], detector)
                changes += bands_2.accepted(parts[detector], history[0], detector)
        parts["latch"] = _latch(parts["latch"], header["detectors"], ways)
        parts["precedents"] = _with_more(np.zeros(0, precedents.LAYOUT), known)
        header["changes"] = [change for change, _ in changes]
        return header, parts | {f"former {place}": former for place, (_, former) in enumerate(changes)}

    def group(self, parts: dict[str, Records], members: Mapping[int, str]) -> dict[str, Records]:
        """After its `members`, by seat, which are given what was ruled or accepted of their relations."""
        if "watch" not in (parts["seats"].dtype.names or ()):
            return parts
        whole, latches = parts["group"][0], self._latches
        seats = relations_2.seats(whole, parts["seats"])
        for seat, name in members.items():
            number, old = self._roster.numbers[name], parts["seats"][seat]
            latches.precedents.put(number, _with_more(latches.precedents.of(number), relations_2.rulings(whole, old)))
            if old["shift"]:
                change, former = relations_2.accepted(old, seats[seat])
                latches.changes.put(number, [*latches.changes.of(number), Acceptance(**change, former=former)])
        return parts | {"seats": seats}

    def finish(self) -> None:
        """The next save takes them all, or a group in today's form could be saved without what it gave its sensors."""
        self._roster.weld.cells.inherit(self._welds)
        self._roster.places.records["changed"][[self._roster.numbers[name] for name in self._upgraded]] = True
