"""Neither batching nor a restart changes anything, wherever in a snapshot the restart comes."""

import asyncio
import contextlib
import json
import tempfile
from itertools import groupby, islice
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.config.schema import Config
from adapters.store.recovery import build_monitor, recover
from adapters.store.sqlite_store import SqliteStore
from stream.events import Message, Tick
from stream.protocols import Delivery
from tests.live import START

CONFIG = Config(
    model="ses(alpha=0.5)", high=100, silent_after="20s", expire_after="200s", max_sensors=5, mqtt={"commands": True}
)
ROUNDS = 600


def plant(seed):
    """Two devices and a loose sensor, with faults, silences that end in expiry, and an operator."""
    random, items = np.random.default_rng(seed), []
    for second in range(ROUNDS):
        now, load = START + second, np.sin(second / 7)
        for number, (topic, fields) in enumerate({"pump": "abc", "fan": "ab", "tank": "a"}.items()):
            if number == 0 or (second + 130 * number + seed) % 500 > 240:
                fault = random.choice([0, 8, 200], p=[0.97, 0.02, 0.01]) + 9 * (second > 450 and number == 0)
                values = {name: 20 + load + random.normal(0, 0.1) + fault * (name == "a") for name in fields}
                items.append(Message(topic, json.dumps({"time": now, **values}).encode(), now))
        if random.random() < 0.04:
            action = random.choice(["ack", "shelve", "dismiss", "confirm"])
            command = {"action": action, "target": "pump/*", "reason": "test"}
            command |= {"duration": 9} if action == "shelve" else {}
            items.append(Message("foreband/command", json.dumps(command).encode(), now))
        if second % 4 == 0:
            items.append(Tick(now))
    return items


def batched(items):
    for is_tick, run in groupby(items, lambda item: isinstance(item, Tick)):
        some = list(run)
        yield from some if is_tick else [some]


def told(outcomes):
    tables = [outcome.forecasts for outcome in outcomes if outcome.forecasts]
    names = [table.sensors[number] for table in tables for number in table.index]
    bands = b"".join(np.column_stack([table.forecast, table.lower, table.upper]).tobytes() for table in tables)
    return names, bands, [event.to_dict() for outcome in outcomes for event in outcome.history]


class Run:
    """A monitor and its store, which go through the steps of a snapshot when told to."""

    def __init__(self, folder):
        self.store = SqliteStore(folder)
        self.monitor = asyncio.run(recover(self.store, CONFIG, []))
        self._steps = iter(())

    def take(self, item):
        outcomes = self.monitor.apply(item)
        self.store.commit([Delivery(item)], outcomes)
        return outcomes

    def step(self):
        if next(self._steps, None) is None and self.store.journal_bytes:
            self.store.begin_snapshot()
            self._steps = self._snapshot(self.monitor.begin_save())

    def _snapshot(self, entries):
        while piece := dict(islice(entries, 3)):
            yield self.store.stage(piece) or True
        yield self.store.adopt([]) or True
        while self.store.tidy():
            yield True


@settings(max_examples=6, derandomize=True, database=None, deadline=None)
@given(st.integers(0, 1000), st.randoms(use_true_random=True))
def test_batches_snapshots_and_restarts_change_nothing(seed, chance):
    items, unbroken = plant(seed), build_monitor(CONFIG)
    expected = told([outcome for item in batched(items) for outcome in unbroken.apply(item)])
    outcomes = []
    with tempfile.TemporaryDirectory() as folder:
        run, waiting = Run(Path(folder)), iter(items)
        while some := list(islice(waiting, chance.choice([1, 2, 5, 30]))):
            outcomes += [outcome for item in batched(some) for outcome in run.take(item)]
            for _ in range(chance.randrange(3)):
                run.step()
            if chance.random() < 0.08:
                run.store.close()
                run = Run(Path(folder))
        with contextlib.closing(run.store):
            assert told(outcomes) == expected
    assert {event["kind"] for event in expected[2]} >= {"high", "silent"}
