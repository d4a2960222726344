"""`run --state` through kills and broker restarts, against an unbroken run: `python -m benchmarks.kills [KILLS]`.

Few sensors, so that each has readings enough to alarm. Each start is a fork of a process that has imported everything,
and snapshots follow one another without a pause, so that kills strike during recovery and snapshots alike. Reloads,
backups and an operator's commands come among them, and some starts are from a backup.
"""

import asyncio
import contextlib
import json
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from adapters.config.schema import Config
from adapters.payloads.encode import encode_reading
from adapters.pipeline import drive
from adapters.store.backup import back_up
from benchmarks.harness import Figure, report
from benchmarks.mqtt_rig import PATIENCE, Wire
from stream.events import Message
from tests.live import START, Items, lines_in, until
from tests.mosquitto import Mosquitto, find_mosquitto
from tests.zygote import Zygote

_DEVICES, _CHANNELS, _RATE = 25, 4, 1000
_KILLS_A_RESTART = 10
_LONGEST_LIFE = 1.0  # seconds of work before a kill
# Silence is timed by the wall clock while listening, so an unbroken run has other `silent` alarms by design.
_SETTINGS = {"silent_after": "never", "high": 100}
_ALARM_FIELDS = ("id", "event", "sensor", "kind", "time", "value")


def plant() -> Iterator[tuple[str, bytes]]:
    """Simulated devices whose channels follow one load. Now and then a channel steps away for 20 readings."""
    random, second = np.random.default_rng(0), 0
    faults, sizes = np.zeros((_DEVICES, _CHANNELS), int), np.zeros((_DEVICES, _CHANNELS))
    while True:
        begins = random.random(faults.shape) < 1 / 2000
        faults, sizes = np.where(begins, 20, faults - 1), np.where(begins, random.choice([4, 100]), sizes)
        values = 20 + np.sin(second / 9 + np.arange(_DEVICES))[:, None] + random.normal(0, 0.1, faults.shape)
        for (device, channel), value in np.ndenumerate((values + sizes * (faults > 0)).round(3)):
            yield f"plant/{device}/{channel}", encode_reading(START + second, float(value))
        second += 1


class _Run:
    def __init__(self, folder: Path, broker: Mosquitto, zygote: Zygote) -> None:
        self.sent: list[tuple[str, bytes]] = []
        self.heard: list[bytes] = []
        self.restarts = self.backups = self.restores = self.commands = 0
        self._folder, self._broker, self._zygote = folder, broker, zygote
        self._wire, self._plant = Wire(broker.port), plant()

    async def play(self, kills: int) -> None:
        chance = random.Random(0)
        self._write_settings(3600)
        with self._listening():
            await self._start()
            await until(lambda: "listening to" in (self._folder / "log").read_text(), PATIENCE)
            for kill in range(1, kills + 1):
                # One kill in four does not wait for the start to finish.
                if chance.random() < 0.75:
                    await self._send_until_it_works()
                    await self._meddle(chance)
                await self._send_for(chance.uniform(0, _LONGEST_LIFE))
                if kill % _KILLS_A_RESTART == 0:
                    self._restart_broker()
                    await self._send_for(chance.uniform(0, 2 * _LONGEST_LIFE))
                await self._stop(signal.SIGKILL, -signal.SIGKILL)
                if chance.random() < 0.1:
                    self._restore()
                await self._start()
            await self._send_until_it_works()
            await self._drain()
            await self._stop(signal.SIGTERM, 0)
            await asyncio.sleep(2)  # for the last alarm events to reach the listener
        self._wire.close()

    async def _meddle(self, chance: random.Random) -> None:
        """None of this may change a forecast or an alarm. The kill may come in the midst of the last two."""
        await self._send_for(chance.uniform(0, _LONGEST_LIFE / 2))
        if chance.random() < 0.3:
            shutil.rmtree(copy := self._folder / "backup", ignore_errors=True)
            backup = asyncio.create_task(asyncio.to_thread(back_up, self._folder / "state", copy))
            while not backup.done():
                await self._send_for(0.02)
            await backup
            self.backups += 1
        if chance.random() < 0.5:
            self._write_settings(chance.randrange(3600, 10**6))
            self._zygote.hang_up()
        if chance.random() < 0.5:
            self.commands += 1
            command = {"action": "ack", "target": "plant/#", "id": f"c{self.commands}"}
            self._wire.publish([("foreband/command", json.dumps(command).encode())])

    def _restore(self) -> None:
        """From a backup of what the kill has left, which must hold all of it."""
        back_up(state := self._folder / "state", copy := self._folder / "restored")
        shutil.rmtree(state)
        copy.rename(state)
        self.restores += 1

    def _write_settings(self, longest_shelf: int) -> None:
        keys = _SETTINGS | {"handling.longest_shelf": longest_shelf, "mqtt.commands": True}
        (self._folder / "settings.toml").write_text("".join(f"{k} = {json.dumps(v)}\n" for k, v in keys.items()))

    @contextlib.contextmanager
    def _listening(self) -> Iterator[None]:
        client = Client(CallbackAPIVersion.VERSION2, "listener", clean_session=False)
        client.on_message = lambda _, __, message: self.heard.append(message.payload)
        client.reconnect_delay_set(0.05, 0.2)
        client.connect("127.0.0.1", self._broker.port)
        client.subscribe("foreband/alarm/#", 1)
        client.loop_start()
        try:
            yield
        finally:
            client.disconnect()
            client.loop_stop()

    async def _start(self) -> None:
        folder = self._folder
        (folder / "log").touch()
        await self._zygote.start(
            *(folder / "log", "run", "--broker", self._broker.url, "--topic", "plant/#", "--state", folder / "state"),
            *("--config", folder / "settings.toml", "--forecasts", folder / "f.csv", "--alarms", folder / "a.jsonl"),
        )

    async def _stop(self, how: int, expected: int) -> None:
        if (status := await self._zygote.stop(how)) != expected:
            raise RuntimeError(f"the monitor ended with {status}: {(self._folder / 'log').read_text()[-2000:]}")

    def _restart_broker(self) -> None:
        """Cleanly, since Mosquitto saves its queues only then and at intervals."""
        self._wire.await_confirmation()
        self._wire.close()
        self._broker.stop()
        self._broker.start()
        self._wire, self.restarts = Wire(self._broker.port), self.restarts + 1

    async def _send_for(self, seconds: float) -> None:
        for _ in range(round(seconds * _RATE / 20)):
            self.sent += (some := [next(self._plant) for _ in range(20)])
            self._wire.publish(some)
            self._wire.receive()
            await asyncio.sleep(20 / _RATE)

    async def _send_until_it_works(self) -> None:
        log, deadline = self._folder / "log", time.monotonic() + PATIENCE
        before = log.stat().st_size
        while b"listening to" not in log.read_bytes()[before:]:
            if time.monotonic() > deadline:
                raise RuntimeError(f"the monitor did not start: {log.read_text()[-2000:]}")
            await self._send_for(0.04)

    async def _drain(self) -> None:
        """Until all is there, or nothing more has come for a long while."""
        self._wire.await_confirmation()
        lines, since = 0, time.monotonic()
        while lines <= len(self.sent) and time.monotonic() - since < 30:
            await asyncio.sleep(0.5)
            if lines != (lines := lines_in(self._folder / "f.csv")):
                since = time.monotonic()


