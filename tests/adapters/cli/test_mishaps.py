"""Slips of the hand, and surroundings that fail."""

import asyncio
import os
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pytest
from pyarrow import parquet

from adapters.cli.main import main
from adapters.config.doubts import open_doors
from adapters.config.schema import Config
from stream.errors import ForebandError
from tests.live import Peer, monitoring, reading, until, watching
from tests.mosquitto import free_port

LOG = "time,flow\n" + "".join(f"{second},{500 if second > 50 else second % 3}\n" for second in range(60))
REPLAY = ["replay", "log.csv", "--config", "plant.toml"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text(LOG)
    Path("plant.toml").write_text('model = "ses(alpha=0.5)"\nhigh = 100\n')


@pytest.mark.parametrize(
    ("command", "name", "content"),
    [
        ([*REPLAY, "--alarms"], "day1.csv", LOG),
        ([*REPLAY, "--alarms"], "other.toml", "high = 5"),
        ([*REPLAY, "--alarms"], "log.jsonl", '{"id": "7", "temp": 21}\n{"id": "8", "te'),
        ([*REPLAY, "--state", "state", "--alarms"], "log.jsonl", '{"id": "7", "temp": 21}\n{"id": "8", "te'),
        ([*REPLAY, "--forecasts"], "long.csv", "sensor,time,value\na,1,2\n"),
        ([*REPLAY, "--forecasts"], "log.parquet", None),
        ([*REPLAY, "--report"], "notes.html", "<!doctype html><p>Notes"),
        (["analyze", "log.csv", "--report"], "notes.html", "<!doctype html><p>Notes"),
        (["analyze", "log.csv", "--write-config"], "other.toml", "high = 5"),
    ],
)
def test_a_file_that_holds_something_else_is_not_an_output(command, name, content, capsys):
    Path(name).write_text(content) if content else parquet.write_table(pa.table({"flow": [1.0]}), name)
    before = Path(name).read_bytes()
    assert main([*command, name]) == 2
    assert "holds something else" in capsys.readouterr().err and Path(name).read_bytes() == before


@pytest.mark.parametrize("forecasts", ["f.csv", "f.parquet"])
def test_its_own_earlier_output_is_replaced(forecasts):
    flags = ["--forecasts", forecasts, "--alarms", "a.jsonl", "--report", "r.html"]
    assert main([*REPLAY, *flags]) == 0
    first = Path("a.jsonl").read_text()
    assert main([*REPLAY, *flags]) == 0
    assert Path("a.jsonl").read_text() == first != ""


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_parquet_on_a_full_disk_is_one_line(capsys):
    Path("f.parquet").symlink_to("/dev/full")
    assert main([*REPLAY, "--forecasts", "f.parquet"]) == 2
    assert capsys.readouterr().err.splitlines()[-1] == "foreband: cannot write f.parquet: No space left on device"


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 5000 + "]" * 5000, "a." * 50_000 + "a = 1", "high = " + "9" * 5000], ids=len
)
def test_monstrous_settings_are_one_line(text, capsys):
    Path("plant.toml").write_text(text)
    assert main(["check", "plant.toml"]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_check_prints_no_terminal_escapes(capsys):
    Path("plant.toml").write_text('[[sensor]]\nmatch = "*\\u001b[2J"\nunit = "\\u009b2J"')
    assert main(["check", "plant.toml", "--sensor", "a\x1b[2J"]) == 0
    said = capsys.readouterr().out
    assert r"a\x1b[2J matches" in said and not {"\x1b", "\x9b"} & set(said)


def test_a_password_in_the_broker_flag_is_warned_of_and_not_shown(capsys):
    main(["publish", "log.csv", "--broker", f"mqtt://plant:hunter2@127.0.0.1:{free_port()}"])
    said = capsys.readouterr().err
    assert "--broker holds a password" in said and "hunter2" not in said


def test_commands_that_any_client_could_give_are_warned_of(monkeypatch, capsys):
    monkeypatch.setenv("FOREBAND_MQTT_COMMANDS", "true")
    main(["run", "--broker", f"mqtt://127.0.0.1:{free_port()}"])
    assert "can shelve alarms" in capsys.readouterr().err
    for mqtt in ({}, {"commands": True, "username": "plant"}):
        assert not list(open_doors(Config(mqtt={"broker": "127.0.0.1", **mqtt})))


def test_commands_work_where_the_default_event_loop_cannot_watch_a_socket(mosquitto, monkeypatch):
    class AsOnWindows(asyncio.SelectorEventLoop):
        def add_reader(self, *_):
            raise NotImplementedError

    monkeypatch.setattr(asyncio.events, "new_event_loop", AsOnWindows)
    assert main(["publish", "log.csv", "--broker", mosquitto.url, "--speed", "max"]) == 0


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a FIFO")
async def test_a_live_run_outlasts_the_reader_of_its_alarms(mosquitto, caplog):
    os.mkfifo("alarms")
    reader = os.open("alarms", os.O_RDONLY | os.O_NONBLOCK)
    config = watching(mosquitto.url, output={"alarms": "alarms"})
    with pytest.raises(ForebandError, match="an output is incomplete: the reader"):
        async with monitoring(config) as running, Peer(mosquitto.port, "foreband/alarm/#") as peer:
            os.close(reader)
            await peer.send([("plant/a", reading(0, 500))])
            assert await until(lambda: running.health()["outputs"]) == "the reader of alarms has gone away"
            await peer.send([("plant/b", reading(0, 500))])
            await until(lambda: len(peer.heard) == 2)
    assert "carrying on" in caplog.text


def test_a_replay_that_a_closed_pipe_cuts_short_does_not_call_its_file_complete():
    command = [sys.executable, "-m", "adapters", *REPLAY, "--forecasts", "-", "--alarms", "a.jsonl"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdout.close()
        assert "other outputs are incomplete" in process.stderr.read()
    assert process.returncode == 2


def test_models_are_not_compared_on_different_sensors(capsys):
    Path("plant.toml").write_text("max_model_mb = 1")
    assert main(["evaluate", "log.csv", "--config", "plant.toml", "--model", "winters(period=86400)"]) == 2
    assert "raise max_model_mb" in capsys.readouterr().err


def test_a_replay_that_had_no_room_for_a_sensor_is_no_success(capsys):
    Path("log.csv").write_text("time,flow,level\n0,1,5\n1,2,7\n")
    Path("plant.toml").write_text('model = "ses(alpha=0.5)"\nmax_sensors = 1')
    assert main([*REPLAY, "--state", "state"]) == 2
    said = capsys.readouterr()
    assert "as max_sensors is 1: 2" in said.out and "some sensors were not watched" in said.err
    Path("later.csv").write_text("time,flow\n2,1\n3,2\n")
    assert main(["replay", "later.csv", "--config", "plant.toml", "--state", "state"]) == 0
