"""The same promises on brokers that differ. `make test-rabbitmq` runs them on RabbitMQ instead."""

import json
import os
import uuid
from pathlib import Path

import pytest

from tests.live import START, Peer, monitoring, reading, until, watching
from tests.other_brokers import RabbitMq

RABBITMQ = os.environ.get("FOREBAND_TEST_RABBITMQ")


@pytest.fixture(scope="module")
def rabbitmq(tmp_path_factory):
    with RabbitMq(Path(RABBITMQ), tmp_path_factory.mktemp("rabbitmq")) as server:
        yield server


@pytest.fixture(params=["rabbitmq"] if RABBITMQ else ["mosquitto", "nats"])
def broker(request):
    broker = request.getfixturevalue(request.param)
    broker.name = request.param
    return broker


def learned(running, sensor):
    engine = running.monitor.engine
    return engine.summary(sensor).readings if sensor in engine.sensors else 0


async def test_what_came_during_a_stop_is_learned_and_alarmed_on(broker, tmp_path, caplog):
    config = watching(broker.url, state=tmp_path, mqtt={"commands": True})
    async with Peer(broker.port, "foreband/#") as peer:
        async with monitoring(config) as running:
            await peer.send([("plant/a", reading(n, 20)) for n in range(50)])
            await until(lambda: len(peer.on("foreband/forecast")) == 50)
        await peer.send([("plant/a", reading(n, 500)) for n in range(50, 100)])
        async with monitoring(config) as running:
            await until(lambda: learned(running, "plant/a") == 100 and peer.on("foreband/alarm"))
            await until(lambda: any(board["alarms"] for board in peer.json_on("foreband/active")))
            (raised,) = peer.json_on("foreband/alarm")
            await peer.send([("foreband/command", json.dumps({"action": "ack", "target": raised["id"], "id": "x"}))])
            assert (await until(lambda: peer.json_on("foreband/reply/x")))[0]["ok"]
            assert not any(running.health().values()) and not running.rejects()["not_written"]
    assert ("keeps our session for 24 h" in caplog.text) == (broker.name == "rabbitmq")


async def test_a_reading_under_two_filters_is_learned_once_or_we_warn(broker, caplog):
    async with monitoring(watching(broker.url, "plant/+/temp", "plant/hall1/#")) as running, Peer(broker.port) as peer:
        names = ["plant/hall1/temp", "plant/hall2/temp", "plant/hall1/flow"]
        await peer.send([(name, b"21.5") for _ in range(30) for name in names] + [("plant/hall1/last", b"1")])
        await until(lambda: learned(running, "plant/hall1/last") and learned(running, names[1]) == 30)
    if broker.name == "nats":
        assert "plant/+/temp and plant/hall1/# overlap" in caplog.text
    else:
        assert [learned(running, name) for name in names] == [30] * 3


async def test_no_name_keeps_the_other_sensors_alarms_from_leaving(broker):
    odd = dict.fromkeys(("Flow rate", "a.b", "x*", "y>", "d/" * 40 + "e", "n" * 400), 500)
    prefix = f"p{uuid.uuid4().hex}"
    async with monitoring(watching(broker.url, mqtt={"prefix": prefix}), refused=broker.name != "mosquitto") as running:
        async with Peer(broker.port, f"{prefix}/alarm/#") as peer:
            await peer.send([("plant/odd", json.dumps({"time": START, **odd})), ("plant/plain", reading(0, 500))])
            await until(lambda: peer.on(f"{prefix}/alarm/plant/plain"))
            await until(lambda: not running.store.outbox.undelivered("MQTT", 1))
        refused = running.rejects()["alarm_events_refused"]
        assert len({event["sensor"] for event in peer.json_on("")}) + refused == len(odd) + 1
        assert bool(refused) == bool(running.health()["alarms by MQTT"])
