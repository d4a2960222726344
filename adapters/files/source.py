"""Logs as a source for the loop: read ahead on a thread, and paced if need be."""

import asyncio
import math
from collections.abc import AsyncIterator, Callable, Sequence
from functools import partial

import numpy as np

from adapters.files.reader import Logs, Piece
from adapters.files.slices import part_of, times_of
from adapters.outputs.background import in_background
from stream.events import Tick
from stream.protocols import Delivery

_BEAT_SECONDS = 0.02


class LogSource:
    def __init__(
        self, logs: Logs, *, speed: float, resumes: bool, progress: Callable[[int, float | None], None]
    ) -> None:
        self._logs, self._speed, self._resumes, self._progress = logs, speed, resumes, progress
        self._latest = self._due = math.nan

    def remarks(self) -> Sequence[str]:
        return self._logs.remarks()

    async def deliveries(self, position: str | None) -> AsyncIterator[Delivery]:
        pieces = self._logs.pieces(position, resumes=self._resumes)
        count = 0
        while (piece := await in_background(partial(next, pieces, False))) is not False:
            if not isinstance(piece, Piece):
                continue
            start = 0
            async for end in self._ends(piece):
                yield Delivery(part_of(piece.item, start, end), piece.position(end) if self._resumes else None)
                count, start = count + (end - start) * (not isinstance(piece.item, Tick)), end
                self._progress(count, piece.done)

    async def _ends(self, piece: Piece) -> AsyncIterator[int]:
        """How much of a piece is due, each time that more is. A row is never split."""
        places = piece.places
        if self._speed == math.inf:
            yield len(places)
            return
        clock, times = asyncio.get_running_loop().time, times_of(piece.item)
        if math.isnan(self._latest) or (isinstance(piece.item, Tick) and piece.item.resumed):
            self._latest, self._due = times[0], clock()
        due = self._due + (np.maximum.accumulate(np.maximum(times, self._latest)) - self._latest) / self._speed
        self._latest, self._due = max(self._latest, times.max()), due[-1]
        end = 0
        while end < len(due):
            if (wait := due[end] - clock()) > 0:
                await asyncio.sleep(max(wait, _BEAT_SECONDS))
            last = max(int(np.searchsorted(due, clock(), "right")) - 1, end)
            yield (end := int(np.searchsorted(places, places[last], "right")))
