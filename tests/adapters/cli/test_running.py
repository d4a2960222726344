"""`foreband run` as a process of its own: its defaults, reloads and backups."""

import asyncio
import contextlib
import json
import os
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

from adapters.cli.main import main
from adapters.mqtt import attachment
from adapters.store.desk import open_desk
from stream.settings.handling import Command
from tests.live import Peer, lines_in, monitoring, reading, until, watching
from tests.mosquitto import free_port

ENVIRONMENT = {"PYTHONPATH": str(Path(__file__).parents[3])}
SETTINGS = 'model = "ses"\nhigh = {high}\nsilent_after = "never"\n[mqtt]\nbroker = "{url}"\ntopics = {topics}\n'


class Site:
    def __init__(self, folder, broker, capsys):
        self.folder, self.broker, self.log, self._capsys = folder, broker, folder / "log", capsys
        self.set()

    def set(self, high=100, topics=("plant/#",), more=""):
        Path("plant.toml").write_text(SETTINGS.format(high=high, url=self.broker.url, topics=list(topics)) + more)

    @contextlib.asynccontextmanager
    async def running(self, *flags):
        command = [sys.executable, "-m", "adapters", "run", "--config", "plant.toml", "--forecasts", "f.csv", *flags]
        with (
            self.log.open("w") as log,
            subprocess.Popen(command, env=os.environ | ENVIRONMENT, stderr=log, stdout=log) as process,
        ):
            try:
                await until(lambda: "listening to" in self.log.read_text() or process.poll() is not None, 200)
                assert process.poll() is None, self.log.read_text()
                yield process
            finally:
                process.kill()

    async def send(self, topic, *values, first=0, wait=True):
        before = max(lines_in(Path("f.csv")), 1)
        async with Peer(self.broker.port) as peer:
            await peer.send([(topic, reading(number, value)) for number, value in enumerate(values, first)])
        await until(lambda: not wait or lines_in(Path("f.csv")) >= before + len(values))

    async def say(self, *arguments, code=0):
        self._capsys.readouterr()
        assert await asyncio.to_thread(main, arguments) == code
        return "".join(self._capsys.readouterr())


@pytest.fixture
def site(tmp_path, monkeypatch, mosquitto, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "*")
    return Site(tmp_path, mosquitto, capsys)


async def test_by_default_nothing_is_lost_and_no_client_of_the_broker_can_shelve(site, data_home):
    async with site.running():
        (folder,) = data_home.iterdir()
        assert site.log.read_text().startswith(f"keeping state in {folder}\n")
        await site.send("plant/a", 20, 500)
    await site.send("plant/a", 501, 502, first=2, wait=False)
    async with site.running(), Peer(site.broker.port, "foreband/reply/#") as peer:
        await until(lambda: lines_in(Path("f.csv")) == 5)
        command = {"action": "shelve", "target": "*", "duration": "30d", "reason": "hush", "id": "x"}
        await peer.send([("foreband/command", json.dumps(command).encode())])
        (answer,) = await until(lambda: peer.json_on("foreband/reply/"))
        assert not answer["ok"] and "mqtt.commands" in answer["error"]
        assert " active " in await site.say("alarms", "list")
        assert "acknowledged" in await site.say("alarms", "ack", "plant/a", "--broker", site.broker.url)
        assert "read 500" in await site.say("alarms", "list", "plant/a", "--history")
        assert "nothing under plant/b" in await site.say("alarms", "list", "plant/b", "--history")


async def test_a_quick_look_keeps_nothing_and_still_reloads(site, data_home):
    async with site.running("--no-state") as process:
        await site.send("plant/a", 20, 500)
        for high in (200, 300):
            site.set(high)
            process.send_signal(signal.SIGHUP)
            await until(lambda: f"to {high}" in site.log.read_text())  # noqa: B023
        await site.send("plant/a", 500, first=2)
    assert Path("f.csv").read_text().splitlines()[-1].split(",")[3] != ""
    assert site.log.read_text().count(" raised ") == 1 and not data_home.exists()


