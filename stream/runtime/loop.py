"""Move deliveries from a source through the monitor to the store and the sinks.

A group of deliveries is applied, committed together with the alarm events it caused, and only then acknowledged and
shown to the sinks. A crash at any point therefore loses only what nobody has been told about.
"""

import asyncio
import contextlib
import logging
from collections import deque
from collections.abc import AsyncGenerator, Callable, Iterable, Iterator, Sequence
from itertools import chain, groupby
from typing import Any, TypeVar

from stream.errors import ForebandError
from stream.events import Output, Readings, Tick
from stream.protocols import Delivery, Item, Outcome, Resumable, Sink, Source, Store
from stream.runtime.lane import Lane
from stream.runtime.monitor import Monitor
from stream.runtime.spread_snapshot import SpreadSnapshot

logger = logging.getLogger(__name__)

Apply = Callable[[Item], Sequence[Outcome]]
Result = TypeVar("Result")

_MOST_DELIVERIES = 64
_MOST_ROWS = 4096
_MOST_BYTES = 1 << 20
_CHORES_SECONDS = 0.25
# A snapshot is due when recovery would take this long, unless snapshots would then take over a tenth of the time.
_RECOVERY_SECONDS = 5.0
_WORK_PER_SNAPSHOT = 10
_MOST_JOURNAL_BYTES = 64 << 20
# A snapshot gets a third of a busy loop's time, in turns that hold up an alarm for no longer than this.
_SHORTEST_TURN, _LONGEST_TURN = 0.002, 0.05
_REST_SECONDS = 0.001


def _merged(deliveries: Iterable[Delivery]) -> Iterator[Item]:
    """Neighbouring runs of messages as one, since the engine pays for each sensor once a batch."""
    for alone, items in groupby((each.item for each in deliveries), lambda item: isinstance(item, Readings | Tick)):
        if alone:
            yield from items
        else:
            yield list(chain.from_iterable(item for item in items if not isinstance(item, Readings | Tick)))


def _rows(delivery: Delivery) -> int:
    return 1 if isinstance(delivery.item, Tick) else len(delivery.item)


def _payload_bytes(delivery: Delivery) -> int:
    """One message can hold a great many readings."""
    return sum(len(message.payload) for message in delivery.item) if isinstance(delivery.item, Sequence) else 0


