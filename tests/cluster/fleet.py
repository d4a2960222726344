"""Bridges, workers and a plain monitor as processes, and a reader of what the workers write."""

import contextlib
import json
import os
import re
import subprocess
import sys
import uuid
from collections import defaultdict
from pathlib import Path

from confluent_kafka import Consumer, TopicPartition

from adapters.kafka.client import Kafka
from adapters.kafka.settings import ClusterSettings
from tests.cluster.tansu import ONE_RECORD_A_BATCH, RETENTION, Tansu
from tests.live import until

PARTITIONS = 4
# Several processes may be compiling the models at once, on two cores.
_PATIENCE = 400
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

    async def ended(self):
        self.expected = False
        await until(lambda: self.handle.poll() is not None, _PATIENCE)
        return self.handle.returncode

    async def stop(self):
        self.handle.terminate()
        assert await self.ended() == 0, self.said


class Fleet:
    def __init__(self, folder, mosquitto, address, *, on_tansu):
        self.settings = folder / "foreband.toml"
        self.settings.touch()
        self.mosquitto = mosquitto
        self.options = _QUICK_FAILOVER | (ONE_RECORD_A_BATCH if on_tansu else {})
        self._folder = folder
        self._processes = []
        self._cluster = {"kafka": address, "name": f"foreband-test-{uuid.uuid4().hex[:8]}", "partitions": PARTITIONS}
        if on_tansu:
            self._cluster["topic_options"] = _joined(RETENTION)
        secure = {} if on_tansu else os.environ.get("FOREBAND_TEST_KAFKA_OPTIONS") or {}
        self.kafka = Kafka(ClusterSettings(**self._cluster, options=secure))
        self._read = {}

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

        return await until(checked, _PATIENCE)

    async def listening(self, *processes):
        await self.until(lambda: all("listening to" in process.said for process in processes))

    async def shared_by(self, *workers):
        def is_shared():
            held = [worker.partitions for worker in workers]
            return all(held) and sorted(number for some in held for number in some) == list(range(PARTITIONS))

        await self.until(is_shared)

    def reader(self, topic):
        consumer = Consumer(self.kafka.properties({"group.id": "reader", "enable.auto.commit": False}))
        consumer.assign([TopicPartition(getattr(self.kafka.topics, topic), n, 0) for n in range(PARTITIONS)])
        return consumer

    def written(self, topic):
        """Everything on the forecasts or alarms topic so far, repeats included."""
        if topic not in self._read:
            self._read[topic] = self.reader(topic), []
        reader, answers = self._read[topic]
        answers += [json.loads(record.value()) for record in reader.consume(10_000, 0.05) if not record.error()]
        return answers

    async def checkpoint(self):
        """Until every partition has had two more checkpoints, and so one that began after the call."""
        places, seen = [TopicPartition(self.kafka.topics.readings, n) for n in range(PARTITIONS)], defaultdict(set)

        def has_moved_twice():
            for place in group.committed(places, 60):
                seen[place.partition].add(place.offset)
            return all(len(offsets) > 2 for offsets in seen.values())

        with contextlib.closing(Consumer(self.kafka.properties({"group.id": self._cluster["name"]}))) as group:
            await self.until(has_moved_twice)

    def logs(self):
        return "\n".join(f"--- {' '.join(process.handle.args[3:])}\n{process.said}" for process in self._processes)

    def close(self):
        for process in self._processes:
            process.kill()
        for reader, _ in self._read.values():
            reader.close()


@contextlib.contextmanager
def open_fleet(folder, mosquitto, tansu=None):
    """On the Tansu given, or the broker in FOREBAND_TEST_KAFKA, or else a private Tansu."""
    real = None if tansu else os.environ.get("FOREBAND_TEST_KAFKA")
    with contextlib.ExitStack() as stack:
        address = real or (tansu or stack.enter_context(Tansu(folder))).address
        yield stack.enter_context(contextlib.closing(Fleet(folder, mosquitto, address, on_tansu=not real)))
