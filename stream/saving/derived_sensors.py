"""The sensors that a listed group made in state formats 1 and 2, which are dropped."""

from collections.abc import Collection, Mapping

from stream.alarms.incidents import incident_named_after
from stream.compiled.layouts import unpack
from stream.events import AlarmEvent
from stream.groups.settings import derived_names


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
                outcome="unjudged",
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