async def test_a_reload_keeps_readings_traces_and_alarms_and_is_recorded(site):
    def get(path):
        with urllib.request.urlopen(f"http://{address}/api/{path}") as answer:
            return json.load(answer)

    async with site.running("--http", address := f"127.0.0.1:{free_port()}") as process:
        await site.send("plant/a", 20, 500)
        await site.send("plant/b", 60, 60)
        Path("plant.toml").write_text("hihg = 3")
        assert "did you mean high" in await site.say("reload", code=2)
        process.send_signal(signal.SIGHUP)
        await until(lambda: site.log.read_text().count("the old ones stay") == 2)

        site.set(50, ["plant/#", "yard/#"], 'keepalive = 30\n[webhook]\nurl = "http://127.0.0.1:9/s3cr3t"\nevents = []')
        said = await site.say("reload", "--by", "fitter")
        assert "by fitter: high from 100.0 to 50.0" in said and "only at a restart: mqtt.keepalive" in said
        await until(lambda: "yard/# on" in site.log.read_text())
        await site.send("plant/b", 60, first=2)
        await site.send("yard/c", 70)
        sensors = {each["sensor"]: each for each in get("sensors")["sensors"]}
        assert {name: (each["readings"], each["alarm"]["kind"]) for name, each in sensors.items()} == {
            "plant/a": (2, "high"),
            "plant/b": (3, "high"),
            "yard/c": (1, "high"),
        }
        assert sensors["plant/a"]["age"] is not None
    async with site.running():
        history = await site.say("alarms", "list", "--history", "--json")
    assert [json.loads(line)["event"] for line in history.splitlines()] == ["raised", "reloaded", "raised", "raised"]
    assert "webhook.url" in history and "s3cr3t" not in history + said


async def test_a_backup_taken_under_load_is_restored_at_another_path(site):
    async with site.running():
        await site.send("plant/a", 20, 500)
        load = asyncio.create_task(site.send("plant/b", *range(-3000, 0)))
        await until(lambda: lines_in(Path("f.csv")) > 3)
        await site.say("backup", "copies/monday")
        assert "exists already" in await site.say("backup", "copies/monday", code=2)
        await load
    assert [path.name for path in Path("copies").iterdir()] == ["monday"]
    Path("copies/monday").rename("elsewhere")
    Path("f.csv").unlink()
    async with site.running("--state", "elsewhere"):
        assert "plant/a read 500" in await site.say("alarms", "list", "--state", "elsewhere")
        await site.send("plant/a", 500, first=2)
        await until(lambda: "plant/a,2023-11-14T22:13:22" in Path("f.csv").read_text())
    assert " raised " not in site.log.read_text()


async def test_a_backup_of_damaged_state_is_refused_and_leaves_nothing(site):
    Path("log.csv").write_text("time,a\n1,2\n2,3\n3,4\n")
    await site.say("replay", "log.csv", "--state", "state", "--model", "ses")
    with open_desk(Path("state")) as desk:
        desk._db.execute("UPDATE entries SET checksum = 0")
    assert "state is damaged" in await site.say("backup", "--state", "state", "copies/x", code=2)
    assert not any(Path("copies").iterdir())


async def test_a_broker_that_hangs_is_blamed_once_and_no_sensor_is(mosquitto, monkeypatch):
    monkeypatch.setattr(attachment, "_OUTAGE_SECONDS", 1.0)
    async with monitoring(watching(mosquitto.url, silent_after="4s")) as running:
        async with Peer(mosquitto.port) as peer:
            await peer.send([(f"plant/{number}/p", reading(0, 20)) for number in range(5)])
        await until(lambda: len(running.monitor.engine.sensors) == 5)
        mosquitto._process.send_signal(signal.SIGSTOP)
        try:
            (event,) = await until(lambda: running.past_events(9))
            assert (
                event["sensor"] == "broker"
                and "does not answer" in event["message"] in running.monitor.board()["alarms"][0]["message"]
            )
            assert not (await running.command(Command(action="dismiss", target="broker")))["ok"]
        finally:
            mosquitto._process.send_signal(signal.SIGCONT)
        await until(lambda: len(running.past_events(9)) == 7)
        assert [each["kind"] for each in running.past_events(9)] == ["link"] * 2 + ["silent"] * 5
