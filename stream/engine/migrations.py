"""Bring what an earlier release saved to today's form."""

from collections.abc import Collection, Mapping
from typing import Any

from stream.alarms.incidents import incident_named_after
from stream.compiled.jit import Records
from stream.compiled.layouts import unpack
from stream.events import AlarmEvent

_FORMER_BANDS = (
    *(f"general.{field}" for field in ("views", "envelopes", "former_level", "former_width", "return_within")),
    *("general.has_accepted", "general.fault"),
    *(f"steady.{field}" for field in ("started", "time", "slow", "swing", "usual", "lesson", "waiting")),
    *("steady.kind", "steady.lasted", "steady.calm"),
)
_REGRESSORS = ("forecaster.model.regressors", "forecaster.model.arima.regressors")
MIGRATED_FIELDS = {
    "header.judge": "header.detectors",
    "weld": "the first job of its cell: see stream/detectors/weld/released.py",
    **dict.fromkeys(_FORMER_BANDS, "the seed of today's bands: see stream/detectors/general/released.py"),
    **dict.fromkeys(_REGRESSORS, "nothing: they were worked out anew for each reading"),
    "none": "nothing: it held no state",
}
"""A field, or a part with all its fields, and where its content goes. A test fails on any other that is lost."""


def migrate_sensor(header: dict[str, Any], parts: dict[str, Records]) -> tuple[dict[str, Any], dict[str, Records]]:
    if judge := header.pop("judge", None):
        header["detectors"] = [] if judge == "none" else [judge]
        parts[judge] = parts.pop("judge")
    return header, parts


def derived_names(group: str) -> tuple[str, str]:
    """The sensors that a group with `sensors` used to make."""
    return f"{group}/leading", f"{group}/mismatch"


class DerivedSensors:
    """What is saved of those sensors and their groups' PCA. It stays saved until their alarms have been ended."""

    def __init__(self, entries: Mapping[str, bytes]) -> None:
        self._keys = {key for key in entries if key.startswith("group/")}
        names = (name for key in sorted(self._keys) for name in derived_names(key.removeprefix("group/")))
        self._sensors = {name: key for name in names if (key := f"sensor/{name}") in entries}
        self._keys.update(self._sensors.values())
        layouts = {key.removeprefix("layout/"): text for key, text in entries.items() if key.startswith("layout/")}
        self._standing = [
            (name, alarm)
            for name, key in self._sensors.items()
            for alarm in unpack(entries[key], layouts)[0]["alarms"].values()
        ]

    def others(self, entries: Mapping[str, bytes]) -> Mapping[str, bytes]:
        return {key: entry for key, entry in entries.items() if key not in self._keys}

    def end(self, time: float, *, dated: bool) -> list[AlarmEvent]:
        """The clears of the alarms that stood, once."""
        standing, self._standing = self._standing, []
        return [
            AlarmEvent(
                id=alarm["id"],
                event="cleared",
                category="sensor" if alarm["kind"] in ("silent", "frozen", "impossible") else "process",
                time=time,
                sensor=name,
                kind="mismatch" if name.endswith("/mismatch") and alarm["kind"] == "high" else alarm["kind"],
                severity=alarm["severity"],
                value=None,
                lower=None,
                upper=None,
                message=f"{name} is no longer watched.",
                dated=dated,
                row=-1,
                incident=alarm.get("incident") or incident_named_after(alarm["id"]),
            )
            for name, alarm in standing
        ]

    def deletions(self, sensors: Collection[str]) -> dict[str, bytes | None]:
        """For the next save, once. One of today's `sensors` may have taken such a name."""
        if self._standing:
            return {}
        keys, self._keys = self._keys - {key for name, key in self._sensors.items() if name in sensors}, set()
        return dict.fromkeys(sorted(keys))
