"""The sink that files the history. It fails and lags at its own cost, and never at an alarm's."""

import asyncio
import contextlib
import json
import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from adapters.history import buckets, records
from adapters.history.archive import REQUEST, Archive
from adapters.history.buckets import Buckets
from adapters.history.segments import About, Chunk, Shelf, stored_name
from adapters.history.settings import HistorySettings
from adapters.history.upkeep import Upkeep
from adapters.outputs.background import in_background
from adapters.store.sqlite_store import SqliteStore
from stream.events import Bead, Forecasts, Indices, Output
from stream.welding.ledger import KEPT, Ledger

logger = logging.getLogger(__name__)

DETAIL = 2048  # a bucket is at most its age over this wide
_FILE_SECONDS, _FILE_ROWS = 10.0, 400_000
_LIVE_AGE = 60.0  # seconds added to a live reading's age, which spares the disk every sample of a waveform
_MARK = "#history"


@dataclass
class _Rows:
    """Readings that wait to be filed."""

    first: int
    """How many came before."""
    count: int = 0
    dated: bool = True
    names: dict[str, int] = field(default_factory=dict)
    parts: list[tuple[Indices, Buckets]] = field(default_factory=list)
    loose: list[Forecasts] = field(default_factory=list)

    def gather(self) -> None:
        """Now and then, since a live monitor's many small batches would cost more one by one."""
        if not self.loose:
            return
        loose, self.loose, names = self.loose, [], self.names
        codes = np.array([names.setdefault(name, len(names)) for each in loose for name in each.sensors], np.intp)
        firsts = np.cumsum([0, *(len(each.sensors) for each in loose[:-1])]).repeat(list(map(len, loose)))
        self.parts.append((codes[np.concatenate([each.index for each in loose]) + firsts], buckets.of_readings(loose)))

    def of(self, sensor: str) -> list[Buckets]:
        self.gather()
        return [own[codes == self.names[sensor]] for codes, own in self.parts] if sensor in self.names else []


