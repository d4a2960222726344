import asyncio

import numpy as np
import pytest

from adapters.store.recovery import build_monitor
from stream.errors import ForebandError
from stream.events import Readings, Tick
from stream.protocols import Delivery
from stream.runtime import lane, loop
from stream.runtime.loop import Loop
from tests.live import Items, configure, messages, until


class Kept:
    """A sink that can be held up or broken."""

    def __init__(self, steps=None):
        self.rows, self.alarms, self.flushes, self.closed, self.broken = 0, [], 0, False, False
        self.free = asyncio.Event()
        self.free.set()
        self._steps = [] if steps is None else steps

    def __str__(self):
        return "the sink"

    async def write(self, output):
        await self.free.wait()
        self._fail_if_broken()
        self._steps.append("write")
        self.rows += len(output.forecasts or ())
        self.alarms += [event.event for event in output.alarms]

    async def flush(self):
        self._fail_if_broken()
        self.flushes += 1

    async def close(self):
        self.closed = True

    def _fail_if_broken(self):
        if self.broken:
            raise ForebandError("no room")


class Feed:
    """A source that gives what it is handed, and never ends."""

    def __init__(self):
        self.queue = asyncio.Queue()

    async def deliveries(self, position):
        while True:
            yield Delivery(await self.queue.get())


class Endless:
    def __init__(self):
        self.rows = 0

    async def deliveries(self, position):
        while True:
            self.rows += 1000
            yield Delivery(block(self.rows))


def block(first, value=20.0):
    return Readings.of("tank", first + np.arange(1000), np.full(1000, value))


@pytest.fixture
def monitor():
    return build_monitor(configure())


async def test_nobody_hears_of_a_reading_before_it_is_committed(monitor):
    steps = []

    class Store:
        journal_bytes = 0
        post = commands = staticmethod(lambda *_: ())

        def commit(self, deliveries, outcomes):
            steps.append("commit")

    class Source:
        async def deliveries(self, position):
            yield Delivery(block(0), acknowledge=lambda: steps.append("acknowledge"))

    assert await Loop(monitor, [Kept(steps)], Store()).run(Source())
    assert steps[:3] == ["commit", "acknowledge", "write"]


async def test_the_lag_is_that_of_the_newest_message_even_if_a_tick_follows_it(monitor):
    running, heard = Loop(monitor, []), messages("tank", [20.0, 21.0])
    running.add(Delivery(heard))
    running.add(Delivery(Tick(heard[-1].arrival + 1)))
    await running.run(Items(), wall_clock=lambda: heard[-1].arrival + 2.5)
    assert running.lag == 2.5


async def test_a_slow_sink_holds_a_replay_back_and_a_stop_finishes_what_was_taken(monitor, monkeypatch):
    monkeypatch.setattr(lane, "_MOST_ROWS", 10_000)
    sink, source = Kept(), Endless()
    sink.free.clear()
    running = Loop(monitor, [sink])
    task = asyncio.create_task(running.run(source))
    for _ in range(500):
        await asyncio.sleep(0)
    assert 10_000 < source.rows <= 10_000 + 2 * (loop._MOST_ROWS + 1000)
    running.stop()
    sink.free.set()
    assert await task is False
    assert (sink.rows, sink.closed) == (source.rows, True)


async def test_a_failing_sink_ends_a_replay(monitor):
    broken, sound = Kept(), Kept()
    broken.broken = True
    with pytest.raises(ForebandError, match="no room"):
        await Loop(monitor, [sound, broken]).run(Endless())
    assert broken.closed and sound.closed


async def test_what_came_before_a_source_failed_is_written(monitor):
    class Source:
        async def deliveries(self, position):
            yield Delivery(block(0))
            raise ForebandError("line 1002 is garbled")

    sink = Kept()
    with pytest.raises(ForebandError, match="garbled"):
        await Loop(monitor, [sink]).run(Source())
    assert (sink.rows, sink.closed) == (1000, True)


async def test_live_a_stuck_sink_loses_only_its_own_forecasts_which_are_counted(monitor, monkeypatch):
    monkeypatch.setattr(lane, "_MOST_ROWS", 10_000)
    monkeypatch.setattr(lane, "PATIENCE_SECONDS", 0.5)
    stuck, sound, source = Kept(), Kept(), Feed()
    stuck.free.clear()
    running = Loop(monitor, [stuck, sound], live=True)
    task = asyncio.create_task(running.run(source))
    for number in range(30):
        source.queue.put_nowait(block(1000 * number, 500.0 if number == 29 else 20.0))
    await until(lambda: sound.alarms)
    assert running.problem() == "the sink is not keeping up"
    stuck.free.set()
    await until(lambda: running.problem() is None)
    running.stop()
    await task
    assert (sound.rows, stuck.alarms) == (30_000, ["raised"])
    assert 0 < running.lost_rows == 30_000 - stuck.rows
    assert f"{running.lost_rows:,} readings" in running.remarks()[0]


async def test_live_a_failing_sink_is_named_once_and_tried_again(monitor, caplog):
    sink, source = Kept(), Feed()
    sink.broken = True
    running = Loop(monitor, [sink], live=True)
    task = asyncio.create_task(running.run(source))
    for number in range(3):
        source.queue.put_nowait(block(1000 * number))
    await until(lambda: running.lost_rows == 3000)
    assert running.problem() == "no room"
    sink.broken = False
    source.queue.put_nowait(block(3000))
    await until(lambda: sink.rows == 1000 and running.problem() is None)
    running.stop()
    await task
    assert caplog.text.count("no room") == 1


async def test_live_a_sink_that_never_returns_cannot_prevent_a_stop(monitor, monkeypatch):
    monkeypatch.setattr(lane, "PATIENCE_SECONDS", 0.05)
    sink = Kept()
    sink.free.clear()
    running = Loop(monitor, [sink], live=True)
    await running.run(Items(block(0)))
    assert running.lost_rows == 1000


async def test_sinks_are_flushed_while_the_source_is_quiet(monitor):
    sink, source = Kept(), Feed()
    running = Loop(monitor, [sink], live=True)
    task = asyncio.create_task(running.run(source))
    source.queue.put_nowait(messages("tank", [1.0]))
    await until(lambda: sink.rows)
    flushes = sink.flushes
    # Timers fire in order, so this holds on a busy machine too.
    await asyncio.sleep(1)
    await asyncio.sleep(0.01)
    assert sink.flushes > flushes
    running.stop()
    await task


async def test_live_a_sink_that_came_right_just_before_a_stop_is_no_longer_failing(monitor, monkeypatch):
    monkeypatch.setattr(lane, "_FLUSH_SECONDS", 3600)
    sink, feed = Kept(), Feed()
    running = Loop(monitor, [sink], live=True)
    task = asyncio.create_task(running.run(feed))
    await until(lambda: sink.flushes)
    sink.broken = True
    feed.queue.put_nowait(block(0))
    await until(running.problem)
    sink.broken = False
    running.stop()
    await task
    assert (running.problem(), running.lost_rows) == (None, 1000)
