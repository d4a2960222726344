"""MQTT messages into Kafka. The broker is acknowledged only when Kafka has them."""

import asyncio
import functools
import logging
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from confluent_kafka import KafkaError, KafkaException, Producer

from adapters.kafka.client import Kafka
from adapters.kafka.records import Headers, write_message, write_tick
from adapters.kafka.routing import Routing
from adapters.mqtt.filters import covers
from adapters.mqtt.settings import MqttSettings
from stream.errors import ForebandError
from stream.events import Message, Readings, Tick
from stream.intake.topics import Topics
from stream.protocols import Delivery, Source

logger = logging.getLogger(__name__)

_POLL_SECONDS = 0.005
_STALL_SECONDS = 3.0
_GOODBYE_SECONDS = 10.0
_TOO_LARGE = "messages dropped as too large for Kafka (see message.max.bytes)"
_UNWANTED = "messages passed over as foreband's own, or from a subscription that --topic no longer has"
_PROPERTIES = {
    # Retries keep their order, and never give up: until then the MQTT broker has the message too.
    "enable.idempotence": True,
    "message.timeout.ms": 0,
    "queue.buffering.max.kbytes": 128 << 10,
}


@dataclass(slots=True)
class _Batch:
    acknowledge: Callable[[], None] | None
    began: float
    undelivered: int = 1
    """Starts at one, so that it cannot reach zero while records are still being added."""


class Forwarder:
    def __init__(self, kafka: Kafka, routing: Routing, settings: MqttSettings, name: str) -> None:
        self.counts: Counter[str] = Counter({"messages passed to Kafka": 0})
        self._kafka = kafka
        self._routing = routing
        self._settings = settings
        self._name = name
        self._topics = Topics(settings.prefix)
        self._everywhere = [(partition, b"") for partition in range(routing.partitions)]
        self._routes = functools.lru_cache(1_000_000)(self._find_routes)
        self._producer = Producer(kafka.properties(_PROPERTIES))
        self._batches: deque[_Batch] = deque()
        self._busy = asyncio.Event()
        self._interrupted = True
        self._stalled = False
        self._failure: str | None = None

    async def forward(self, source: Source) -> None:
        async for delivery in source.deliveries(None):
            await self._send(delivery)

    async def hear_kafka(self) -> None:
        """Runs the delivery callbacks."""
        while True:
            await self._busy.wait()
            await asyncio.sleep(_POLL_SECONDS)
            self._producer.poll(0)
            if self._failure:
                raise ForebandError(f"{self._kafka} refuses our readings, which stay with the broker: {self._failure}")
            if not self._batches:
                self._busy.clear()

    async def finish(self) -> None:
        """Whatever Kafka has not taken by then, the broker delivers again at the next start."""
        deadline = time.monotonic() + _GOODBYE_SECONDS
        while len(self._producer) and not self._failure and time.monotonic() < deadline:
            await asyncio.sleep(_POLL_SECONDS)
            self._producer.poll(0)

    async def _send(self, delivery: Delivery) -> None:
        item = delivery.item
        if isinstance(item, Readings) or (isinstance(item, Tick) and not self._may_tick(item)):
            return
        self._batches.append(batch := _Batch(delivery.acknowledge, time.monotonic()))
        self._busy.set()
        report = functools.partial(self._delivered, batch)
        if isinstance(item, Tick):
            tick, self._interrupted = Tick(item.time, self._interrupted), False
            await self._produce(*write_tick(tick, self._name, self._routing.digest), self._everywhere, batch, report)
        else:
            for message in item:
                if routes := self._routes_of(message):
                    await self._produce(*write_message(message, self._name), routes, batch, report)
        report(None, None)

    def _may_tick(self, tick: Tick) -> bool:
        """A tick says that all before it has been passed on. Without that, it would make sensors look silent."""
        stalled = bool(self._batches) and time.monotonic() - self._batches[0].began > _STALL_SECONDS
        if stalled != self._stalled:
            self._stalled = stalled
            logger.warning("%s %s", self._kafka, "is not taking readings; they wait" if stalled else "has caught up")
        self._interrupted |= stalled or tick.resumed
        return not (stalled or tick.resumed)

    def _routes_of(self, message: Message) -> Sequence[tuple[int, bytes]]:
        routes = self._routes(message.topic)
        self.counts["messages passed to Kafka" if routes else _UNWANTED] += 1
        return routes

    def _find_routes(self, topic: str) -> Sequence[tuple[int, bytes]]:
        # Unless this bridge is told to pass none on, the workers say whether commands are on.
        if topic == self._topics.command and (
            self._settings.commands or "commands" not in self._settings.model_fields_set
        ):
            # Only the partition that has an alarm knows its id.
            return self._everywhere
        if self._topics.is_own(topic) or not any(covers(each, topic) for each in self._settings.topics):
            return ()
        return self._routing.routes(topic)

    async def _produce(
        self, value: bytes, headers: Headers, routes: Sequence[tuple[int, bytes]], batch: _Batch, report: Any
    ) -> None:
        for partition, key in routes:
            batch.undelivered += 1
            while True:
                try:
                    topic = self._kafka.topics.readings
                    self._producer.produce(topic, value, key, partition, on_delivery=report, headers=headers)
                except BufferError:
                    await asyncio.sleep(10 * _POLL_SECONDS)
                    continue
                except KafkaException as error:
                    report(error.args[0], None)
                break

    def _delivered(self, batch: _Batch, error: Any, _: object) -> None:
        if error and error.code() != KafkaError.MSG_SIZE_TOO_LARGE:
            self._failure = self._failure or error.str()
            return
        if error:
            # Unacknowledged, it would come back for ever and hold up all that follows it.
            self.counts[_TOO_LARGE] += 1
            if self.counts[_TOO_LARGE] == 1:
                logger.warning("%s: the first has come", _TOO_LARGE)
        batch.undelivered -= 1
        # MQTT wants its acknowledgements in order, and partitions answer in any.
        while self._batches and not self._batches[0].undelivered:
            if acknowledge := self._batches.popleft().acknowledge:
                acknowledge()
