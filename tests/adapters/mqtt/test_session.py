import asyncio
import contextlib
import csv
import json

import pytest
import trustme
import websockets

from adapters.cli.main import main
from adapters.mqtt.filters import without_overlap
from adapters.pipeline import drive
from stream.errors import ForebandError
from stream.events import Readings
from tests.live import START, Items, Peer, configure, events_in, faulty_plant, lines_in, monitoring, reading, until
from tests.mosquitto import free_port


def watching(url, *topics, mqtt=None, **keys):
    return configure(mqtt={"broker": url, "topics": topics or ["plant/#"], **(mqtt or {})}, **keys)


def learned(running, sensor="plant/a"):
    engine = running.monitor.engine
    return engine.summary(sensor).readings if sensor in engine.sensors else 0


@pytest.mark.parametrize("version", ["5", "3.1.1"])
async def test_mqtt_gives_exactly_what_a_replay_gives(mosquitto, tmp_path, version):
    sent = faulty_plant(sensors=3, length=300)
    rows = [(topic, *json.loads(payload).values()) for topic, payload in sent]
    names = sorted({row[0] for row in rows})
    table = [Readings.of(topic, [time], [value]) for topic, time, value in rows]
    judged = {"high": None, "min_band": 0, "alarm_on": "2/3"}

    def outputs(name):
        return {"forecasts": str(tmp_path / f"{name}.csv"), "alarms": str(tmp_path / f"{name}.jsonl")}

    await drive(Items(*table), configure(output=outputs("replay"), **judged))
    alarms = events_in(tmp_path / "replay.jsonl")
    config = watching(mosquitto.url, "#", mqtt={"version": version}, output=outputs("live"), **judged)
    async with monitoring(config) as running, Peer(mosquitto.port, "foreband/#") as peer:
        await peer.send(sent)
        await until(lambda: len(peer.on("foreband/forecast")) == 900 and len(peer.on("foreband/alarm")) == len(alarms))
        # The files are flushed while it runs.
        await until(lambda: lines_in(tmp_path / "live.csv") == 901)

    assert sorted(running.monitor.engine.sensors) == names
    assert (tmp_path / "live.csv").read_text() == (tmp_path / "replay.csv").read_text()
    assert len(alarms) >= 6
    assert events_in(tmp_path / "live.jsonl") == peer.json_on("foreband/alarm/") == alarms
    published = peer.json_on("foreband/forecast/plant/1")
    with (tmp_path / "replay.csv").open() as file:
        written = [row for row in csv.DictReader(file) if row["sensor"] == "plant/1"]
    assert published[0]["forecast"] is None
    for before, message, row in zip(published, published[1:], written[1:], strict=False):
        assert message["time"] == row["time"]
        assert message["forecast"] == float(row["forecast"]) == before["next"]["forecast"]


async def test_a_block_is_answered_by_one_message(mosquitto):
    block = {"time": START, "rate": 4, "values": [*range(10), None, 11]}
    async with monitoring(watching(mosquitto.url)), Peer(mosquitto.port, "foreband/forecast/#") as peer:
        await peer.send([("plant/a", json.dumps(block)), ("plant/a", reading(3, 12))])
        await until(lambda: len(peer.heard) == 2)
    answer, single = peer.json_on("foreband/forecast/plant/a")
    assert answer["value"] == [*range(10), 11]
    assert answer["time"][:2] == ["2023-11-14T22:13:20Z", "2023-11-14T22:13:20.250000Z"]
    assert answer["time"][-1] == "2023-11-14T22:13:22.750000Z"
    assert answer["next"]["forecast"] == single["forecast"]


async def test_a_late_subscriber_learns_the_status_and_the_active_alarms(mosquitto):
    async with monitoring(watching(mosquitto.url)), Peer(mosquitto.port, "foreband/active") as early:
        await early.send([("plant/a", reading(0, 500))])
        await until(lambda: any(board["alarms"] for board in early.json_on("")))
        async with Peer(mosquitto.port, "foreband/#") as late:
            await until(lambda: late.on("foreband/status") and late.on("foreband/active"))
    assert late.on("foreband/status") == [b"online"]
    assert [alarm["sensor"] for alarm in late.json_on("foreband/active")[0]["alarms"]] == ["plant/a"]
    async with Peer(mosquitto.port, "foreband/status") as later:
        assert await until(lambda: later.on("")) == [b"offline"]


async def test_a_broker_that_is_down_at_start_and_then_forgets_the_session(mosquitto, tmp_path, caplog):
    mosquitto.stop()
    async with monitoring(watching(mosquitto.url, state=tmp_path), connected=False) as running:
        await until(lambda: "refused" in running.health()["broker"])
        for number in range(2):
            await asyncio.to_thread(mosquitto.start)
            await until(lambda: running.health()["broker"] is None)
            async with Peer(mosquitto.port, "foreband/active") as peer:
                await peer.send([("plant/a", reading(number, 1))])
                await until(lambda count=number + 1: learned(running) == count and peer.heard)
            await asyncio.to_thread(mosquitto.stop)
            await until(lambda: running.health()["broker"])
    assert "reconnections to the broker: 1" in running.remarks()


