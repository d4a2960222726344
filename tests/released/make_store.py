"""Save the simulated plants as stores that later versions must open: `python -m tests.released.make_store NAME`.

Run it at each release that changes the saved state, with the commit as NAME, and keep the earlier stores.
"""

import asyncio
import contextlib
import gzip
import json
import sys
import tempfile
from pathlib import Path

from adapters.config.schema import Config
from adapters.store import database
from adapters.store.recovery import recover
from adapters.store.sqlite_store import SqliteStore
from stream import Model
from stream.events import Message
from stream.intake.topics import LOCAL_COMMAND
from stream.protocols import Delivery
from tests.live import START
from tests.released import plant, taught
from tests.stream.models.cases import SPECS, seasonal_series

FOLDER = Path(__file__).with_name("fixtures")
SNAPSHOT, END = plant.FAULT + 20, plant.FAULT + 40
"""The rows up to which the snapshot and the journal reach. The faults stand at both."""


def command(row=SNAPSHOT, **fields):
    return [Message(LOCAL_COMMAND, json.dumps(fields).encode(), START + row)]


def settings(folder, simulated=plant):
    return Config.model_validate({"state": folder, **simulated.SETTINGS})


def _plant_items():
    """Those before the snapshot, and those in the journal."""
    shelve = command(action="shelve", target="left", duration="7d", reason="new gauge")
    ack = command(action="ack", target="well", by="night shift")
    return [*plant.readings(0, SNAPSHOT), shelve], [*plant.readings(SNAPSHOT, END), ack]


def _taught_items():
    rulings = [command(taught.RULED, action=action, target=sensor) for sensor, action in taught.RULINGS.items()]
    shelve = command(taught.RULED, action="shelve", target=taught.SHELVED, duration="7d", reason="new gauge")
    ack = command(taught.END, action="ack", target="late/s", by="night shift")
    before = [taught.readings(0, taught.RULED), *rulings, shelve, taught.readings(taught.RULED, taught.SNAPSHOT)]
    return before, [taught.readings(taught.SNAPSHOT, taught.END), ack]


async def fill(folder, simulated, before, after):
    with contextlib.closing(SqliteStore(folder)) as store:
        monitor = await recover(store, settings(folder, simulated), [])

        def take(items):
            for item in items:
                store.commit([Delivery(item)], monitor.apply(item))

        take(before)
        store.snapshot(monitor.save(), [])
        take(after)


def saved_model(spec):
    model = Model(spec)
    model.learn_many(seasonal_series(600))
    return {"saved": model.save().hex(), "next": model.forecast(3)}


def main(name):
    for stem, simulated, items in (("plant", plant, _plant_items()), ("taught", taught, _taught_items())):
        with tempfile.TemporaryDirectory() as folder:
            asyncio.run(fill(Path(folder), simulated, *items))
            content = (Path(folder) / database.FILE_NAME).read_bytes()
        (FOLDER / f"{stem}-{name}.db.gz").write_bytes(gzip.compress(content, mtime=0))
    models = json.dumps({spec: saved_model(spec) for spec in SPECS}).encode()
    (FOLDER / f"models-{name}.json.gz").write_bytes(gzip.compress(models, mtime=0))


if __name__ == "__main__":
    main(sys.argv[1])
