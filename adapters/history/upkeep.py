"""Keep the history small: merge files as they age, forget what is too old, and give way when room is short."""

import contextlib
import logging
import math
import shutil
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace

from adapters.files.values import arrays
from adapters.history import buckets, records
from adapters.history.archive import DROPPED, Archive
from adapters.history.segments import Chunk, Segment, Shelf
from stream.events import format_time

logger = logging.getLogger(__name__)

_DAY = 86400.0
_AT_ONCE = 4  # files that are merged. A reading is then written about once for each quadrupling of its age
_OVERDUE = 1.05  # times the days to keep, at which a file is written again without its oldest rows
_LARGEST, _SMALLEST, _FULL = 1 / 8, 1 / 500, 7 / 8  # shares of the cap; a merge needs room for its result meanwhile
_LARGEST_OF_RECORDS = 8 << 20  # a cell's rows are read at once
_COARSEST, _CONTEXT_SPARED = 6, 2  # halvings: the most, and those before alarms lose any of their readings
_TRACE_DAYS = 7  # for which a good bead keeps its trace
_RESERVE_BYTES, _RESERVE_SHARE = 256 << 20, 0.05  # of the disk, whichever is less, is left to the monitor's state


class _Stopped(Exception):
    pass


class Upkeep:
    def __init__(self, archive: Archive, days: float, cap: int, detail: float) -> None:
        self._archive, self._seconds, self._cap, self._detail = archive, days * _DAY, cap, detail
        self.stopping = threading.Event()
        self.dropped: dict[Shelf, str] = {}
        self._said_level = 0

    def run(self) -> None:
        with contextlib.suppress(_Stopped):
            while not self.stopping.is_set() and (self._expire() or self._fit() or self._merge()):
                pass

    def free_bytes(self) -> float:
        """On the disk, beyond the reserve."""
        if self._archive.folder is None:
            return math.inf
        usage = shutil.disk_usage(self._archive.folder.parent)
        return usage.free - min(_RESERVE_BYTES, _RESERVE_SHARE * usage.total)

    def give_way(self, why: str = "the disk was nearly full") -> bool:
        """Delete the least useful file: the oldest of readings, unless beads or events fill half of the cap."""
        readings, events, beads = self._archive.shelves
        order = [each for each in (beads, events) if each.size > self._cap / 2] + [readings, beads, events]
        # The newest says how far the history has come.
        if not (shelf := next((each for spared in (1, 0) for each in order if len(each.segments) > spared), None)):
            return False
        shelf.remove([oldest := shelf.segments[0]])
        what = {readings: "readings", events: "alarm events", beads: "beads"}[shelf]
        until = format_time(round(oldest.about.ended), oldest.about.dated)
        is_news, self.dropped[shelf] = (
            shelf not in self.dropped,
            f"the history's {what} up to {until} were dropped, as {why}",
        )
        if is_news:
            logger.warning("%s", self.dropped[shelf])
        with contextlib.suppress(OSError):
            if folder := self._archive.folder:
                (folder / DROPPED).write_text("".join(f"{line}\n" for line in self.dropped.values()), "utf-8")
        return True

    def _expire(self) -> bool:
        now = self._archive.now
        for shelf in self._archive.shelves:
            for segment in shelf.segments[:-1]:
                if segment.about.ended < now - self._seconds:
                    shelf.remove([segment])
                    return True
                if segment.about.began < now - _OVERDUE * self._seconds and segment.size < self.free_bytes():
                    self._rewrite(shelf, [segment], segment.about.level)
                    return True
        return False

    def _fit(self) -> bool:
        readings = self._archive.readings
        if self.free_bytes() < 0:
            return self.give_way()
        if sum(each.size for each in self._archive.shelves) <= _FULL * self._cap:
            return False
        large = (each for each in readings.segments if _SMALLEST * self._cap < each.size < self.free_bytes())
        finest = min(large, key=lambda each: each.about.level, default=None)
        if finest is None or finest.about.level >= _COARSEST or readings.size < self._cap / 4:
            return self.give_way(f"it may take only {self._cap / 1e6:,.0f} MB")
        self._rewrite(readings, [finest], level := finest.about.level + 1)
        if level > self._said_level and self._archive.folder:
            self._said_level = level
            logger.warning("the history has reached history.max_mb, so its buckets are made %d times as wide", 2**level)
        return True

    def _merge(self) -> bool:
        """Neighbours are merged once half as many rows have come after them as they hold."""
        for shelf in self._archive.shelves:
            segments, head = shelf.segments, shelf.last.stop
            most = min(_LARGEST * self._cap, self.free_bytes())
            most = most if shelf is self._archive.readings else min(most, _LARGEST_OF_RECORDS)
            for first in reversed(range(len(segments) - _AT_ONCE)):
                own = segments[first : first + _AT_ONCE]
                spans = [each.about.stop - each.about.first for each in own]
                is_due = sum(spans) <= 2 * (head - own[-1].about.stop) and max(spans) <= 0.75 * sum(spans)
                if is_due and sum(each.size for each in own) <= most:
                    self._rewrite(shelf, own, min(each.about.level for each in own))
                    return True
        return False

    def _rewrite(self, shelf: Shelf, own: Sequence[Segment], level: int) -> None:
        now, began = self._archive.now, min(each.about.began for each in own)
        oldest, ended = now - self._seconds, own[-1].about.ended
        generation = max(each.about.generation for each in own) + 1
        about = replace(
            own[-1].about, first=own[0].about.first, began=max(began, oldest), level=level, generation=generation
        )
        is_of_readings = shelf is self._archive.readings
        alarms = self._archive.alarm_moments(began - _DAY, max(level - _CONTEXT_SPARED, 0)) if is_of_readings else {}

        def chunks() -> Iterator[Chunk]:
            for whole in shelf.scan(own):
                if self.stopping.is_set():
                    raise _Stopped
                chunk = whole.where(arrays.floats(whole.column("time")) >= oldest) if began < oldest else whole
                if chunk.names and is_of_readings:
                    yield buckets.coarsen(
                        chunk, now, max(now - ended, 0), self._detail / 2**level, alarms, keeps_tail=False
                    )
                elif chunk.names:
                    is_old = shelf is self._archive.beads and now - ended > _TRACE_DAYS * _DAY
                    yield records.without_good_traces(chunk) if is_old else chunk

        shelf.write(about, chunks(), own)