async def test_a_retained_reading_is_not_learned_on_each_connect(mosquitto, tmp_path):
    async with Peer(mosquitto.port) as peer:
        await peer.send([("plant/a", "21.5")], retain=True)
        for count in (1, 2):
            async with monitoring(watching(mosquitto.url, state=tmp_path)) as running:
                await until(lambda count=count: running.rejects()["retained"] == count)
                assert learned(running) == 0


async def test_messages_wait_at_the_broker_and_old_subscriptions_end(mosquitto, tmp_path):
    async with Peer(mosquitto.port) as peer:
        async with monitoring(watching(mosquitto.url, "plant/#", "yard/#", state=tmp_path)):
            pass
        await peer.send([("plant/a", reading(0, 1))])
        async with monitoring(watching(mosquitto.url, "plant/#", "plant/a", state=tmp_path)) as running:
            await peer.send([("yard/b", "1"), ("plant/a", "2")])
            await until(lambda: learned(running) >= 2)
    assert learned(running) == 2
    assert list(running.monitor.engine.sensors) == ["plant/a"]


async def test_what_the_broker_dropped_is_counted_and_said(start_mosquitto, tmp_path):
    broker = start_mosquitto("max_queued_messages 10", "sys_interval 1")
    config = watching(broker.url, state=tmp_path)
    async with Peer(broker.port) as peer:
        async with monitoring(config) as running:
            await until(lambda: running.store.fact("dropped") == 0)
        await peer.send([("plant/a", reading(number, 1)) for number in range(100)])
        async with monitoring(config) as running:
            await until(lambda: 0 < learned(running) >= 100 - running.rejects()["dropped_by_broker"])
    assert learned(running) < 100
    assert any("the broker dropped" in line for line in running.remarks())


async def test_a_burst_waits_at_the_broker_and_not_in_memory(mosquitto, tmp_path):
    config = watching(mosquitto.url, state=tmp_path, mqtt={"receive_maximum": 100, "publish_forecasts": False})
    async with monitoring(config):
        pass
    async with Peer(mosquitto.port) as peer:
        await peer.send([("plant/a", reading(number, 1)) for number in range(2000)])
    depths = []
    async with monitoring(config) as running:
        await until(lambda: depths.append(running.queue_depth()) or learned(running) == 2000)
    assert max(depths) <= 100


async def test_a_payload_over_the_limit_is_counted(mosquitto):
    config = watching(mosquitto.url, payloads={"max_bytes": 100})
    async with monitoring(config) as running, Peer(mosquitto.port) as peer:
        await peer.send([("plant/a", "1" + " " * 3_000_000), ("plant/a", "2")])
        await until(lambda: learned(running))
    assert (learned(running), running.rejects()["over_limit"]) == (1, 1)


async def test_a_quiet_connection_is_kept_alive_and_a_named_sensor_is_missed(mosquitto):
    rule = {"match": "plant/a", "silent_after": "3s"}
    config = watching(mosquitto.url, mqtt={"keepalive": 2}, sensor=[rule])
    async with monitoring(config) as running:
        (event,) = await until(lambda: running.past_events(5))
    assert (event["sensor"], event["kind"]) == ("plant/a", "silent")
    assert not running.remarks()


@pytest.mark.parametrize("version", ["5", "3.1.1"])
async def test_a_wrong_password_is_named_and_never_shown(start_mosquitto, caplog, version):
    broker = start_mosquitto(users={"plant": "right-secret"})
    login = {"username": "plant", "version": version}
    with pytest.raises(ForebandError, match="user name or password") as refused:
        async with monitoring(watching(broker.url, mqtt=login | {"password": "wrong-secret"})):
            pass
    async with monitoring(watching(broker.url, mqtt=login | {"password": "right-secret"})):
        pass
    assert "-secret" not in str(refused.value) + caplog.text


