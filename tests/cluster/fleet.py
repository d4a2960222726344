"""Bridges, workers and a plain monitor as processes, and a reader of what the workers write."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from confluent_kafka import Consumer, TopicPartition

from adapters.kafka.client import Kafka
from adapters.kafka.settings import ClusterSettings
from tests.cluster.tansu import ONE_RECORD_A_BATCH, RETENTION
from tests.live import until

PARTITIONS = 4
# The least that Apache Kafka allows, so that a killed worker is soon missed.
_QUICK_FAILOVER = {"session.timeout.ms": "6000", "heartbeat.interval.ms": "500"}


def _joined(properties):
    return ",".join(f"{name}={value}" for name, value in properties.items())


class Process:
    def __init__(self, log, arguments, environment):
        self._log = log
        with log.open("wb") as output:
            command = [sys.executable, "-m", "adapters", *map(str, arguments)]
            root = Path(__file__).parents[2]
            self.handle = subprocess.Popen(command, stdout=output, stderr=output, env=environment, cwd=root)
        self.expected = True

    @property
    def said(self):
        return self._log.read_text()

    @property
    def partitions(self):
        latest = dict(re.findall(r"partition (\d+): (taken up|let go)", self.said))
        return {int(number) for number, event in latest.items() if event == "taken up"}

    def kill(self):
        self.expected = False
        self.handle.kill()
        self.handle.wait()

    async def stop(self):
        self.expected = False
        self.handle.terminate()
        await until(lambda: self.handle.poll() is not None)
        assert self.handle.returncode == 0, self.said


class Fleet:
    def __init__(self, folder, mosquitto, address, name, *, on_tansu):
        self.settings = folder / "foreband.toml"
        self.settings.touch()
        self.mosquitto = mosquitto
        self.options = _QUICK_FAILOVER | (ONE_RECORD_A_BATCH if on_tansu else {})
        self._folder = folder
        self._processes = []
        self._secure = os.environ.get("FOREBAND_TEST_KAFKA_OPTIONS", "")
        self._cluster = {"kafka": address, "name": name, "partitions": PARTITIONS}
        if on_tansu:
            self._cluster["topic_options"] = _joined(RETENTION)
        self.kafka = Kafka(ClusterSettings(**self._cluster, options=self._secure or {}))
        self._consumer = None
        self._records = {}

    def start(self, *arguments, options=None, **cluster):
        """Keywords are settings of `[cluster]`."""
        cluster = self._cluster | cluster | {"options": _joined(self.kafka.options | self.options | (options or {}))}
        environment = {name: value for name, value in os.environ.items() if not name.startswith("FOREBAND_CLUSTER")}
        environment |= {f"FOREBAND_CLUSTER_{key.upper()}": str(value) for key, value in cluster.items()}
        # A killed worker cannot remove its temporary folder.
        environment |= {"FOREBAND_CONFIG": str(self.settings), "TMPDIR": str(self._folder)}
        self._processes.append(Process(self._folder / f"{len(self._processes)}.log", arguments, environment))
        return self._processes[-1]

    def worker(self, *flags, **cluster):
        return self.start("cluster", "worker", *flags, **cluster)

    def bridge(self, topic, *flags, **cluster):
        return self.start("cluster", "bridge", "--broker", self.mosquitto.url, "--topic", topic, *flags, **cluster)

    async def until(self, condition):
        def checked():
            for process in self._processes:
                assert not process.expected or process.handle.poll() is None, process.said
            return condition()

        return await until(checked)

    async def listening(self, *processes):
        await self.until(lambda: all("listening to" in process.said for process in processes))

    async def shared_by(self, *workers):
        def is_shared():
            held = [worker.partitions for worker in workers]
            return all(held) and sorted(number for some in held for number in some) == list(range(PARTITIONS))

        await self.until(is_shared)

    def written(self, topic):
        """Everything on the forecasts or alarms topic so far, repeats included."""
        if self._consumer is None:
            self._consumer = Consumer(self.kafka.properties({"group.id": "reader", "enable.auto.commit": False}))
            topics = (self.kafka.topics.forecasts, self.kafka.topics.alarms)
            self._consumer.assign([TopicPartition(name, number, 0) for name in topics for number in range(PARTITIONS)])
        for record in self._consumer.consume(10_000, 0.05):
            if not record.error():
                self._records.setdefault(record.topic(), []).append(json.loads(record.value()))
        return self._records.get(getattr(self.kafka.topics, topic), [])

    def close(self):
        for process in self._processes:
            process.kill()
            print(f"--- {' '.join(process.handle.args[3:])}\n{process.said}")
        if self._consumer:
            self._consumer.close()
