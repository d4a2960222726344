import os
import shutil

import pytest

from tests.mosquitto import Mosquitto


@pytest.fixture
def start_mosquitto(tmp_path_factory):
    """Starts brokers on free loopback ports: `start_mosquitto("extra line", users={"name": "password"})`."""
    program = shutil.which("mosquitto", path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("mosquitto is not installed")
    brokers = []

    def start(*lines, users=None):
        brokers.append(Mosquitto(program, tmp_path_factory.mktemp("mosquitto"), lines, users))
        brokers[-1].start()
        return brokers[-1]

    yield start
    for broker in brokers:
        broker.stop()


@pytest.fixture
def mosquitto(start_mosquitto):
    """A running broker that anyone may use, with `.url`, `.port`, `.stop()` and `.start()`."""
    return start_mosquitto()