async def test_a_password_from_a_file_or_the_url_reaches_neither_the_log_nor_the_store(
    start_mosquitto, tmp_path, caplog, capsys
):
    broker = start_mosquitto(users={"plant": "right-secret"})
    (tmp_path / "password").write_text("right-secret\r\n")
    caplog.set_level("DEBUG", "adapters")
    from_file = {"username": "plant", "password_file": tmp_path / "password"}
    for url, login in ((broker.url, from_file), (broker.url.replace("//", "//plant:right-secret@"), {})):
        async with monitoring(watching(url, mqtt=login, state=tmp_path / "state")) as running:
            assert "-secret" not in repr(running.config)
    assert "listening to" in caplog.text
    assert "-secret" not in caplog.text + "".join(capsys.readouterr())
    assert not any(b"-secret" in path.read_bytes() for path in (tmp_path / "state").iterdir())


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("certificates"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    issued = {"server": authority.issue_cert("127.0.0.1"), "client": authority.issue_cert("monitor.invalid")}
    for name, leaf in (issued | {"stranger": trustme.CA().issue_cert("monitor.invalid")}).items():
        leaf.private_key_and_cert_chain_pem.write_to_path(folder / f"{name}.pem")
    return folder


@pytest.fixture
def secure_broker(start_mosquitto, certificates):
    port, server = free_port(), certificates / "server.pem"
    tls = [f"cafile {certificates}/ca.pem", f"certfile {server}", f"keyfile {server}", "require_certificate true"]
    broker = start_mosquitto(f"listener {port} 127.0.0.1", *tls)
    broker.secure_url = f"mqtts://127.0.0.1:{port}"
    return broker


async def carries_large_blocks(config, port):
    blocks = [json.dumps({"time": START + n, "rate": 20_000, "values": [1.5] * 20_000}) for n in range(3)]
    async with monitoring(config), Peer(port, "foreband/forecast/#") as peer:
        await peer.send([("plant/a", block) for block in blocks])
        await until(lambda: len(peer.heard) == 3)
    return [len(answer["value"]) for answer in peer.json_on("")] == [20_000] * 3


async def test_tls_with_a_client_certificate(secure_broker, certificates):
    files = {"ca_file": certificates / "ca.pem", "cert_file": certificates / "client.pem"}
    assert await carries_large_blocks(watching(secure_broker.secure_url, mqtt=files), secure_broker.port)


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"cert_file": "client.pem"}, "its certificate is not trusted"),
        ({"ca_file": "ca.pem"}, "wants a client certificate"),
        ({"ca_file": "ca.pem", "cert_file": "stranger.pem"}, "does not accept our client certificate"),
    ],
)
async def test_a_wrong_certificate_is_named(secure_broker, certificates, files, said):
    config = watching(secure_broker.secure_url, mqtt={key: certificates / name for key, name in files.items()})
    with pytest.raises(ForebandError, match=said):
        async with monitoring(config):
            pass


async def test_websockets(mosquitto):
    async with websocket_gateway(mosquitto.port) as port:
        assert await carries_large_blocks(watching(f"ws://127.0.0.1:{port}"), mosquitto.port)


@contextlib.asynccontextmanager
async def websocket_gateway(broker_port):
    """In front of Mosquitto, since not every build of it has websockets."""

    async def relay(client):
        reader, writer = await asyncio.open_connection("127.0.0.1", broker_port)

        async def downwards():
            while data := await reader.read(5000):
                await client.send(data)

        task = asyncio.create_task(downwards())
        with contextlib.suppress(websockets.ConnectionClosed):
            async for data in client:
                writer.write(data)
        task.cancel()
        writer.close()

    async with websockets.serve(relay, "127.0.0.1", 0, subprotocols=["mqtt"], close_timeout=0.1) as server:
        yield server.sockets[0].getsockname()[1]


@pytest.mark.parametrize("answer", [b"\x20\x02\x00\x01", b""], ids=["refuses", "hangs up"])
async def test_a_broker_without_mqtt_5_gets_3_1_1(mosquitto, caplog, answer):
    async def pipe(reader, writer):
        while data := await reader.read(5000):
            writer.write(data)
        writer.close()

    async def old_broker(reader, writer):
        if b"MQTT\x05" in (hello := await reader.read(5000)):
            writer.write(answer)
            writer.close()
            return
        their_reader, their_writer = await asyncio.open_connection("127.0.0.1", mosquitto.port)
        their_writer.write(hello)
        await asyncio.gather(pipe(reader, their_writer), pipe(their_reader, writer), return_exceptions=True)

    caplog.set_level("INFO", "adapters")
    server = await asyncio.start_server(old_broker, "127.0.0.1", 0)
    async with server, monitoring(watching(f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}")):
        assert "(MQTT 3.1.1)" in caplog.text


def test_run_says_what_is_missing(capsys):
    assert main(["run", "--topic", "a"]) == main(["run", "--broker", "127.0.0.1:1"]) == 2
    assert [line.split("; ")[1][:12] for line in capsys.readouterr().err.splitlines()] == [
        "give --broke",
        "give --topic",
    ]


def test_filters_that_others_cover_are_left_out():
    filters = ["a/#", "a", "a/+/c", "+/x", "b/x", "b/#", "$SYS/x", "a/#"]
    assert without_overlap(filters) == ["a/#", "+/x", "b/#", "$SYS/x"]
