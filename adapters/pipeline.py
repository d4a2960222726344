"""Put a source, a monitor, its store and its sinks together, and run them until the end or a signal."""

import asyncio
import contextlib
import logging
import math
import sys
import time
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Coroutine, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from adapters import training
from adapters.config.schema import Config
from adapters.first_start import compiling_on_two_cores
from adapters.history.archive import Archive
from adapters.history.keeper import DETAIL, Keeper
from adapters.history.settings import HistorySettings
from adapters.losses import CountedLoss
from adapters.outputs.alarm_lines import AlarmNotices
from adapters.outputs.choose import check_contents, check_outputs, open_outputs
from adapters.outputs.summary import format_summary
from adapters.process import stopped_by_signals
from adapters.store.courier import Courier, Send, Wants
from adapters.store.database import files_of
from adapters.store.recovery import recover
from adapters.store.sqlite_store import SqliteStore
from stream import plugins
from stream.alarms import link
from stream.errors import ForebandError
from stream.events import Message
from stream.intake.topics import LOCAL_LINK
from stream.protocols import Delivery, Sink, Source
from stream.runtime.loop import Loop
from stream.runtime.monitor import Monitor
from stream.settings.handling import Command

logger = logging.getLogger(__name__)

_LAST_WORDS_SECONDS = 5.0
_WATCH_SECONDS, _LINK_SECONDS = 2.0, 0.5
_PLUGIN_SECONDS = 5.0  # for one reading
_STALE_BIRTHS = "Sparkplug metrics skipped until their node's next birth"

Result = TypeVar("Result")


