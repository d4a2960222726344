"""What can be checked of deploy/ without Docker or a running systemd."""

import argparse
import configparser
import getpass
import os
import re
import shlex
import socket
from pathlib import Path

import pytest
import yaml

from adapters.cli import run
from adapters.config.load import load_config
from adapters.config.schema import Config
from tests.live import PLAIN, Peer, monitoring, reading, until
from tests.mosquitto import Mosquitto

DEPLOY = Path(__file__).parents[1] / "deploy"
SAMPLE = DEPLOY / "foreband.toml"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
CLUSTER = yaml.safe_load((DEPLOY / "compose.cluster.yaml").read_text())


def configured(*flags, **environment):
    parser = argparse.ArgumentParser()
    run.add_arguments(parser)
    return load_config(parser.parse_args(flags), environment)


def test_the_sample_loads_as_it_is_and_with_every_example_switched_on(tmp_path):
    assert configured("--config", str(SAMPLE)).mqtt.topics == ("#",)
    (full := tmp_path / "full.toml").write_text(re.sub(r"(?m)^#(?=\S)", "", SAMPLE.read_text()))
    config = configured("--config", str(full))
    assert config.combine(config.rules_for("plant/cell/3/current")).chosen_detectors == ("weld",)
    assert config.handling.suppress and config.webhook.format == "slack"


@pytest.mark.parametrize("role", ["foreband", "bridge", "worker"])
def test_every_variable_in_the_compose_file_is_a_setting_and_its_secret_is_mounted(role):
    service = (COMPOSE["services"] | CLUSTER["services"])[role]
    environment = service["environment"] | {"FOREBAND_CONFIG": str(SAMPLE)}
    for name, value in environment.items():
        assert configured(**environment) != configured(**environment | {name: ""}), name
        assert not value.startswith("/run/secrets/") or Path(value).name in service["secrets"]


def test_the_unit_keeps_its_state_where_systemd_lets_it_write():
    unit = configparser.ConfigParser(strict=False)
    unit.read(DEPLOY / "foreband.service")
    _, command, *flags = shlex.split(unit["Service"]["ExecStart"].replace("/etc/foreband", str(DEPLOY)))
    assert command == "run"
    assert configured(*flags).state == Path("/var/lib", unit["Service"]["StateDirectory"])


class ShippedBroker(Mosquitto):
    """The container's start script and settings, with its paths and its port moved."""

    def __init__(self, program, folder):
        super().__init__(program, folder)
        moves = {
            "/mosquitto/data": f"{folder}/data",
            "/etc/broker": str(folder),
            "/run/secrets": str(folder),
            "mosquitto:mosquitto": str(os.getuid()),
            "exec mosquitto": f"exec {program}",
            "listener 1883": f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1",
        }
        for path in (DEPLOY / "mosquitto").iterdir():
            (folder / path.name).write_text(re.sub("|".join(moves), lambda found: moves[found[0]], path.read_text()))
        (folder / "data").mkdir()
        for user in COMPOSE["services"]["mosquitto"]["secrets"]:
            (folder / user).write_text(f"{user}'s word\r\n")
        self.command = ["sh", str(folder / "start.sh")]

    def peer(self, user, *topics):
        return Peer(self.port, *topics, login=(user, f"{user}'s word"))


@pytest.fixture
def broker(mosquitto_program, tmp_path):
    broker = ShippedBroker(mosquitto_program, tmp_path)
    broker.start()
    yield broker
    broker.stop()


async def test_the_broker_holds_a_backlog_through_its_restart_and_lets_each_user_do_its_own_work(broker, tmp_path):
    mqtt = {"broker": broker.url, "topics": ["#"], "username": "foreband", "password_file": tmp_path / "foreband"}
    mqtt["commands"] = COMPOSE["services"]["foreband"]["environment"]["FOREBAND_MQTT_COMMANDS"]
    config = Config.model_validate(PLAIN | {"mqtt": mqtt, "state": tmp_path / "state"})
    async with monitoring(config):
        pass
    async with broker.peer("sensors") as sensors:
        # More than Mosquitto would queue by default.
        await sensors.send([("tank", reading(number, 20 if number < 1490 else 200)) for number in range(1500)])
    broker.stop()
    broker.start()
    async with broker.peer("operator", "foreband/alarm/#") as operator, monitoring(config) as running:
        await until(lambda: operator.heard and running.monitor.engine.summary("tank").readings == 1500)
        async with broker.peer("sensors") as sensors:
            await sensors.send([("foreband/command", b'{"action": "ack", "target": "tank", "by": "a sensor"}')])
        await operator.send([("foreband/command", b'{"action": "ack", "target": "tank", "by": "the day shift"}')])
        await until(lambda: len(operator.heard) == 2)
    raised, acknowledged = operator.json_on("foreband/alarm/tank")
    assert raised["event"] == "raised" and "the day shift" in acknowledged["message"]


def test_the_broker_refuses_a_client_without_a_password(broker):
    with socket.create_connection(("127.0.0.1", broker.port)) as client:
        client.sendall(b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00")
        assert client.recv(4) == b"\x20\x02\x00\x05"  # CONNACK: not authorised