class Loop:
    def __init__(
        self,
        monitor: Monitor,
        sinks: Sequence[Sink],
        store: Store | None = None,
        *,
        live: bool = False,
        apply: Apply | None = None,
    ):
        """`apply` stands in for the monitor's own, to watch over it."""
        self._apply = apply or monitor.apply
        self.lag = 0.0
        self._wall_clock: Callable[[], float] | None = None
        self._monitor = monitor
        self._store = store
        self._sinks = sinks
        self._live = live
        self._lanes: list[Lane] = []
        self._queue: deque[Delivery] = deque()
        self._arrived = asyncio.Event()
        self._taken = asyncio.Event()
        self._stopping = False
        self._work_seconds = self._snapshot_seconds = 0.0
        self._spread: SpreadSnapshot | None = None
        self._posted = -1
        self._post_at = 0.0
        self._interludes: deque[tuple[Callable[[], Any], asyncio.Future[Any]]] = deque()

    def add(self, delivery: Delivery) -> None:
        self._queue.append(delivery)
        self._arrived.set()

    async def at_rest(self, work: Callable[[], Result]) -> Result:
        """Do it between two groups, when the store's snapshot is complete."""
        done: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._interludes.append((work, done))
        return await done

    def stop(self) -> None:
        """Take nothing more from the source, and finish what has been taken."""
        self._stopping = True
        self._arrived.set()

    async def run(
        self, source: Source, position: str | None = None, wall_clock: Callable[[], float] | None = None
    ) -> bool:
        """Returns whether the source came to its end. The sinks are closed whatever happens.

        The wall clock serves only to measure `lag`.
        """
        self._wall_clock = wall_clock
        async with contextlib.AsyncExitStack() as stack:
            for sink in self._sinks:
                self._lanes.append(Lane(sink, live=self._live))
                stack.push_async_callback(self._lanes[-1].close)
            intake = asyncio.create_task(self._take_in(source, position))
            intake.add_done_callback(lambda _: self._arrived.set())
            try:
                await self._work(intake)
            finally:
                intake.cancel()
                await asyncio.wait([intake])
            await self._snapshot()
            if intake.cancelled():
                return False
            intake.result()
            # Even an empty log replaces the outputs of an earlier run.
            for lane in self._lanes:
                await lane.put(Output())
        return True

    @property
    def depth(self) -> int:
        return sum(map(_rows, self._queue))

    @property
    def lost_rows(self) -> int:
        return sum(lane.lost_rows for lane in self._lanes)

    def problem(self) -> str | None:
        return "; ".join(problem for lane in self._lanes if (problem := lane.problem())) or None

    def remarks(self) -> list[str]:
        return [line for lane in self._lanes for line in lane.remarks()]

    def _is_full(self) -> bool:
        queue = self._queue
        return (
            len(queue) >= _MOST_DELIVERIES or self.depth >= _MOST_ROWS or sum(map(_payload_bytes, queue)) >= _MOST_BYTES
        )

    async def _take_in(self, source: Source, position: str | None) -> None:
        deliveries = source.deliveries(position)
        try:
            async for delivery in deliveries:
                self.add(delivery)
                # Waiting with empty hands, so that a stop drops nothing.
                while self._is_full():
                    self._taken.clear()
                    await self._taken.wait()
        finally:
            if isinstance(deliveries, AsyncGenerator):
                await deliveries.aclose()

    async def _work(self, intake: asyncio.Task[None]) -> None:
        clock = asyncio.get_running_loop().time
        chores_at = clock()
        while self._queue or not intake.done():
            if self._stopping and not intake.cancelling():
                intake.cancel()
            busy = 0.0
            if self._queue:
                began = clock()
                group = list(self._queue)
                self._queue.clear()
                self._taken.set()
                # Lets the source start on its next piece, and the sinks on the last.
                await asyncio.sleep(0)
                await self._process(group)
                busy = clock() - began
            else:
                self._arrived.clear()
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout_at(clock() + _REST_SECONDS if self._spread else chores_at):
                        await self._arrived.wait()
            if self._spread and (busy or not self._queue):
                # What the last group caused is sent on its way first.
                await asyncio.sleep(_REST_SECONDS if busy else 0)
                self._advance(self._spread, min(max(busy / 2, _SHORTEST_TURN), _LONGEST_TURN))
            if clock() >= chores_at:
                await self._chores()
                chores_at = clock() + _CHORES_SECONDS

    async def _process(self, group: Sequence[Delivery]) -> None:
        clock = asyncio.get_running_loop().time
        began = clock()
        outcomes = [outcome for item in _merged(group) for outcome in self._apply(item)]
        self._work_seconds += clock() - began
        if self._store:
            if any(outcome.replies for outcome in outcomes):
                # Whoever gave a command may list the alarms as soon as it is answered.
                self._post()
            self._store.commit(group, outcomes)
            self._post_if_due()
        for delivery in group:
            if delivery.acknowledge:
                delivery.acknowledge()
        messages = (each.item for each in reversed(group) if isinstance(each.item, Sequence) and each.item)
        if self._wall_clock and (latest := next(messages, None)):
            self.lag = max(self._wall_clock() - latest[-1].arrival, 0.0)
        for outcome in outcomes:
            for lane in self._lanes:
                await lane.put(outcome)

    async def _chores(self) -> None:
        for lane in self._lanes:
            lane.check()
        if self._store is None:
            return
        if commands := self._store.commands():
            await self._process([Delivery(commands)])
        while self._interludes:
            work, done = self._interludes.popleft()
            await self._snapshot(always=True)
            try:
                done.set_result(work())
            except ForebandError as error:
                done.set_exception(error)
        self._post_if_due()
        slow_to_recover = self._work_seconds > max(_RECOVERY_SECONDS, _WORK_PER_SNAPSHOT * self._snapshot_seconds)
        is_due = self._store.journal_bytes > (0 if slow_to_recover else _MOST_JOURNAL_BYTES)
        if is_due and not self._live:
            await self._snapshot()
        elif is_due and not self._spread:
            await asyncio.sleep(_REST_SECONDS)
            self._spread = SpreadSnapshot(self._monitor, self._store, self._lanes)
            self._work_seconds = 0.0

    def _advance(self, spread: SpreadSnapshot, seconds: float) -> None:
        spread.advance(seconds)
        if spread.done:
            self._spread, self._snapshot_seconds = None, spread.seconds

    def _post_if_due(self) -> None:
        if asyncio.get_running_loop().time() >= self._post_at:
            self._post()

    def _post(self) -> None:
        if self._store and self._posted != self._monitor.revision:
            clock = asyncio.get_running_loop().time
            began = clock()
            self._store.post(self._monitor.board())
            self._posted = self._monitor.revision
            self._post_at = clock() + max(_CHORES_SECONDS, _WORK_PER_SNAPSHOT * (clock() - began))

    async def _snapshot(self, *, always: bool = False) -> None:
        """In one piece, which is quicker where no alarm can be kept waiting."""
        if self._store is None:
            return
        while self._spread:
            self._advance(self._spread, _LONGEST_TURN)
            await asyncio.sleep(_REST_SECONDS)
            for lane in self._lanes:
                lane.check()
        self._post()
        if not (always or self._store.journal_bytes):
            return
        marks = [mark for lane in self._lanes if (mark := await lane.mark())]
        clock = asyncio.get_running_loop().time
        began = clock()
        self._store.snapshot(self._monitor.save(), marks)
        self._work_seconds, self._snapshot_seconds = 0.0, clock() - began


async def catch_up(
    outcomes: Iterable[Outcome], sinks: Sequence[Sink], marks: Sequence[str], *, live: bool = False
) -> list[str]:
    """Complete the sinks that can resume, with the outcomes that followed the marks. Returns their new marks.

    A sink that fails does not keep a `live` run from starting.
    """
    resumable = [sink for sink in sinks if isinstance(sink, Resumable)]

    @contextlib.contextmanager
    def outlasting(sink: Resumable) -> Iterator[None]:
        try:
            yield
        except (ForebandError, OSError) as error:
            if not live:
                raise
            resumable.remove(sink)
            logger.warning("%s; results from just before the last stop may be missing there", error)

    for sink in resumable:
        sink.rewind(marks)
    for outcome in outcomes:
        for sink in list(resumable):
            with outlasting(sink):
                await sink.write(outcome)
    reached = []
    for sink in list(resumable):
        with outlasting(sink):
            reached.append(await sink.mark())
    return [mark for mark in reached if mark]