class Running:
    """A monitor at work, as its attachments see it. Everything here belongs to one event loop."""

    def __init__(self, config: Config, source: Source, monitor: Monitor, store: SqliteStore, *, live: bool) -> None:
        self.config = config
        self.monitor = monitor
        self.store = store
        self.live = live
        self.sinks: list[Sink] = []
        """Attachments add theirs as they are entered."""
        self.history: Keeper | None = None
        """That is kept in the state folder."""
        self.checks: dict[str, Callable[[], str | None]] = {}
        """For each part, what says its present problem, if it has one."""
        self.counters: list[Callable[[], Mapping[str, int]]] = [monitor.rejects]
        self.remarkers: list[Callable[[], Sequence[str]]] = [source.remarks]
        self.last_words: list[Callable[[], Awaitable[object]]] = []
        """Given a few seconds once the last reading is processed."""
        self.on_reload: list[Callable[[Config], Callable[[], None]]] = []
        """Each makes ready for new settings, or refuses them, and returns what puts them into effect."""
        self.ended = False
        """The source came to its end."""
        self.stopping = asyncio.Event()
        self._source = source
        self._loop = Loop(monitor, self.sinks, store, live=live, apply=partial(store.quarantine.apply, monitor))
        self._couriers: dict[str, tuple[Courier, asyncio.Task[None]]] = {}
        self._tasks: list[asyncio.Task[None]] = []
        self.losses = [
            store.quarantine.loss,
            CountedLoss("refused for a limit in [payloads]", lambda: monitor.rejects().get("over_limit", 0)),
            CountedLoss(_STALE_BIRTHS, lambda: monitor.rejects().get("stale_birth", 0)),
            CountedLoss(
                "alarm events that left the history unsent (handling.history)", lambda: store.outbox.overflowed
            ),
        ]

    def keep(self, history: Keeper) -> Keeper:
        history.begin(self.monitor.engine.beads)
        self.sinks.append(history)
        return history

    def remember(self, megabytes: int, detail: float = DETAIL) -> Keeper:
        """A history of this run alone, in memory."""
        archive = Archive(None, self.store.desk, own=True, after=self.store.newest_event())
        return self.keep(Keeper(archive, self.store, HistorySettings(max_mb=megabytes), live=self.live, detail=detail))

    def stop(self) -> None:
        self.stopping.set()
        self._loop.stop()

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        """Work that lasts as long as the loop. If it fails, the run stops cleanly and fails with it."""
        self._tasks.append(asyncio.create_task(work))
        self._tasks[-1].add_done_callback(self._stop_if_failed)

    def deliver(self, channel: str, send: Send, at_once: int = 1, wants: Wants = bool) -> None:
        """Carry every alarm event to a destination through the outbox."""
        courier = Courier(self.store.outbox, channel, send, at_once, wants)
        self.checks[f"alarms by {channel}"] = lambda: courier.problem
        self.spawn(courier.run())
        self.last_words.append(courier.finish)
        self._couriers[channel] = courier, self._tasks[-1]

    def withdraw(self, channel: str) -> None:
        """What waits for it stays in the outbox, in case it comes back."""
        courier, task = self._couriers.pop(channel)
        task.cancel()
        self.last_words.remove(courier.finish)
        del self.checks[f"alarms by {channel}"], self.store.outbox.news[channel]
        if courier.problem and (left := len(self.store.outbox.undelivered(channel, -1))):
            logger.warning("%s is no longer set; alarm events that it had not taken: %d", channel, left)

    def tell(self, *messages: Message) -> None:
        """Through the journal, as if the source had given them."""
        self._loop.add(Delivery(messages))

    async def watch_link(self, name: str, problem_of: Callable[[], str | None], patience: float) -> None:
        """One alarm stands for as long as it has had a problem for over `patience` seconds."""
        stands, outage = bool(link.standing_among(self.monitor.life.standing(), name)), 0.0
        while True:
            await asyncio.sleep(_LINK_SECONDS)
            outage = outage + _LINK_SECONDS if (problem := problem_of()) else 0.0
            if stands != (stands := bool(problem) and (stands or outage >= patience)):
                topic = LOCAL_LINK if name == link.BROKER else f"{LOCAL_LINK}/{name}"
                self.tell(Message(topic, (problem or "").encode(errors="replace"), time.time()))

    async def at_rest(self, work: Callable[[], Result]) -> Result:
        """Between two readings, with all that went before in a snapshot."""
        return await self._loop.at_rest(work)

    async def command(self, command: Command) -> dict[str, Any]:
        if self.ended or self.stopping.is_set():
            return {"ok": False, "error": "the monitor has finished"}
        return await self.store.desk.command(command)

    def past_events(self, limit: int) -> list[dict[str, Any]]:
        return self.store.desk.history(limit)

    def health(self) -> dict[str, str | None]:
        """A store that cannot be written is not among these, since it ends the run."""
        parts = {part: check() for part, check in self.checks.items()}
        losing = {"state": self.store.writer.problem(), "readings": self._lost_readings()}
        return {**parts, "outputs": self._loop.problem(), **losing}

    def rejects(self) -> dict[str, int]:
        counts = {reason: count for counter in self.counters for reason, count in counter().items()}
        return counts | {
            "not_written": self._loop.lost_rows,
            "set_aside": self.store.quarantine.set_aside,
            "alarm_events_refused": sum(courier.refused for courier, _ in self._couriers.values()),
        }

    def queue_depth(self) -> int:
        """Messages or readings taken from the source and not yet processed."""
        return self._loop.depth

    def lag(self) -> float:
        """Seconds from the arrival of the newest processed message until it was safe."""
        return self._loop.lag

    def remarks(self) -> list[str]:
        lines = [line for remarks in self.remarkers for line in remarks()]
        lines += [*self.monitor.remarks(), *self._loop.remarks()]
        lines += self.store.quarantine.remarks() + (self.history.remarks() if self.history else [])
        lines += [line for courier, _ in self._couriers.values() for line in courier.remarks()]
        if self.store.outbox.overflowed:
            lines.append(
                f"alarm events that left the history unsent (handling.history): {self.store.outbox.overflowed:,}"
            )
        return lines

    def unsent_for_good(self) -> str | None:
        if problem := self._loop.problem():
            return f"an output is incomplete: {problem}"
        couriers = [courier for courier, _ in self._couriers.values()]
        if not self.store.folder and (left := sum(each.left + each.refused for each in couriers)):
            return f"alarm events were still unsent, and are lost, as no state is kept: {left:,}"
        refused = sum(each.refused for each in couriers)
        return f"alarm events were refused, and are kept for the next start: {refused:,}" if refused else None

    async def run(self) -> None:
        try:
            self.store.outbox.address()
            if self.live:
                self.spawn(self._watch_for_losses())
            position = self.store.fact("position")
            self.ended = await self._loop.run(self._source, position, wall_clock=time.time if self.live else None)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_LAST_WORDS_SECONDS):
                    await asyncio.gather(*(speak() for speak in self.last_words))
        finally:
            await self.end_tasks()

    async def end_tasks(self) -> None:
        tasks, self._tasks = self._tasks, []
        # Python 3.11's `wait_for` swallows a cancellation that comes just as its result does.
        while unfinished := [task for task in tasks if task.cancel()]:
            await asyncio.wait(unfinished, timeout=_LAST_WORDS_SECONDS)
        for result in await asyncio.gather(*tasks, return_exceptions=True):
            if isinstance(result, Exception):
                raise result

    def _lost_readings(self) -> str | None:
        lines = [*(loss.problem() for loss in self.losses), self.monitor.engine.refusal()]
        return "; ".join(filter(None, lines)) or None

    async def _watch_for_losses(self) -> None:
        """Whether or not anybody asks for our health."""
        said = None
        while True:
            await asyncio.sleep(_WATCH_SECONDS)
            self._lost_readings()
            if (problem := self.store.writer.problem()) and problem != said:
                logger.warning("%s", said := problem)

    def _stop_if_failed(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and task.exception():
            self.stop()


class _Checked:
    """A source that has a check made just before its first item, so that mistakes in the input are named first."""

    def __init__(self, source: Source, check: Callable[[], None]) -> None:
        self._source, self._check = source, check

    def remarks(self) -> Sequence[str]:
        return self._source.remarks()

    async def deliveries(self, position: str | None) -> AsyncIterator[Delivery]:
        deliveries = self._source.deliveries(position)
        try:
            delivery = await anext(deliveries, None)
            self._check()
            while delivery:
                yield delivery
                delivery = await anext(deliveries, None)
        finally:
            if isinstance(deliveries, AsyncGenerator):
                await deliveries.aclose()


Attachment = Callable[[Running], contextlib.AbstractAsyncContextManager[object]]
"""Entered once the monitor has recovered and before its first reading; left after the summary."""


async def drive(
    source: Source,
    config: Config,
    *,
    protected: Sequence[Path] = (),
    live: bool = False,
    trains: bool = False,
    attach: Sequence[Attachment] = (),
) -> bool:
    """Returns whether the source came to its end. No output may overwrite a `protected` file.

    A `live` run appends to its outputs, and outlasts one that is slow or failing. One that `trains` leaves no
    alarm in its state to be acknowledged.
    """
    append = live or config.state is not None
    protected = [*protected, *(files_of(config.state) if config.state else ())]
    if config.output.beads and not config.has_welds:
        raise ForebandError("--beads: no sensor is watched as a weld; add --preset welding")
    check_outputs(config.output, protected, append=append, live=live)
    if append:
        check_contents(config.output)
    else:
        source = _Checked(source, partial(check_contents, config.output))
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(compiling_on_two_cores(config))
        stack.callback(plugins.PATIENCE.reset, plugins.PATIENCE.set(_PLUGIN_SECONDS if live else math.inf))
        store = stack.enter_context(contextlib.closing(SqliteStore(config.state, history=config.handling.history)))
        outputs = open_outputs(config.output, append=append)
        kept = (
            [Keeper(Archive(config.state, store.desk, own=True), store, config.history, live=live)]
            if config.state
            else []
        )
        running = Running(config, source, await recover(store, config, [*outputs, *kept], live=live), store, live=live)
        running.sinks += outputs
        if kept:
            running.history, running.checks["history"] = running.keep(kept[0]), lambda: kept[0].problem
        if trains:
            training.begin(store)
        else:
            training.end(store, running.monitor)
        if config.output.alarms is None or (live and config.output.alarms != "-"):
            running.sinks.append(AlarmNotices())
        if live:
            running.monitor.engine.warm_up()
        stack.enter_context(stopped_by_signals(running.stop))
        stack.push_async_callback(running.end_tasks)
        for attachment in attach:
            await stack.enter_async_context(attachment(running))
        try:
            await running.run()
        except BrokenPipeError:
            # As `head` does, and with nothing else to finish that is no fault.
            if config.state is None and sum(not isinstance(sink, AlarmNotices) for sink in running.sinks) == 1:
                raise
            raise ForebandError(
                "the reader of standard output went away, so the other outputs are incomplete"
            ) from None
        training.end(store, running.monitor)
        screen = sys.stderr if "-" in config.output.by_flag.values() else sys.stdout
        monitor = running.monitor
        print(format_summary(monitor.summaries(), running.remarks(), monitor.life.incidents()), file=screen, flush=True)
        if problem := store.writer.problem() or running.unsent_for_good():
            raise ForebandError(problem)
    return running.ended
