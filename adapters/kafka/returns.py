"""The workers' answers, from Kafka back to the MQTT topics that `foreband run` uses."""

import asyncio
import contextlib
import functools
import json
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition

from adapters.config.schema import Config
from adapters.kafka.answers import merge_boards, merge_replies
from adapters.kafka.client import Kafka
from adapters.kafka.routing import may_come_from, source_of
from adapters.mqtt.sending import Packet, Refusal
from adapters.mqtt.session import Session
from adapters.store.courier import log_refused
from stream.errors import ForebandError
from stream.groups.settings import derived_names

logger = logging.getLogger(__name__)

T = TypeVar("T")
_Publish = Callable[[Sequence[Packet]], Awaitable[list[Refusal | None]]]

_AT_ONCE = 1000
_WAIT_SECONDS = 0.1
_ASK_SECONDS = 30.0
_RETRY_SECONDS = 5.0
# Kafka forgets an offset that has not been committed for a week.
_RECOMMIT_SECONDS = 3600.0
_REPLY_SECONDS = 10.0
_FORGET_REPLY_SECONDS = 120.0
_REFUSED = (KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.GROUP_AUTHORIZATION_FAILED)


class Reader:
    """A consumer of whole topics, which joins no group. Its calls block, so it has a thread."""

    def __init__(self, kafka: Kafka, group: str) -> None:
        ours = {"group.id": group, "enable.auto.commit": False, "auto.offset.reset": "earliest"}
        self.consumer = Consumer(kafka.properties({"fetch.queue.backoff.ms": 50, **ours}))
        self._kafka = kafka
        self._thread = ThreadPoolExecutor(1)

    async def call(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)

    def ends(self, topic: str) -> list[Any]:
        numbers = self.consumer.list_topics(topic, _ASK_SECONDS).topics[topic].partitions
        places = [TopicPartition(topic, number) for number in numbers]
        for place in places:
            if (marks := self.consumer.get_watermark_offsets(place, _ASK_SECONDS)) is None:
                raise ForebandError(f"{self._kafka} does not say where {topic} ends; check its health")
            place.offset = marks[1]
        return places

    async def read(self) -> list[Any]:
        records = await self.call(lambda: self.consumer.consume(_AT_ONCE, _WAIT_SECONDS))
        for error in filter(None, (record.error() for record in records)):
            if error.fatal() or error.code() in _REFUSED:
                raise KafkaException(error)
        return [record for record in records if not record.error() and record.key() and record.value()]

    async def close(self) -> None:
        await self.call(self.consumer.close)
        self._thread.shutdown()


