"""Writing to the store: transactions, when they reach the disk, and what happens when that is full."""

import contextlib
import functools
import json
import os
import sqlite3
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

from adapters.store import database

# SQLite's own choice: a thousand pages. A transaction writes about three beside its data.
WAL_BYTES, _TRANSACTION_BYTES = 4 << 20, 12 << 10

Write = TypeVar("Write", bound=Callable[..., Any])


def making_room(write: Write) -> Write:
    """For the methods of whatever has a `writer`."""

    @functools.wraps(write)
    def writing(owner: Any, /, *given: object, **named: object) -> object:
        return owner.writer.insist(functools.partial(write, owner, *given, **named))

    return cast(Write, writing)


class Writer:
    def __init__(self, db: sqlite3.Connection, folder: Path | None) -> None:
        self.folder = folder
        self.make_room: Callable[[], bool] = lambda: False
        """Frees some of the disk, and says whether it could."""
        self.unfolded = WAL_BYTES
        """About how much the write-ahead log holds."""
        self._db, self._synced = db, True
        self._file = (folder / database.FILE_NAME).stat() if folder else None

    def insist(self, write: Callable[[], object]) -> object:
        """A full disk costs history first. The write that failed was rolled back, and is made again."""
        while True:
            try:
                return write()
            except database.DiskFull:
                if not self.make_room():
                    raise

    def problem(self) -> str | None:
        """Writing to a file that has been deleted goes on working, until it is closed."""
        if self.folder is None or self._file is None:
            return None
        with contextlib.suppress(OSError):
            wal = self.folder / f"{database.FILE_NAME}-wal"
            if os.path.samestat(self._file, (self.folder / database.FILE_NAME).stat()) and wal.exists():
                return None
        return f"the state in {self.folder} has been deleted or moved, so what is learned will not outlast this run"

    def put(self, name: str, value: object) -> None:
        self._db.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (name, text := json.dumps(value)))
        self.unfolded += len(text)

    @contextlib.contextmanager
    def transaction(self, *, synced: bool = True) -> Iterator[None]:
        """A power cut can undo one that is not synced, but only while no synced one has followed it."""
        with database.explaining(self.folder):
            with self._db:
                self._sync(synced)
                self._db.execute("BEGIN IMMEDIATE")
                yield
            self.unfolded += _TRANSACTION_BYTES
        if self.folder and self.unfolded >= WAL_BYTES:
            self.insist(functools.partial(self._fold, self.folder))

    def _fold(self, folder: Path) -> None:
        with database.explaining(folder):
            self.unfolded = 0
            self._sync(True)
            if self.problem():
                self._db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
            else:
                database.fold_wal(self._db, folder)

    def _sync(self, synced: bool) -> None:
        if synced != self._synced:
            self._db.execute(f"PRAGMA synchronous = {'FULL' if synced else 'NORMAL'}")
            self._synced = synced
