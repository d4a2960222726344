"""The alarm events that were published after the last snapshot, which a replay of the journal may not repeat."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields
from datetime import datetime
from itertools import dropwhile
from typing import Any, NamedTuple

from adapters.outputs.alarm_lines import alarm_json
from adapters.store.sqlite_store import SqliteStore
from stream.alarms.handled import HandledEvent, is_withheld
from stream.alarms.incidents import incident_named_after
from stream.events import AlarmEvent, format_time

_FIELDS = {field.name for field in fields(AlarmEvent)} - {"turn"}


class Published(NamedTuple):
    events: Sequence[AlarmEvent]
    """With those that were withheld. The very list of the replay, if that agrees."""
    after_marks: Sequence[AlarmEvent]
    """Those that are sure to follow the output files' marks."""


def published_since_snapshot(store: SqliteStore, saved: Mapping[str, Any], replayed: Sequence[AlarmEvent]) -> Published:
    """`saved` is the snapshot's alarm handling. For what the history has dropped, the replay is believed."""
    start = noted = store.history_at_snapshot()
    if start is None:
        start = _last_remembered(store, saved) if store.has_journal() else store.newest_event()
    rows = list(store.events_back_to(start))[::-1]
    if [text for _, text in rows] == list(map(alarm_json, replayed)):
        return Published(replayed, replayed)
    events = [_event(text) for _, text in rows]
    places = {_moment(event): place for place, event in enumerate(replayed)}
    if rows and (dropped := rows[0][0] - 1 - start):
        if noted is None:
            dropped = max(len(replayed) - len(rows), 0)
        events = [*replayed[: places.get(_moment(events[0]), dropped)], *events]
    if noted is None:
        return Published(events, list(dropwhile(lambda event: _moment(event) not in places, events)))
    return Published(events, events)


def _last_remembered(store: SqliteStore, saved: Mapping[str, Any]) -> int:
    """Earlier versions did not note how far the history had come, but a snapshot knows its last raise or clear."""
    ended = {alarm["raised"]["id"] for alarm in (*saved["past"], *saved["unseen"])}
    announced = {alarm["raised"]["id"]: alarm["announced"] for alarm in saved["active"]}
    for number, text in store.events_back_to(0):
        event = _event(text)
        stands = event.id in announced and (announced[event.id] or is_withheld(event))
        if (event.event == "raised" and stands) or (event.event in ("raised", "cleared") and event.id in ended):
            return number
    return 0


def _moment(event: AlarmEvent) -> tuple[object, ...]:
    return event.id, event.event, format_time(event.time, event.dated)


def _event(text: str) -> AlarmEvent:
    said = json.loads(text)
    own: dict[str, Any] = {"incident": incident_named_after(said["id"])} | {
        key: said.pop(key) for key in _FIELDS & said.keys()
    }
    dated = isinstance(time := own.pop("time"), str)
    return HandledEvent(
        **own, time=datetime.fromisoformat(time).timestamp() if dated else time, dated=dated, details=said
    )