class Returns:
    """A bridge reads every answer, and publishes those about sensors that its own filters can have brought."""

    def __init__(self, config: Config, session: Session, partitions: int) -> None:
        self.alarms = self.forecasts = self.unpublished = self.set_aside = self.beads = self.beads_set_aside = 0
        self._has_welds = config.has_welds
        self._session = session
        self._publisher = session.publisher
        self._partitions = partitions
        self._filters = config.mqtt.topics
        # So that the clear of an alarm that stood before the upgrade is published where its raise was.
        self._members = {name: group.sensors for group in config.listed_groups for name in derived_names(group.name)}
        self._is_ours = functools.lru_cache(1_000_000)(self._may_have_brought)
        self._places: dict[tuple[str, int], int] = {}
        self._boards: dict[bytes, dict[str, Any]] = {}
        self._old_boards = 0
        self._board_is_new = False
        self._replies: dict[str, tuple[float, dict[bytes, dict[str, Any]]]] = {}
        session.on_connect.append(self._repeat_board)

    @contextlib.asynccontextmanager
    async def opened(self, kafka: Kafka, group: str, *, forecasts: bool) -> AsyncIterator[list[Callable[[], Any]]]:
        """Fixes where reading starts, so enter it before any reading is forwarded. Yields the work to run."""
        async with contextlib.AsyncExitStack() as stack:
            stack.push_async_callback((events := Reader(kafka, group)).close)
            await events.call(lambda: self._place(events, kafka))
            work: list[Callable[[], Any]] = [lambda: self._return_events(events, kafka)]
            if forecasts:
                # A reader of their own, so that alarms never queue behind them.
                stack.push_async_callback((rows := Reader(kafka, group)).close)
                await rows.call(lambda: rows.consumer.assign(rows.ends(kafka.topics.forecasts)))
                work.append(lambda: self._return_forecasts(rows))
            yield work

    def _place(self, reader: Reader, kafka: Kafka) -> None:
        """Alarms and beads carry on from this bridge's last start; a new bridge does not repeat the past."""
        topics = [kafka.topics.alarms, *[kafka.topics.beads] * self._has_welds]
        ends = {(topic, end.partition): end.offset for topic in topics for end in reader.ends(topic)}
        known = reader.consumer.committed([TopicPartition(*place) for place in ends], _ASK_SECONDS)
        self._places = ends | {(place.topic, place.partition): place.offset for place in known if place.offset >= 0}
        reader.consumer.commit(offsets=self._offsets(), asynchronous=False)
        self._old_boards = reader.ends(kafka.topics.active)[0].offset
        others = [TopicPartition(kafka.topics.active, 0, 0), *reader.ends(kafka.topics.replies)]
        reader.consumer.assign([*self._offsets(), *others])

    def _offsets(self) -> list[Any]:
        return [TopicPartition(*place, offset) for place, offset in self._places.items()]

    async def _return_events(self, reader: Reader, kafka: Kafka) -> None:
        commit_at = 0.0
        while True:
            records = await reader.read()
            alarms = [record for record in records if record.topic() == kafka.topics.alarms]
            beads = [record for record in records if record.topic() == kafka.topics.beads]
            await self._publish_alarms(alarms)
            await self._publish_beads(beads)
            for record in records:
                if record.topic() == kafka.topics.active:
                    self._note_board(record)
                elif record.topic() == kafka.topics.replies:
                    await self._note_reply(record)
            if self._board_is_new and self._boards and not self._old_boards:
                self._board_is_new = False
                boards = [board for _, board in sorted(self._boards.items())]
                await self._publisher.board(functools.partial(merge_boards, boards))
            await self._publish_replies()
            if alarms or beads or time.monotonic() > commit_at:
                self._places |= {(each.topic(), each.partition()): each.offset() + 1 for each in alarms + beads}
                # One that fails only makes for repeats after a restart.
                await reader.call(functools.partial(reader.consumer.commit, offsets=self._offsets()))
                commit_at = time.monotonic() + _RECOMMIT_SECONDS

    async def _publish_alarms(self, records: Sequence[Any]) -> None:
        messages = []
        for record in records:
            event = _parsed(record, sensor=str, kind=str)
            # A shelf's sensor may be any pattern.
            if event and (event["kind"] == "shelf" or self._is_ours(event["sensor"])):
                messages.append((event["sensor"], record.value()))
        answers = await self._insist(self._publisher.alarms, messages, "alarm events")
        for (_, text), refusal in zip(messages, answers, strict=True):
            self.alarms += not refusal
            if refusal:
                self.set_aside += 1
                log_refused(text, f"{self._session.broker} refuses it: {refusal.reason}", "set aside", self.set_aside)

    async def _publish_beads(self, records: Sequence[Any]) -> None:
        ours = (record for record in records if self._is_ours(record.key().decode(errors="replace")))
        messages = [(bead["cell"], record.value()) for record in ours if (bead := _parsed(record, cell=str))]
        for refusal in await self._insist(self._publisher.beads, messages, "bead records"):
            self.beads, self.beads_set_aside = self.beads + (not refusal), self.beads_set_aside + bool(refusal)
            if refusal and self.beads_set_aside == 1:
                logger.warning("%s refuses a bead record: %s", self._session.broker, refusal.reason)

    async def _insist(self, publish: _Publish, messages: Sequence[Packet], noun: str) -> list[Refusal | None]:
        """Until the broker is no longer too busy to answer."""
        answers = await publish(messages) if messages else []
        while busy := next((refusal for refusal in answers if refusal and refusal.passing), None):
            logger.warning("%s does not take %s (%s); trying again", self._session.broker, noun, busy.reason)
            await asyncio.sleep(_RETRY_SECONDS)
            answers = await publish(messages)
        return answers

    def _note_board(self, record: Any) -> None:
        if board := _parsed(record, alarms=list, unacknowledged=list, shelves=list, omitted=int):
            self._boards[record.key()], self._board_is_new = board, True
        if record.offset() + 1 >= self._old_boards:
            self._old_boards = 0

    def _repeat_board(self) -> None:
        self._board_is_new = True

    async def _note_reply(self, record: Any) -> None:
        topic = record.key().decode(errors="replace")
        if (node := source_of(topic)) != topic:
            if self._is_ours(node):
                await self._publisher.confirm([(topic, record.value())])
        elif topic.startswith(self._session.topics.reply("")) and (reply := _parsed(record, ok=bool)):
            if not _parsed(record, **({"events": int, "messages": list} if reply["ok"] else {"error": str})):
                return
            _, parts = self._replies.setdefault(topic, (time.monotonic(), {}))
            parts[dict(record.headers() or ()).get("partition", b"")] = reply

    async def _publish_replies(self) -> None:
        """When every partition has answered, or one has obeyed and the others are long in coming."""
        for topic, (since, parts) in list(self._replies.items()):
            waited = time.monotonic() - since
            obeyed = any(reply["ok"] for reply in parts.values())
            if len(parts) >= self._partitions or (obeyed and waited > _REPLY_SECONDS):
                await self._publisher.confirm([(topic, merge_replies(parts.values()))])
            elif waited < _FORGET_REPLY_SECONDS:
                continue
            del self._replies[topic]

    async def _return_forecasts(self, reader: Reader) -> None:
        """At QoS 0, as `run` sends them."""
        while True:
            answers = ((record.key().decode(errors="replace"), record.value()) for record in await reader.read())
            ours = [answer for answer in answers if self._is_ours(answer[0])]
            if await self._publisher.forecasts(ours):
                self.forecasts += len(ours)
            else:
                self.unpublished += len(ours)

    def _may_have_brought(self, sensor: str) -> bool:
        names = self._members.get(sensor, (sensor,))
        return any(may_come_from(name, topic_filter) for name in names for topic_filter in self._filters)


def _parsed(record: Any, **fields: type) -> dict[str, Any] | None:
    with contextlib.suppress(ValueError, RecursionError):
        answer = json.loads(record.value())
        if isinstance(answer, dict) and all(isinstance(answer.get(name), kind) for name, kind in fields.items()):
            return answer
    logger.warning("skipping offset %d of %s, which no worker wrote", record.offset(), record.topic())
    return None