class Keeper:
    def __init__(
        self, archive: Archive, store: SqliteStore, settings: HistorySettings, *, live: bool, detail: float = DETAIL
    ) -> None:
        self.archive, self._store, self._live, self._detail = archive, store, live, detail
        self._upkeep = Upkeep(archive, settings.days if archive.folder else math.inf, settings.max_mb * 10**6, detail)
        self._rows = _Rows(archive.readings.last.stop)
        self._filing: tuple[_Rows, asyncio.Future[None]] | None = None
        self._tidying: asyncio.Future[None] | None = None
        self._to_skip = self.lost = 0
        self._beads: list[Bead] | None = None
        self._last_bead = self._beads_filed = 0
        self._due = time.monotonic() + _FILE_SECONDS
        self.problem: str | None = None
        others = store.filed_through
        store.filed_through = lambda: min(others(), archive.events_through)
        if archive.folder:
            store.writer.make_room = self._upkeep.give_way
            with contextlib.suppress(OSError):
                archive.folder.mkdir(exist_ok=True)

    def __str__(self) -> str:
        return "the history"

    def begin(self, ledger: Ledger) -> None:
        """Once the monitor has recovered, and holds the beads that a kill kept from being filed."""
        self._beads_filed = min(self.archive.beads.last.through, ledger.count) if self.archive.folder else ledger.count
        self._beads, self._last_bead = ledger.after(self._beads_filed), ledger.count
        self.archive.newest_beads = self._last_bead, self._beads

    def buckets_of(self, sensor: str) -> Buckets:
        """In the order they came, up to the newest."""
        filed, stop = self.archive.buckets_of(sensor)
        waiting = [self._filing[0]] if self._filing and self._filing[0].first >= stop else []
        return np.concatenate([filed, *(part for rows in (*waiting, self._rows) for part in rows.of(sensor))])

    def remarks(self) -> list[str]:
        lost = [f"readings that the history could not keep: {self.lost:,}"] * bool(self.lost)
        return lost + list(dict.fromkeys([*self.archive.remarks(), *self._upkeep.dropped.values()]))

    async def write(self, output: Output) -> None:
        if output.beads and self._beads is not None:
            self._beads += output.beads
            self._last_bead += len(output.beads)
            self.archive.newest_beads = self._last_bead, self._beads
        if forecasts := output.forecasts:
            if skipped := min(self._to_skip, len(forecasts)):
                columns = (name for name in Forecasts.__annotations__ if name not in ("sensors", "dated"))
                forecasts = replace(forecasts, **{name: getattr(forecasts, name)[skipped:] for name in columns})
            self._to_skip, self._rows.count = self._to_skip - skipped, self._rows.count + len(forecasts)
            self._rows.dated = forecasts.dated
            self._rows.loose.append(forecasts)
        if self._rows.count >= _FILE_ROWS or self._last_bead - self._beads_filed >= KEPT // 2:
            await self._file()

    async def flush(self) -> None:
        self._rows.gather()
        if self.archive.folder and (request := self.archive.folder / REQUEST).exists():
            await self.mark()
            request.unlink(missing_ok=True)
        elif time.monotonic() >= self._due:
            await self._file()

    async def close(self) -> None:
        await self.mark()
        self._store.forget_filed()
        if self._live:
            self._upkeep.stopping.set()
        await (self._tidying or asyncio.sleep(0))
        await in_background(self._tidy)

    async def mark(self) -> str:
        self._to_skip = 0
        await self._file()
        await self._finish()
        return json.dumps({"name": _MARK, "readings": self._rows.first})

    def rewind(self, marks: Sequence[str]) -> None:
        for mark in (each for each in map(json.loads, marks) if each["name"] == _MARK):
            self._to_skip, self._rows.first = (
                max(self._rows.first - mark["readings"], 0),
                max(self._rows.first, mark["readings"]),
            )

    async def _finish(self) -> None:
        if self._filing:
            await asyncio.shield(self._filing[1])
            self._filing = None
        if self._beads and (filed := len(self._beads) - (self._last_bead - self._beads_filed)) > 0:
            del self._beads[:filed]

    async def _file(self) -> None:
        await self._finish()
        rows, self._due = self._rows, time.monotonic() + _FILE_SECONDS
        rows.gather()
        self._rows = _Rows(rows.first + rows.count, dated=rows.dated)
        events, beads = self._store.desk.events_after(self.archive.events_through), list(self._beads or ())
        if rows.count or events or beads:
            last = self._last_bead
            self._filing = rows, in_background(lambda: self._write(rows, events, beads, last))
            if self._tidying is None or self._tidying.done():
                self._tidying = in_background(self._tidy)

    def _write(self, rows: _Rows, events: Sequence[tuple[int, str]], beads: Sequence[Bead], last_bead: int) -> None:
        """Events and beads that cannot be written are tried again, as the state still has them."""
        archive = self.archive
        try:
            if self._upkeep.free_bytes() < 0:
                raise OSError("the disk is nearly full")
            if events:
                self._add(
                    archive.events, records.of_events(events), archive.events.last.stop, events[-1][0], rows.dated
                )
                archive.events_through = events[-1][0]
            if beads:
                # Their numbers say which file has them.
                first = max(archive.beads.last.stop, last_bead - len(beads))
                self._add(archive.beads, records.of_beads(beads, first + len(beads)), first, last_bead, rows.dated)
                self._beads_filed = last_bead
            if rows.count:
                self._add_readings(rows)
            self.problem = None
        except OSError as error:
            self.lost += rows.count
            problem = f"the history cannot be written: {error.strerror or error}"
            if problem != self.problem:
                logger.warning("%s; alarms go on", problem)
            self.problem = problem

    def _add(self, shelf: Shelf, chunk: Chunk, first: int, through: int, dated: bool) -> None:
        times = chunk.column("time").to_pylist()
        shelf.write(About(first, first + len(times), min(times), max(times), dated, through), [chunk])

    def _add_readings(self, rows: _Rows) -> None:
        codes, whole = (np.concatenate(each) for each in zip(*rows.parts, strict=True))
        began, ended = (
            float(np.median(whole["time"][part])) for part in (slice(3), slice(-len(whole) // 10 - 3, None))
        )
        now = min(ended, time.time()) if rows.dated else ended
        chunk = Chunk.of(list(map(stored_name, rows.names)), codes, buckets.to_table(whole))
        alarms = self.archive.alarm_moments(began - _LIVE_AGE, 0)
        thinned = buckets.coarsen(chunk, now, _LIVE_AGE * self._live, self._detail, alarms, keeps_tail=True)
        self.archive.readings.write(
            About(rows.first, rows.first + rows.count, min(began, now), now, rows.dated), [thinned]
        )

    def _tidy(self) -> None:
        try:
            self._upkeep.run()
        except OSError as error:
            logger.debug("the history's upkeep is put off: %s", error)
