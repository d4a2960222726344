"""The shards of the partitions that a worker holds, kept in step with Quix's rebalances and checkpoints.

Answers are produced as records come. State is written only at Quix's checkpoints, which deliver everything produced
before they commit an offset. A worker that takes over therefore starts from a checkpoint, and repeats what followed.
"""

import logging
import time
from dataclasses import dataclass
from typing import Any

from confluent_kafka import KafkaException, TopicPartition
from quixstreams.sinks import BaseSink

from adapters.config.schema import Config
from adapters.kafka.answers import Answers
from adapters.kafka.records import read_record
from adapters.kafka.routing import Routing
from adapters.kafka.shard import Shard
from adapters.kafka.store import Damaged, EntryStore, KeyValues

logger = logging.getLogger(__name__)

# The engine is called for a batch of records: this many, or what has come in this time.
_BATCH = 4096
LINGER_SECONDS = 0.05
_BOARD_SECONDS = 1.0
_ASK_SECONDS = 30.0


class Overtaken(Exception):
    """Another worker has, or may have, our partitions, so our state must not be written over its own."""


@dataclass(slots=True)
class _Held:
    shard: Shard
    store: EntryStore
    committed: int
    """The group's offset when the partition was taken up, or at our last checkpoint."""
    posted: int = -1
    post_at: float = 0.0


class HeldShards(BaseSink):  # type: ignore[misc]
    """A sink, because sinks are told of each checkpoint before the state is written."""

    def __init__(self, config: Config, routing: Routing, answers: Answers, context: Any, topic: str) -> None:
        super().__init__()
        self._config = config
        self._routing = routing
        self._answers = answers
        self._context = context
        """Quix's ProcessingContext, which is not in its documented interface: see `worker._work`."""
        self._topic = topic
        self._assigned = context.state_manager.get_store(topic).partitions
        self._witness: tuple[int, object] | None = None
        self._held: dict[int, _Held] = {}
        self._unsaved: dict[int, int] = {}
        self._taken = 0
        self._answer_at = 0.0

    def add(self, value: Any, key: Any, timestamp: int, headers: Any, topic: str, partition: int, offset: int) -> None:
        self._follow_rebalance()
        held = self._held.get(partition) or self._open(partition)
        held.shard.take(offset, read_record(value, headers))
        self._unsaved[partition] = offset
        self._taken += 1

    def after_poll(self) -> None:
        self._follow_rebalance()
        if self._taken >= _BATCH or time.monotonic() >= self._answer_at:
            self._answer()

    def flush(self) -> None:
        # Kafka would refuse the offsets of a worker that stalled and was replaced, but only after taking its state.
        if self._was_rebalanced() or any(self._committed(n) != self._held[n].committed for n in self._unsaved):
            raise Overtaken("the partitions were lost before their checkpoint")
        self._answer(every_board=True)
        for partition, offset in self._unsaved.items():
            held = self._held[partition]
            held.store.save(self._state(partition), held.shard.save())
            held.committed = offset + 1
        self._unsaved.clear()

    def let_go(self) -> None:
        for partition, held in sorted(self._held.items()):
            sensors = f"{len(held.shard.monitor.engine.sensors):,} sensors"
            logger.info("partition %d: let go, with %s", partition, "; ".join([sensors, *held.shard.remarks()]))
        self._held.clear()
        self._unsaved.clear()
        self._witness = None

    def _was_rebalanced(self) -> bool:
        """Quix gives up all partitions at a rebalance, and opens their stores anew if they come back."""
        return self._witness is not None and self._assigned.get(self._witness[0]) is not self._witness[1]

    def _follow_rebalance(self) -> None:
        if self._was_rebalanced():
            if self._unsaved:
                # Lost after a stall, and not handed over. Quix would still commit the offsets of that work.
                self._context.init_checkpoint()
            self.let_go()

    def _committed(self, partition: int) -> int:
        try:
            (place,) = self._context.consumer.committed([TopicPartition(self._topic, partition)], _ASK_SECONDS)
        except KafkaException as error:
            raise Overtaken(error.args[0].str()) from None
        return int(place.offset)

    def _state(self, partition: int) -> KeyValues:
        state: KeyValues = self._context.checkpoint.get_store_transaction(self._topic, partition).as_state(b"")
        return state

    def _open(self, partition: int) -> _Held:
        held = _Held(Shard(self._config, self._routing, partition), EntryStore(), self._committed(partition))
        try:
            entries = held.store.load(self._state(partition))
        except Damaged as damage:
            # Stopping would pass the partition from worker to worker, and stop them all.
            logger.error("partition %d: its state is damaged (%s), so its sensors learn afresh", partition, damage)
            held.store, entries = EntryStore(), {}
        resets = held.shard.restore(entries)
        sensors = f"{len(held.shard.monitor.engine.sensors):,} sensors"
        logger.info("partition %d: taken up, with %s", partition, "; ".join([sensors, *resets]))
        self._held[partition], self._witness = held, (partition, self._assigned[partition])
        return held

    def _answer(self, *, every_board: bool = False) -> None:
        now = time.monotonic()
        for partition, held in self._held.items():
            for outcome in held.shard.answer():
                self._answers.send(outcome, partition)
            monitor = held.shard.monitor
            if held.posted != monitor.revision and (every_board or now >= held.post_at):
                self._answers.post(monitor.board(), partition)
                held.posted, held.post_at = monitor.revision, now + _BOARD_SECONDS
        self._taken, self._answer_at = 0, time.monotonic() + LINGER_SECONDS
