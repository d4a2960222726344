"""Save a store that every later version must open: `python -m tests.adapters.store.make_fixture`.

Run it for each release that changes the saved state, and keep the fixtures of earlier releases.
"""

import asyncio
import contextlib
import gzip
import json
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np

from adapters.config.schema import Config
from adapters.store import database
from adapters.store.recovery import recover
from adapters.store.sqlite_store import SqliteStore
from stream.events import Message, Tick
from stream.intake.topics import LOCAL_COMMAND
from stream.protocols import Delivery
from tests.live import START, messages

SENSORS = ("tank", "flow", "heat")
LENGTH = 300


def settings(folder):
    rules = [{"match": "tank", "high": 100}, {"match": "heat", "model": "ses(alpha=0.5)"}]
    return Config.model_validate({"state": folder, "sensor": rules})


def healthy(first, length, sensors=SENSORS):
    random = np.random.default_rng(first)
    series = [messages(sensor, random.normal(20, 1, length).round(2).tolist(), first) for sensor in sensors]
    return [message for moment in zip(*series, strict=True) for message in moment]


def command(**fields):
    return Message(LOCAL_COMMAND, json.dumps(fields).encode(), START + LENGTH - 10)


async def fill(folder):
    with contextlib.closing(SqliteStore(folder)) as store:
        store.outbox.news["webhook"] = asyncio.Event()
        monitor = await recover(store, settings(folder), [])

        def take(*items):
            for item in items:
                store.commit([Delivery(item)], monitor.apply(item))

        def faulty(first):
            return [*healthy(first, 10, SENSORS[1:]), *messages("tank", [500.0] * 10, first)]

        take(healthy(0, LENGTH - 20), faulty(LENGTH - 20))
        take([command(action="shelve", target="flow", duration="7d", reason="new impeller")])
        store.begin_snapshot()
        store.stage(monitor.save())
        store.adopt([])
        # These stay in the journal.
        take(Tick(START + LENGTH - 10), faulty(LENGTH - 10), [command(action="ack", target="tank", by="night shift")])


def main():
    target = Path(__file__).parent / "fixtures" / f"format-{database.VERSION}-{version('foreband')}.db.gz"
    target.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(fill(Path(folder)))
        target.write_bytes(gzip.compress((Path(folder) / database.FILE_NAME).read_bytes(), mtime=0))
    print(target)


if __name__ == "__main__":
    main()
