"""Real processes, killed while readings flow."""

import asyncio
import contextlib
import json
import random
import signal

import pytest

from adapters.pipeline import drive
from adapters.store.recovery import recover
from adapters.store.sqlite_store import SqliteStore
from stream.events import Message
from tests.live import PLAIN, Items, Peer, configure, events_in, faulty_plant, lines_in, messages, until
from tests.zygote import Zygote

SETTINGS = PLAIN | {"min_band": 0, "alarm_on": "2/3"}
SENT = faulty_plant(sensors=4, length=600)


@pytest.fixture(scope="module")
def zygote():
    with contextlib.closing(Zygote(SETTINGS)) as zygote:
        yield zygote


def settings(folder):
    output = {"forecasts": str(folder / "f.csv"), "alarms": str(folder / "a.jsonl")}
    return configure(state=folder / "state", output=output, **SETTINGS)


async def start(zygote, broker, folder, *flags):
    (folder / "settings.toml").write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in SETTINGS.items()))
    await zygote.start(
        *(folder / "log", "run", "--broker", broker.url, "--topic", "plant/#", "--config", folder / "settings.toml"),
        *("--state", folder / "state", "--forecasts", folder / "f.csv", "--alarms", folder / "a.jsonl", *flags),
    )


def as_messages(pairs):
    return [Message(topic, payload, json.loads(payload)["time"]) for topic, payload in pairs]


async def ending(folder):
    """The outputs, the history, and what the saved state makes of further readings."""
    with contextlib.closing(SqliteStore(folder / "state")) as store:
        monitor = await recover(store, settings(folder), [])
        history = store.desk.history(10_000)
    (outcome,) = monitor.apply([each for n in range(4) for each in messages(f"plant/{n}", [21.0, 19.0], 600)])
    future = outcome.forecasts.forecast.tolist(), outcome.forecasts.upper.tolist()
    return (folder / "f.csv").read_text(), events_in(folder / "a.jsonl"), history, monitor.engine.summaries(), future


@pytest.fixture
async def unbroken(tmp_path):
    (tmp_path / "unbroken").mkdir()
    await drive(Items(as_messages(SENT)), settings(tmp_path / "unbroken"))
    return await ending(tmp_path / "unbroken")


async def trickle(peer, pairs):
    for first in range(0, len(pairs), 10):
        await peer.send(pairs[first : first + 10])


def distinct(events):
    return [json.loads(text) for text in dict.fromkeys(events)]


@pytest.mark.parametrize("version", ["5", "3.1.1"])
async def test_kills_at_random_moments_change_nothing(zygote, mosquitto, tmp_path, unbroken, version):
    chance = random.Random(version)
    async with Peer(mosquitto.port, "foreband/alarm/#", "foreband/status") as peer:
        for first in range(0, len(SENT), 300):
            seen = peer.on("foreband/status").count(b"online")
            await start(zygote, mosquitto, tmp_path, "--mqtt-version", version)
            # Every third kill strikes during the start or the recovery.
            if first % 900 != 600:
                await until(lambda seen=seen: peer.on("foreband/status").count(b"online") > seen)
            sending = asyncio.create_task(trickle(peer, SENT[first : first + 300]))
            await asyncio.sleep(chance.uniform(0, 0.35))
            assert await zygote.stop(signal.SIGKILL) == -signal.SIGKILL
            await sending
            await until(lambda: peer.on("foreband/status")[-1] == b"offline")
        seen = len(peer.on("foreband/status"))
        await start(zygote, mosquitto, tmp_path, "--mqtt-version", version)
        await until(lambda: lines_in(tmp_path / "f.csv") > len(SENT) and b"online" in peer.on("foreband/status")[seen:])
        await until(lambda: len(distinct(peer.on("foreband/alarm"))) >= len(unbroken[1]))
        assert await zygote.stop(signal.SIGTERM) == 0
    assert len(unbroken[1]) > 20
    assert await ending(tmp_path) == unbroken
    assert distinct(peer.on("foreband/alarm")) == unbroken[1]


async def test_readings_without_a_time_are_never_lost_to_a_kill(zygote, mosquitto, tmp_path):
    def written():
        return {line.split(",")[2] for line in (tmp_path / "f.csv").read_text().split("\n")[1:-1]}

    values = [str(number) for number in range(1000)]
    async with Peer(mosquitto.port, "foreband/status") as peer:
        await start(zygote, mosquitto, tmp_path)
        await until(lambda: peer.heard)
        sending = asyncio.create_task(trickle(peer, [("plant/0", value) for value in values]))
        await until(written)
        await zygote.stop(signal.SIGKILL)
        await sending
        await start(zygote, mosquitto, tmp_path)
        await until(lambda: written() == set(values) and peer.on("").count(b"online") == 2)
    assert await zygote.stop(signal.SIGTERM) == 0


async def test_broker_restarts_change_nothing(zygote, start_mosquitto, tmp_path, unbroken):
    broker = start_mosquitto("persistence true")
    await start(zygote, broker, tmp_path)
    async with Peer(broker.port, "foreband/status") as peer:
        await until(lambda: peer.heard)
    for first in range(0, len(SENT), 600):
        async with Peer(broker.port) as peer:
            await peer.send(SENT[first : first + 600])
        await asyncio.to_thread(broker.stop)
        said = len((tmp_path / "log").read_text())
        await asyncio.to_thread(broker.start)
    await until(lambda: "listening to" in (tmp_path / "log").read_text()[said:])
    await until(lambda: lines_in(tmp_path / "f.csv") > len(SENT))
    assert await zygote.stop(signal.SIGINT) == 0
    assert await ending(tmp_path) == unbroken


async def test_run_carries_on_from_what_a_replay_learned(zygote, mosquitto, tmp_path, unbroken):
    await drive(Items(as_messages(SENT[:1500])), settings(tmp_path))
    async with Peer(mosquitto.port, "foreband/status") as peer:
        await start(zygote, mosquitto, tmp_path)
        await until(lambda: peer.heard)
        await peer.send(SENT[1500:])
        await until(lambda: lines_in(tmp_path / "f.csv") > len(SENT))
    assert await zygote.stop(signal.SIGTERM) == 0
    assert await ending(tmp_path) == unbroken
    assert "2,400 readings" in (tmp_path / "log").read_text()
