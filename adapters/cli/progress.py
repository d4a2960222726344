"""A line on the terminal that says how far a replay has come."""

import contextlib
import logging
import sys
import time
from collections.abc import AsyncIterator

from adapters.pipeline import Running

_EVERY_SECONDS = 0.2


class Progress:
    def __init__(self, *, wanted: bool) -> None:
        self._wanted = wanted and sys.stderr.isatty()
        self._width = 0
        self._next = time.monotonic() + _EVERY_SECONDS

    def show(self, readings: int, done: float | None) -> None:
        if self._wanted and time.monotonic() >= self._next:
            self._next = time.monotonic() + _EVERY_SECONDS
            self._write(f"{readings:,} readings" + ("" if done is None else f", {min(done, 1):.0%}"))

    @contextlib.asynccontextmanager
    async def attached(self, running: Running) -> AsyncIterator[None]:
        """The line makes way for every log line, and for the summary."""

        async def finish() -> None:
            self.make_way()

        handlers = logging.getLogger("adapters").handlers
        running.last_words.append(finish)
        for handler in handlers:
            handler.addFilter(self.make_way)
        try:
            yield
        finally:
            self.make_way()
            for handler in handlers:
                handler.removeFilter(self.make_way)

    def make_way(self, _: object = None) -> bool:
        if self._width:
            self._write("")
        return True

    def _write(self, text: str) -> None:
        print(f"\r{text.ljust(self._width)}\r", end="", file=sys.stderr, flush=True)
        self._width = len(text)
