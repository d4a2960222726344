import asyncio
import json
import logging
import math
import signal
import subprocess
import sys
import time
import tomllib
from contextlib import asynccontextmanager

import numpy as np
import pytest

from adapters.cli.main import main
from adapters.cli.publish import Player
from adapters.cli.record import Recorder
from adapters.config.schema import Config
from adapters.demo.broker import private_broker
from adapters.demo.weld import WeldFault, simulate_bead
from adapters.mqtt.broker import Broker
from adapters.mqtt.settings import MqttSettings
from adapters.payloads.encode import encode_block
from adapters.recording import RecordingWriter, parse_line
from stream.errors import ForebandError
from stream.events import Message, Readings, Tick
from tests.live import START, Peer, events_in, faulty_plant, lines_in, monitoring, reading, until
from tests.mosquitto import free_port

SETTINGS = """
silent_after = "never"
sensor = [{match = "plant/*", high = 100}, {match = "weld", preset = "welding"}]
"""


def entries(path):
    """The whole lines of a recording that may be growing."""
    return [parse_line(line, "it") for line in path.read_bytes().split(b"\n")[:-1]]


def messages_in(path):
    return [entry for entry in entries(path) if isinstance(entry, Message)]


@asynccontextmanager
async def recording(mosquitto, path, caplog):
    caplog.set_level(logging.INFO, "adapters")
    recorder = Recorder(MqttSettings(broker=mosquitto.url, topics=["#"]))
    with RecordingWriter(path) as writer:
        task = asyncio.create_task(recorder.record(writer))
        await until(lambda: "Recording" in caplog.text)
        try:
            yield recorder
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)


async def play(mosquitto, *items, speed=math.inf, **options):
    player = Player(MqttSettings(broker=mosquitto.url), speed, **options)
    await player.play(items)
    return player.remarks()


async def test_a_published_burst_is_recorded_byte_for_byte_and_in_order(mosquitto, tmp_path, caplog):
    payloads = [b"", b"\xff\x00", "°C\n".encode(), *(str(n).encode() for n in range(1500))]
    sent = [Message(f"plant/{n % 7}", payload, n) for n, payload in enumerate(payloads)]
    async with recording(mosquitto, path := tmp_path / "r.jsonl", caplog):
        assert await play(mosquitto, sent) == ["Messages published: 1,503."]
        await until(lambda: len(messages_in(path)) == len(sent))
    assert [message[:2] for message in messages_in(path)] == [message[:2] for message in sent]
    assert abs(messages_in(path)[0].arrival - time.time()) < 120


async def test_recording_marks_retained_messages_and_outlives_the_broker(mosquitto, tmp_path, caplog):
    async with Broker(MqttSettings(broker=mosquitto.url)).client() as client:
        await client.publish("old", b"1", qos=1, retain=True)
        await client.publish("foreband/status", b"online", qos=1, retain=True)
    async with recording(mosquitto, path := tmp_path / "r.jsonl", caplog) as recorder:
        await until(lambda: messages_in(path) and "own output: 1" in recorder.outcome())
        mosquitto.stop()
        mosquitto.start()
        await until(lambda: caplog.text.count("Recording") == 2)
        await play(mosquitto, [Message("new", b"2", 0)])
        await until(lambda: len(messages_in(path)) == 2)
    assert [(message.topic, message.retained) for message in messages_in(path)] == [("old", True), ("new", False)]
    assert sum(isinstance(item, Tick) and item.resumed for item in entries(path)) == 2
    assert "nothing was recorded: 1" in recorder.outcome()


async def test_replaying_a_recording_gives_what_the_live_run_beside_it_gave(monkeypatch, mosquitto, tmp_path, caplog):
    (settings := tmp_path / "s.toml").write_text(SETTINGS)
    bead = simulate_bead(3, faults=[WeldFault("outage", 2.5, 0.03)])["current"]
    sent = [
        *faulty_plant(2, 200)[:20],
        ("foreband/command", b'{"action": "shelve", "target": "plant/1", "duration": "1h", "reason": "repair"}'),
        *faulty_plant(2, 200)[20:],
        *(("weld", encode_block(START + n / 4000, 4000, bead[n : n + 400])) for n in range(0, len(bead), 400)),
        *[("tele", b'{"Time": "2024-05-01T10:00:00", "A": {"T": nan, "H": 40}}')] * 2,
        ("junk", b"\xff"),
        ("influx", b"pump rpm=1450i 1700000000000000000"),
    ]
    live = {"forecasts": str(tmp_path / "live.csv"), "alarms": str(tmp_path / "live.jsonl")}
    config = Config(
        **tomllib.loads(SETTINGS), output=live, mqtt={"broker": mosquitto.url, "topics": ["#"], "commands": True}
    )
    monkeypatch.setenv("FOREBAND_MQTT_COMMANDS", "true")
    async with Peer(mosquitto.port) as sensors:
        await sensors.send([("plant/0", reading(-1, 20))], retain=True)
        async with monitoring(config), recording(mosquitto, path := tmp_path / "r.jsonl", caplog):
            await sensors.send(sent)
            await until(lambda: len(messages_in(path)) > len(sent) and lines_in(tmp_path / "live.csv") == 12_403)
    outputs = ["--forecasts", str(tmp_path / "again.csv"), "--alarms", str(tmp_path / "again.jsonl")]
    assert await asyncio.to_thread(main, ["replay", str(path), "--config", str(settings), *outputs]) == 0
    assert (tmp_path / "again.csv").read_bytes() == (tmp_path / "live.csv").read_bytes()
    # The shelving has the time of its arrival, by each one's own clock.
    (shelved, *events), (_, *live_events) = (events_in(tmp_path / name) for name in ("again.jsonl", "live.jsonl"))
    assert shelved["event"] == "shelved" and events == live_events
    assert {event["sensor"] for event in events} == {"plant/0", "weld"}


