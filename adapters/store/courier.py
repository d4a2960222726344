"""Carry alarm events from the outbox to one destination, in order and at least once."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence

from adapters.store.sqlite_store import SqliteStore

logger = logging.getLogger(__name__)

FIRST_RETRY_SECONDS = 0.5
_LONGEST_RETRY_SECONDS = 60.0

Send = Callable[[Sequence[str]], Awaitable[None]]
"""Takes events as JSON, and returns once the destination has them all."""


class TryAgain(Exception):
    """The destination may take the events later."""

    def __init__(self, reason: str, after: float = 0.0) -> None:
        super().__init__(reason)
        self.after = after


class Refused(Exception):
    """The destination will never take them, and they must not block those behind."""


class Courier:
    def __init__(self, store: SqliteStore, channel: str, send: Send, at_once: int = 1) -> None:
        self.problem: str | None = None
        store.news[channel] = asyncio.Event()
        self._store = store
        self._channel = channel
        self._send = send
        self._at_once = at_once
        self._resting = asyncio.Event()
        self._refused = self._left = 0

    async def run(self) -> None:
        try:
            await self._carry()
        except asyncio.CancelledError:
            self._left = len(self._store.undelivered(self._channel, -1))
            raise

    async def _carry(self) -> None:
        news = self._store.news[self._channel]
        delay = 0.0
        while True:
            news.clear()
            if not (events := self._store.undelivered(self._channel, self._at_once)):
                self._resting.set()
                await news.wait()
                continue
            self._resting.clear()
            try:
                await self._send([text for _, text in events])
            except TryAgain as error:
                if str(error) != self.problem:
                    logger.warning("%s; alarm events wait in the outbox", error)
                self.problem = str(error)
                delay = min(max(2 * delay, FIRST_RETRY_SECONDS), _LONGEST_RETRY_SECONDS)
                self._resting.set()
                await asyncio.sleep(max(delay, error.after))
                continue
            except Refused as error:
                self._refused += len(events)
                if self._refused <= 5 or self._refused % 100 == 0:
                    logger.warning("%s; that alarm event is not sent again (%d so far)", error, self._refused)
            else:
                if delay:
                    logger.info("alarm events are getting through by %s again", self._channel)
            delay, self.problem = 0.0, None
            self._store.delivered(self._channel, events[-1][0])

    async def finish(self) -> None:
        """Wait until the outbox is empty, or the destination has said "not now"."""
        await asyncio.sleep(0)
        await self._resting.wait()

    def remarks(self) -> list[str]:
        lines = [f"alarm events refused by {self._channel}: {self._refused:,}"] if self._refused else []
        if self._left:
            fate = "kept for the next start" if self._store.folder else "lost, as there is no --state"
            lines.append(f"alarm events not yet sent by {self._channel}, {fate}: {self._left:,}")
        return lines
