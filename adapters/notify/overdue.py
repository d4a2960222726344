"""Alarms that nobody has acknowledged go on to the routes that wait for such."""

import time
from collections.abc import Iterator, Mapping
from typing import Any

from adapters.notify.settings import RouteSettings
from adapters.store.sqlite_store import SqliteStore

_FACT = "unacknowledged"


def _waiting(board: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    """One that a timer has accepted, or that went out of sight, still needs a person."""
    yield from (each for each in board.get("alarms", ()) if each["state"] == "active" and not each["acknowledged_by"])
    yield from (each for each in board.get("unacknowledged", ()) if each["outcome"] in ("accepted", "unjudged"))


class Overdue:
    """The wait is by this machine's clock, since a sensor's may be wrong, and goes on through a restart."""

    def __init__(self, store: SqliteStore) -> None:
        self.routes: dict[str, RouteSettings] = {}
        self._store = store
        self._known: dict[str, Any] = store.fact(_FACT) or {}
        """By alarm: `since` when it has waited, and for each channel the severity that it was `sent` with."""

    def pass_on(self) -> None:
        if not (self.routes and self._store.board):
            return
        now, known, due = time.time(), {}, []
        for alarm in _waiting(self._store.board):
            before = self._known.get(alarm["id"], {"since": now, "sent": {}})
            own = known[alarm["id"]] = {"since": min(before["since"], now), "sent": dict(before["sent"])}
            for channel, route in self.routes.items():
                is_due = now - own["since"] >= (route.unacknowledged_for or 0.0) and route.covers(alarm)
                if is_due and own["sent"].get(channel) != alarm["severity"]:
                    own["sent"][channel] = alarm["severity"]
                    due.append((channel, alarm["id"]))
        if known != self._known:
            self._store.outbox.queue(due, **{_FACT: known})
            self._known = known