async def test_commands_are_never_played_again(mosquitto):
    topics = ["spBv1.0/g/NCMD/n", "spBv1.0/g/DCMD/n/d", "spBv1.0/STATE/h", "foreband/command", "$SYS/x", "a"]
    remarks = await play(mosquitto, [Message(topic, b"1", 0) for topic in topics])
    assert sorted(line[-2] for line in remarks) == ["1", "1", "1", "3"]
    assert "Messages published: 1." in remarks


async def test_speed_scales_pauses_and_a_break_in_the_recording_is_not_played(mosquitto):
    started = time.monotonic()
    first, later = [Message("a", b"1", 100), Message("a", b"2", 400)], [Message("a", b"3", 1e9)]
    await asyncio.wait_for(play(mosquitto, first, Tick(1e9, resumed=True), later, speed=1000), 100)
    assert time.monotonic() - started >= 0.3


async def test_a_table_keeps_its_dates_and_plain_seconds_start_now(mosquitto, tmp_path, caplog):
    async with recording(mosquitto, path := tmp_path / "r.jsonl", caplog):
        await play(mosquitto, Readings.of("tank #1", [1e9, 1e9 + 1], [0.1, np.nan]), under="test/")
        await play(mosquitto, Readings.of("flow", [5, 7], [1, 2], dated=False))
        await until(lambda: len(messages_in(path)) == 4)
    assert [message.topic for message in messages_in(path)] == ["test/tank %231"] * 2 + ["flow"] * 2
    rows = [json.loads(message.payload) for message in messages_in(path)]
    assert rows[:2] == [{"time": 1e9, "value": 0.1}, {"time": 1e9 + 1, "value": None}]
    assert abs(rows[2]["time"] - time.time()) < 120 and rows[3]["time"] - rows[2]["time"] == 2


async def test_a_broker_that_goes_away_ends_publishing_with_an_error(mosquitto):
    def items():
        yield [Message("a", b"1", 0)]
        mosquitto.stop()
        yield [Message("a", b"2", 1)]

    with pytest.raises(ForebandError, match="no connection"):
        await Player(MqttSettings(broker=mosquitto.url), 4).play(items())


async def test_a_message_that_the_broker_refuses_is_not_called_published(start_mosquitto, tmp_path):
    (tmp_path / "rights").write_text("topic write open\n")
    broker = start_mosquitto(f"acl_file {tmp_path / 'rights'}")
    with pytest.raises(ForebandError, match="refuses a message on 'shut'"):
        await play(broker, [Message("open", b"1", 0), Message("shut", b"1", 0)])


async def test_a_broker_without_mqtt_5_is_published_to(monkeypatch):
    monkeypatch.setattr("adapters.mqtt.dial._TRIAL_SECONDS", 0.1)
    async with private_broker() as url:
        await (player := Player(MqttSettings(broker=url), math.inf)).play([[Message("a", b"1", 0)] * 30])
    assert player.remarks() == ["Messages published: 30."]


def test_the_commands_carry_a_table_into_a_recording_and_stop_on_sigterm(mosquitto, tmp_path):
    (table := tmp_path / "log.csv").write_text("time,flow\n2024-05-01 10:00:00,1.5\n2024-05-01 10:00:01,2.5\n")
    path = tmp_path / "r.jsonl"
    command = [sys.executable, "-m", "adapters", "record", path, "--broker", mosquitto.url, "--topic", "#"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as recorder:
        try:
            assert "Recording #" in recorder.stderr.readline()
            assert main(["publish", str(table), "--broker", mosquitto.url, "--speed", "max"]) == 0
            asyncio.run(until(lambda: len(messages_in(path)) == 2))
        finally:
            recorder.send_signal(signal.SIGTERM)
        assert recorder.stderr.read() == "Messages recorded: 2.\n"
    assert recorder.returncode == 0
    assert json.loads(messages_in(path)[1].payload) == {"time": 1714557601, "value": 2.5}


def test_duration_ends_a_recording(mosquitto, tmp_path, capsys):
    assert main(["record", str(tmp_path / "r"), "--broker", mosquitto.url, "--topic", "a", "--duration", "50ms"]) == 0
    assert "Messages recorded: 0." in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["record", "new.jsonl"], "give --topic"),
        (["record", "new.jsonl", "--topic", "a"], "no connection to mqtt://127.0.0.1"),
        (["record", "log.csv", "--topic", "a"], "is not a recording"),
        (["record", "new.jsonl", "--topic", "a", "--duration", "soon"], "is not a duration"),
        (["publish", "log.csv"], "no connection to mqtt://127.0.0.1"),
        (["publish", "absent.csv"], "absent.csv"),
        (["publish", "log.csv", "--speed", "0"], "is not a speed"),
        (["publish", "log.csv", "--under", "a/#"], "without wildcards"),
    ],
)
def test_mistakes_exit_2_with_their_cause(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text("flow\n1\n2\n")
    assert main([*arguments, "--broker", f"mqtt://127.0.0.1:{free_port()}"]) == 2
    assert cause in capsys.readouterr().err
    assert (tmp_path / "log.csv").read_text() == "flow\n1\n2\n"
