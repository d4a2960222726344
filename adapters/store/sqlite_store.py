"""The monitor's side of the store: its journal, snapshots and history."""

import asyncio
import contextlib
import json
import math
import time
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from adapters.outputs.alarm_lines import alarm_json
from adapters.store import database, journal
from adapters.store.desk import RELOAD, Desk
from adapters.store.outbox import UNADDRESSED, Outbox
from adapters.store.quarantine import Quarantine
from adapters.store.writer import WAL_BYTES, Writer, making_room
from stream.alarms.handled import is_withheld
from stream.errors import ForebandError
from stream.events import AlarmEvent, Message, Tick
from stream.intake.topics import LOCAL_COMMAND
from stream.protocols import Delivery, Item, Outcome

# An entry of a snapshot that is written in pieces is filed under its name, this byte, which UTF-8 never has, and the
# number of the last journal item that the snapshot covers. It counts once the fact `covered` has reached that number.
_STAGED = b"\xff"
_TIDIED_AT_ONCE = 200
_MOST_UNFILED = 200_000
_HISTORY_AT_SNAPSHOT = "history_at_snapshot"


class SqliteStore:
    """Without a folder it keeps only the history, the outbox and the board, in memory."""

    def __init__(self, folder: Path | None, *, history: int = 100_000) -> None:
        self.folder = folder
        self.journal_bytes = 0
        self.board: Mapping[str, object] = {}
        """As last posted."""
        self.board_changed = asyncio.Event()
        self.most_events = history
        self.filed_through: Callable[[], float] = lambda: math.inf
        """The last event that the history's files have. Later ones are kept for them, whatever their number."""
        self._staged: list[tuple[bytes, bool]] = []
        with contextlib.ExitStack() as stack, database.explaining(folder):
            if folder is None:
                self._db = stack.enter_context(contextlib.closing(database.in_memory()))
            else:
                if folder.exists() and not folder.is_dir():
                    raise ForebandError(f"--state {folder} is a file; give a folder")
                folder.mkdir(0o700, parents=True, exist_ok=True)
                if (lock := database.take_lock(folder)) is None:
                    raise ForebandError(f"{folder} is in use by another foreband; stop it, or use another folder")
                stack.callback(lock.close)
                if not (folder / database.FILE_NAME).exists():
                    database.create(folder)
                self._db = stack.enter_context(contextlib.closing(database.connect(folder)))
                if (verdict := self._db.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                    raise database.damaged(folder, verdict.splitlines()[-1])
                Desk(self._db, folder).check_history()
                self._db.execute("PRAGMA journal_mode = WAL")
                self._db.execute(f"PRAGMA journal_size_limit = {16 << 20}")
                # Some builds overwrite freed pages by default, which would write the journal twice.
                self._db.execute("PRAGMA secure_delete = OFF")
                # Whoever left these has been told that they failed.
                self._db.execute("DELETE FROM commands WHERE time < ?", (time.time() - 60,))
            self.desk, self.writer = Desk(self._db, folder), Writer(self._db, folder)
            self.outbox = Outbox(self._db, self.writer, self.events_back_to)
            self._covered = self._covering = self.fact("covered") or 0
            self._history_at_covering = 0
            self._newest = max(self._db.execute("SELECT max(number) FROM journal").fetchone()[0] or 0, self._covered)
            self.quarantine = stack.enter_context(contextlib.closing(Quarantine(folder)))
            self._resources = stack.pop_all()

    def close(self) -> None:
        self._resources.close()

    def fact(self, name: str) -> Any:
        return self.desk.fact(name)

    @making_room
    def set_fact(self, name: str, value: object) -> None:
        with self.writer.transaction():
            self.writer.put(name, value)

    def entries(self) -> dict[str, bytes]:
        with database.explaining(self.folder):
            entries: dict[str, bytes] = {}
            versions: dict[str, int] = {}
            for key, checksum, data in self._db.execute("SELECT name, checksum, data FROM entries ORDER BY rowid"):
                self._checked(data, checksum, "a snapshot", key)
                name, _, suffix = key.partition(_STAGED)
                text, version = name.decode(errors="surrogatepass"), int.from_bytes(suffix)
                if versions.get(text, 0) <= version <= self._covered:
                    entries[text], versions[text] = data, version
        return {name: data for name, data in entries.items() if data or not versions[name]}

    def journal(self) -> Iterator[Item]:
        query = "SELECT checksum, data FROM journal WHERE number > ? ORDER BY number"
        with database.explaining(self.folder):
            for checksum, data in self._db.execute(query, (self._covered,)):
                yield journal.decode(self._checked(data, checksum, "the journal"))

    def has_journal(self) -> bool:
        with database.explaining(self.folder):
            return bool(self._db.execute("SELECT 1 FROM journal WHERE number > ?", (self._covered,)).fetchone())

    def history_at_snapshot(self) -> int | None:
        """The number of the last event that the snapshot and its marks cover. Earlier versions did not note it."""
        number: int | None = self.fact(_HISTORY_AT_SNAPSHOT)
        return number

    def newest_event(self) -> int:
        return self.desk.newest_event()

    @making_room
    def forget_filed(self) -> None:
        with self.writer.transaction(synced=False):
            self._forget_through(self.newest_event() - self.most_events)

    def events_back_to(self, number: int) -> Iterator[tuple[int, str]]:
        """Their numbers and their JSON, newest first."""
        with database.explaining(self.folder):
            yield from self._db.execute("SELECT * FROM history WHERE number > ? ORDER BY number DESC", (number,))

    @making_room
    def commit(self, deliveries: Sequence[Delivery], outcomes: Sequence[Outcome]) -> None:
        idle = not outcomes and all(isinstance(delivery.item, Tick) for delivery in deliveries)
        with self.writer.transaction(synced=not idle):
            for delivery in deliveries if self.folder else ():
                data = journal.encode(delivery.item)
                self._newest += 1
                self._db.execute("INSERT INTO journal VALUES (?, ?, ?)", (self._newest, zlib.crc32(data), data))
                self.writer.unfolded += len(data)
                self.journal_bytes += len(data)
                if delivery.position is not None:
                    self.writer.put("position", delivery.position)
            self._record([event for outcome in outcomes for event in outcome.history], self.outbox.subscribed())
            for outcome in outcomes:
                for topic, reply in outcome.replies:
                    self._db.execute("UPDATE commands SET reply = ? WHERE id = ?", (reply, topic.rpartition("/")[2]))

    @making_room
    def snapshot(
        self,
        entries: Mapping[str, bytes | None],
        marks: Sequence[str],
        owed: Sequence[AlarmEvent] = (),
        **facts: object,
    ) -> None:
        """Events that are `owed` are in the entries already, but follow the marks. They wait for `Outbox.address`."""
        with self.writer.transaction():
            # First, so that the entries can take the pages that this frees.
            self._db.execute("DELETE FROM journal")
            # What a kill left of a snapshot in pieces.
            unfinished = "SELECT name FROM entries WHERE instr(name, ?) AND substr(name, -8) > ?"
            self._db.execute(f"DELETE FROM entries WHERE name IN ({unfinished})", (_STAGED, self._covered.to_bytes(8)))
            for text, data in entries.items():
                name = text.encode(errors="surrogatepass")
                self._db.execute("DELETE FROM entries WHERE name BETWEEN ? AND ?", (name + _STAGED, name + _STAGED * 2))
                if data is None:
                    self._db.execute("DELETE FROM entries WHERE name = ?", (name,))
                else:
                    self._db.execute(
                        "INSERT INTO entries VALUES (?, ?, ?) "
                        "ON CONFLICT (name) DO UPDATE SET checksum = excluded.checksum, data = excluded.data",
                        (name, zlib.crc32(data, zlib.crc32(name)), data),
                    )
            for fact, value in {"marks": list(marks), _HISTORY_AT_SNAPSHOT: self.newest_event(), **facts}.items():
                self.writer.put(fact, value)
            self._record(owed, {UNADDRESSED: asyncio.Event()})
            self.writer.unfolded = WAL_BYTES
        self.journal_bytes = 0

    @making_room
    def begin_snapshot(self) -> None:
        with self.writer.transaction(synced=False):
            self._db.execute(f"PRAGMA user_version = {database.VERSION}")
        self._covering, self.journal_bytes = self._newest, 0
        self._history_at_covering = self.newest_event()

    @making_room
    def stage(self, entries: Mapping[str, bytes | None]) -> None:
        with self.writer.transaction(synced=False):
            for text, entry in entries.items():
                name, data = text.encode(errors="surrogatepass"), entry or b""
                key = name + _STAGED + self._covering.to_bytes(8)
                self._db.execute("INSERT INTO entries VALUES (?, ?, ?)", (key, zlib.crc32(data, zlib.crc32(key)), data))
                self._staged.append((name, entry is None))
                self.writer.unfolded += 2 * len(data)  # pages are half empty, or nearly

    @making_room
    def adopt(self, marks: Sequence[str]) -> None:
        with self.writer.transaction():
            self.writer.put("covered", self._covering)
            self.writer.put("marks", list(marks))
            self.writer.put(_HISTORY_AT_SNAPSHOT, self._history_at_covering)
        self._covered = self._covering

    @making_room
    def tidy(self) -> bool:
        with self.writer.transaction(synced=False):
            self.writer.unfolded += _TIDIED_AT_ONCE << 10
            oldest = "SELECT number FROM journal WHERE number <= ? ORDER BY number LIMIT ?"
            query = f"DELETE FROM journal WHERE number IN ({oldest})"
            has_journal = self._db.execute(query, (self._covered, _TIDIED_AT_ONCE)).rowcount == _TIDIED_AT_ONCE
            for name, is_deleted in self._staged[-_TIDIED_AT_ONCE:]:
                versions = name, name + _STAGED, name + _STAGED + (self._covered - 1 + is_deleted).to_bytes(8)
                self._db.execute("DELETE FROM entries WHERE name = ? OR name BETWEEN ? AND ?", versions)
            del self._staged[-_TIDIED_AT_ONCE:]
        return has_journal or bool(self._staged)

    @making_room
    def post(self, board: Mapping[str, object]) -> None:
        with self.writer.transaction(synced=False):
            self.writer.put("board", board)
        self.board = board
        self.board_changed.set()

    def commands(self) -> Sequence[Message]:
        with database.explaining(self.folder):
            query = "SELECT command, time FROM commands WHERE reply IS NULL AND id NOT LIKE ? ORDER BY rowid"
            rows = self._db.execute(query, (f"{RELOAD}%",))
            return [Message(LOCAL_COMMAND, command, given) for command, given in rows]

    @making_room
    def note(self, event: Mapping[str, object], **facts: object) -> None:
        """An event for the history alone, just after a snapshot, so that no replay of the journal is held to it."""
        with self.writer.transaction():
            number = self._db.execute("INSERT INTO history (event) VALUES (?)", (json.dumps(event),)).lastrowid
            for fact, value in {_HISTORY_AT_SNAPSHOT: number, **facts}.items():
                self.writer.put(fact, value)

    def raised_through(self, number: int) -> set[str]:
        """The ids of the alarms in the history up to that event."""
        with database.explaining(self.folder):
            rows = self._db.execute("SELECT event FROM history WHERE number <= ?", (number,))
            return {json.loads(text)["id"] for (text,) in rows}

    def _record(self, events: Sequence[AlarmEvent], channels: Mapping[str, asyncio.Event]) -> None:
        newest = None
        self.writer.unfolded += 500 * len(events)
        for event in events:
            newest = self._db.execute("INSERT INTO history (event) VALUES (?)", (alarm_json(event),)).lastrowid
            if not is_withheld(event):
                self.outbox.add(newest, channels)
        if newest and newest > self.most_events:
            self._forget_through(newest - self.most_events)

    def _forget_through(self, number: int) -> None:
        filed = max(min(number, self.filed_through()), number - _MOST_UNFILED)
        self._db.execute("DELETE FROM history WHERE number <= ?", (filed,))
        self.outbox.drop_through(number)

    def _checked(self, data: object, checksum: int, where: str, name: bytes = b"") -> bytes:
        # SQLite checks the shape of its pages, but not what is in them.
        if not isinstance(data, bytes) or zlib.crc32(data, zlib.crc32(name)) != checksum:
            raise database.damaged(self.folder, f"a checksum in {where} is wrong")
        return data
