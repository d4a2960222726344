"""The bounded queue in front of one sink."""

import asyncio
import contextlib
import logging
from collections import deque
from collections.abc import Awaitable, Callable

from stream.errors import ForebandError
from stream.events import Output
from stream.protocols import Resumable, Sink

logger = logging.getLogger(__name__)

_MOST_ROWS = 200_000
_MOST_WAITING_OUTPUTS = 20_000
_FLUSH_SECONDS = 0.25
PATIENCE_SECONDS = 5.0

Mark = asyncio.Future[str | None]


def _weight(output: Output) -> int:
    return 100 + len(output.forecasts or ()) + 10 * (len(output.alarms) + len(output.beads))


class Lane:
    """A replay waits for its sinks and fails with them. A live run must go on alarming, so there a sink that is
    stuck or failing loses its own forecasts, which are counted, and holds up nothing else.
    """

    def __init__(self, sink: Sink, *, live: bool) -> None:
        self._sink = sink
        self._live = live
        self._queue: deque[Output | Mark] = deque()
        self._rows = 0
        self._changed = asyncio.Event()
        self._stuck = False
        self._failure: str | None = None
        self.lost_rows = self._lost_alarms = self._lost_beads = 0
        self._task = asyncio.create_task(self._run())

    async def put(self, output: Output) -> None:
        if self._rows >= _MOST_ROWS and not await self._wait(lambda: self._rows < _MOST_ROWS // 2):
            self.lost_rows += len(output.forecasts or ())
            if not (output.alarms or output.beads) or len(self._queue) >= _MOST_WAITING_OUTPUTS:
                self._lost_alarms += len(output.alarms)
                self._lost_beads += len(output.beads)
                return
            output = Output(alarms=output.alarms, beads=output.beads)
        self._queue.append(output)
        self._rows += _weight(output)
        self._changed.set()

    def check(self) -> None:
        """Raise what ended the sink, if anything has."""
        if self._task.done():
            self._task.result()

    def request_mark(self) -> Mark:
        """Where a resumable sink stands once it has taken all that has been put so far, and no more."""
        mark: Mark = asyncio.get_running_loop().create_future()
        if isinstance(self._sink, Resumable):
            self._queue.append(mark)
            self._changed.set()
        else:
            mark.set_result(None)
        return mark

    async def mark(self) -> str | None:
        mark = self.request_mark()
        return mark.result() if await self._wait(mark.done) else None

    async def close(self) -> None:
        try:
            await self._wait(lambda: not self._queue)
        finally:
            self._task.cancel()
            await asyncio.wait([self._task])
            for output in self._queue:
                if isinstance(output, Output):
                    self._lose(output)
            try:
                async with asyncio.timeout(PATIENCE_SECONDS if self._live else None):
                    if self._failure:  # it may have come right since it was last asked
                        await self._flush()
                    await self._attempt(self._sink.close())
            except TimeoutError:
                self._failure = f"{self._sink} was stuck, and its last rows are not written"

    def problem(self) -> str | None:
        return self._failure or (f"{self._sink} is not keeping up" if self._stuck else None)

    def remarks(self) -> list[str]:
        lines = [self._failure] if self._failure else []
        if self.lost_rows or self._lost_alarms:
            lost = f"the results of {self.lost_rows:,} readings and {self._lost_alarms:,} alarm events"
            lines.append(f"{self._sink} was too slow or failing, and did not get {lost}")
        if self._lost_beads:
            lines.append(f"bead records that {self._sink} did not get: {self._lost_beads:,}")
        return lines

    async def _wait(self, ready: Callable[[], bool]) -> bool:
        try:
            async with asyncio.timeout(PATIENCE_SECONDS if self._live else None):
                while not (ready() or self._stuck or self._task.done()):
                    self._changed.clear()
                    await self._changed.wait()
        except TimeoutError:
            self._stuck = True
            logger.warning("%s is not keeping up; its forecasts are dropped and counted until it does", self._sink)
        self.check()
        return ready()

    async def _run(self) -> None:
        clock = asyncio.get_running_loop().time
        flush_at = clock()
        try:
            while True:
                if self._queue:
                    await self._pass_on(self._queue[0])
                    self._queue.popleft()
                    self._changed.set()
                if clock() >= flush_at:
                    await self._flush()
                    flush_at = clock() + _FLUSH_SECONDS
                if not self._queue:
                    self._stuck = False
                    with contextlib.suppress(TimeoutError):
                        async with asyncio.timeout_at(flush_at):
                            while not self._queue:
                                self._changed.clear()
                                await self._changed.wait()
        finally:
            self._changed.set()

    async def _flush(self) -> None:
        if await self._attempt(self._sink.flush()) and self._failure:
            logger.info("%s works again", self._sink)
            self._failure = None

    async def _pass_on(self, entry: Output | Mark) -> None:
        if isinstance(entry, Output):
            if not await self._attempt(self._sink.write(entry)):
                self._lose(entry)
            self._rows -= _weight(entry)
        elif not await self._attempt(self._fill(entry)):
            entry.set_result(None)

    async def _fill(self, mark: Mark) -> None:
        assert isinstance(self._sink, Resumable)
        mark.set_result(await self._sink.mark())

    async def _attempt(self, action: Awaitable[None]) -> bool:
        try:
            await action
        except (ForebandError, OSError) as error:
            if not self._live:
                raise
            if self._failure is None:
                logger.warning("%s; carrying on, and trying again", error)
            self._failure = str(error)
            return False
        return True

    def _lose(self, output: Output) -> None:
        self.lost_rows += len(output.forecasts or ())
        self._lost_alarms += len(output.alarms)
        self._lost_beads += len(output.beads)
