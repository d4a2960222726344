"""Which events of the history each channel has yet to deliver."""

import asyncio
import json
import sqlite3
from collections.abc import Callable, Iterator, Mapping, Sequence

from adapters.store import database
from adapters.store.writer import Writer, making_room

_SET_ASIDE = " (set aside)"
UNADDRESSED = ""  # the channel for the events of a recovery, which comes before any destination is known


class Outbox:
    def __init__(
        self, db: sqlite3.Connection, writer: Writer, events_back_to: Callable[[int], Iterator[tuple[int, str]]]
    ) -> None:
        """`events_back_to` gives the history newest first."""
        self.news: dict[str, asyncio.Event] = {}
        """The channels, each with a sign that events have come for it."""
        self.on_request: set[str] = set()
        """The channels that get only what `queue` gives them."""
        self.overflowed = 0
        """Events that left the history before they could be delivered."""
        self._db, self.writer, self._events_back_to = db, writer, events_back_to

    def add(self, number: int | None, channels: Mapping[str, asyncio.Event]) -> None:
        """Within a transaction of the caller's, as is `drop_through`."""
        for channel, news in channels.items():
            self._db.execute("INSERT INTO outbox VALUES (?, ?)", (channel, number))
            news.set()

    def drop_through(self, number: int) -> None:
        self.overflowed += self._db.execute("DELETE FROM outbox WHERE number <= ?", (number,)).rowcount

    @making_room
    def address(self) -> None:
        """Queue the events of a recovery for every channel, now that all are known."""
        if not (events := self.undelivered(UNADDRESSED, -1)):
            return
        with self.writer.transaction():
            for number, _ in events:
                self.add(number, self.subscribed())
            self._db.execute("DELETE FROM outbox WHERE channel = ?", (UNADDRESSED,))

    @making_room
    def queue(self, due: Sequence[tuple[str, str]], **facts: object) -> None:
        """For each channel and alarm's id, the latest step of that alarm, together with the facts that say so."""
        wanted, numbers = {alarm for _, alarm in due}, dict[str, int]()
        for number, text in self._events_back_to(0) if due else ():
            if (event := json.loads(text))["id"] in wanted and event["event"] in ("raised", "escalated"):
                numbers.setdefault(event["id"], number)
            if len(numbers) == len(wanted):
                break
        with self.writer.transaction():
            for channel, alarm in due:
                self.overflowed += alarm not in numbers
                if alarm in numbers:
                    self._db.execute("INSERT OR IGNORE INTO outbox VALUES (?, ?)", (channel, numbers[alarm]))
                    self.news[channel].set()
            for fact, value in facts.items():
                self.writer.put(fact, value)

    def undelivered(self, channel: str, most: int) -> list[tuple[int, str]]:
        """The oldest events that wait for a channel: their numbers and their JSON."""
        query = "SELECT number, event FROM outbox JOIN history USING (number) WHERE channel = ? ORDER BY number LIMIT ?"
        with database.explaining(self.writer.folder):
            return self._db.execute(query, (channel, most)).fetchall()

    @making_room
    def delivered(self, channel: str, numbers: Sequence[int]) -> None:
        with self.writer.transaction(synced=False):
            query = "DELETE FROM outbox WHERE channel = ? AND number = ?"
            self._db.executemany(query, [(channel, number) for number in numbers])

    @making_room
    def set_aside(self, channel: str, number: int) -> None:
        with self.writer.transaction(synced=False):
            self._move(number, channel, channel + _SET_ASIDE)

    @making_room
    def take_back(self, channel: str) -> None:
        """Queue again what was set aside, except where it would now follow a later event of the same alarm."""
        if not (aside := self.undelivered(channel + _SET_ASIDE, -1)):
            return
        with self.writer.transaction(synced=False):
            waiting = "SELECT number FROM outbox WHERE channel IN (?, ?, ?)"
            query = f"SELECT number, event FROM history WHERE number > ? AND number NOT IN ({waiting}) ORDER BY number"
            rows = self._db.execute(query, (aside[0][0], channel, channel + _SET_ASIDE, UNADDRESSED))
            sent = {json.loads(event)["id"]: number for number, event in rows}
            for number, event in aside:
                if sent.get(json.loads(event)["id"], 0) < number:
                    self._move(number, channel + _SET_ASIDE, channel)
            self._db.execute("DELETE FROM outbox WHERE channel = ?", (channel + _SET_ASIDE,))

    def subscribed(self) -> dict[str, asyncio.Event]:
        return {channel: news for channel, news in self.news.items() if channel not in self.on_request}

    def _move(self, number: int, channel: str, to: str) -> None:
        self._db.execute("UPDATE outbox SET channel = ? WHERE channel = ? AND number = ?", (to, channel, number))