def audit(ours: Path, unbroken: Path, heard: list[bytes]) -> Iterator[Figure]:
    """Each folder holds f.csv and a.jsonl. `heard` is the alarm events that came by MQTT."""

    def events(lines: list[bytes]) -> Counter[object]:
        detected = (event for event in map(json.loads, lines) if event.get("event") != "acknowledged")
        return Counter(tuple(map(event.get, _ALARM_FIELDS)) for event in detected)

    rows, right_rows = (Counter((each / "f.csv").read_bytes().splitlines()[1:]) for each in (ours, unbroken))
    alarms, right_alarms = (events((each / "a.jsonl").read_bytes().splitlines()) for each in (ours, unbroken))
    yield Figure("Timestamped readings sent at QoS 1", right_rows.total(), "readings")
    yield Figure("Forecasts lost or altered", (right_rows - rows).total(), "rows", at_most=0)
    yield Figure("Forecasts repeated or altered", (rows - right_rows).total(), "rows", at_most=0)
    yield Figure("Alarm events of an unbroken run", right_alarms.total(), "events", at_least=1)
    yield Figure("Missing from the file", (right_alarms - alarms).total(), "events", at_most=0)
    yield Figure("Repeated or invented in the file", (alarms - right_alarms).total(), "events", at_most=0)
    yield Figure("Missing or invented on MQTT", len(right_alarms.keys() ^ events(heard).keys()), "events", at_most=0)


def kills(count: int = 200) -> Iterator[Figure]:
    if (program := find_mosquitto()) is None:
        raise SystemExit("this needs mosquitto")
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.callback((broker := Mosquitto(program, folder, ["persistence true"])).stop)
        broker.start()
        run = _Run(folder, broker, stack.enter_context(contextlib.closing(Zygote(_SETTINGS))))
        asyncio.run(run.play(count))
        yield Figure("Kills", count, "kills")
        yield Figure("Restarts of the broker", run.restarts, "restarts")
        yield Figure("Reloads", (folder / "log").read_text().count("were reloaded"), "reloads", at_least=count // 10)
        yield Figure("Backups under load", run.backups, "backups")
        yield Figure("Starts from a backup", run.restores, "starts")
        yield Figure("Commands", run.commands, "commands")
        acknowledged = (folder / "a.jsonl").read_text().count('"event": "acknowledged"')
        yield Figure("Alarms that they acknowledged", acknowledged, "alarms", at_least=count // 10)
        (unbroken := folder / "unbroken").mkdir()
        config = Config(output={"forecasts": f"{unbroken}/f.csv", "alarms": f"{unbroken}/a.jsonl"}, **_SETTINGS)
        messages = [Message(topic, payload, json.loads(payload)["time"]) for topic, payload in run.sent]
        with contextlib.redirect_stdout(None):
            asyncio.run(drive(Items(messages), config))
        yield from audit(folder, unbroken, run.heard)


if __name__ == "__main__":
    raise SystemExit(report(kills(*map(int, sys.argv[1:2]))))
