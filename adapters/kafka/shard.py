"""One partition's monitor. What it answers depends on the partition's records alone."""

import json
import logging
import zlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from adapters.config.schema import Config
from adapters.kafka.clock import SlowestClock
from adapters.kafka.records import Record
from adapters.kafka.routing import Routing
from adapters.payloads.decoder import PayloadDecoder
from stream.alarms.handled import is_withheld
from stream.errors import ForebandError
from stream.events import Message, Tick
from stream.intake.topics import Topics
from stream.protocols import Decoded, Outcome
from stream.runtime.monitor import Monitor

logger = logging.getLogger(__name__)

_VERSION = 1
# Every bridge on a broker passes on the same command, within about this many seconds.
_ECHO_SECONDS = 10.0


class _OwnSensors(PayloadDecoder):
    """Keeps, of a message that went to several partitions, what this one judges."""

    def __init__(self, config: Config, routing: Routing, partition: int) -> None:
        super().__init__(config.payloads, config.timezone, config)
        self._routing = routing
        self._partition = partition
        self.guests: set[str] = set()
        """Sensors that are here only because the settings tie them here."""

    def decode(self, message: Message) -> Decoded:
        decoded = super().decode(message)
        if not self._routing.has_ties:
            return decoded
        at_home = self._routing.home(message.topic) == self._partition
        tied_to, mine = self._routing.tied_to, (self._partition, None) if at_home else (self._partition,)
        samples = [sample for sample in decoded.samples if tied_to(sample.sensor) in mine]
        if not at_home:
            self.guests.update(sample.sensor for sample in samples)
        return decoded._replace(samples=samples, replies=decoded.replies if at_home else ())


class Shard:
    def __init__(self, config: Config, routing: Routing, partition: int) -> None:
        def is_here(sensor: str) -> bool:
            return routing.tied_to(sensor) == partition

        groups = tuple(group for group in config.group if group.match or is_here(group.sensors[0]))
        # Topics lie on different partitions, and no sensor may move to join its neighbours.
        automatic = "message" if config.auto_groups else False
        topics = Topics(config.mqtt.prefix)
        self._decoder = _OwnSensors(config, routing, partition)
        self.monitor = Monitor(
            config.model_copy(update={"group": groups, "auto_groups": automatic}),
            self._decoder,
            topics,
            commands=config.mqtt.commands,
            expects=is_here,
            # Most partitions refuse any one command, since another has its alarm. A bridge tells the operator.
            tells_of_refusals=False,
        )
        self._routing = routing
        self._partition = partition
        self._command_topic = topics.command
        self._clock = SlowestClock()
        self._waiting: list[Message] = []
        self._outcomes: list[Outcome] = []
        self._commands: dict[str, tuple[str, float]] = {}
        self._offset = -1
        self._newest = 0.0
        self._foreign = self._replayed = 0
        self._disagreeing: set[str] = set()
        self._cells_gathered = True

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def take(self, offset: int, record: Record | None) -> None:
        if record is None:
            self._foreign += 1
            if self._foreign == 1:
                logger.warning(
                    "partition %d: skipping records that no bridge wrote, from offset %d", self._partition, offset
                )
            return
        # Offsets alone would shut out a topic that was deleted and made again.
        if offset <= self._offset and record.time <= self._newest:
            self._replayed += 1
            return
        self._offset, self._newest = offset, max(self._newest, record.time)
        if isinstance(record.item, Tick):
            self._check_routes(record)
            if tick := self._clock.hear(record.bridge, record.item):
                self._apply_waiting()
                self._outcomes += self.monitor.apply(tick)
        elif record.item.topic != self._command_topic or not self._is_echo(record.item, record.bridge):
            self._waiting.append(record.item)

    def answer(self) -> Sequence[Outcome]:
        """Everything that the records taken since the last call have caused."""
        self._apply_waiting()
        outcomes, self._outcomes = self._outcomes, []
        return outcomes

    def remarks(self) -> list[str]:
        own = {"records skipped, as no bridge wrote them": self._foreign, "records read again": self._replayed}
        return [*self.monitor.remarks(), *(f"{text}: {count:,}" for text, count in own.items() if count)]

    def save(self) -> dict[str, bytes | None]:
        """The changed entries. Call it after `answer`."""
        self._decoder.guests.intersection_update(self.monitor.engine.sensors)
        own = {
            "version": _VERSION,
            "offset": self._offset,
            "newest": self._newest,
            "clock": self._clock.save(),
            "commands": [{"digest": key, "bridge": by, "time": time} for key, (by, time) in self._commands.items()],
            "cells_gathered": self._cells_gathered,
            "guests": sorted(self._decoder.guests),
        }
        return {**self.monitor.save(), "shard": json.dumps(own).encode()}

    def restore(self, entries: Mapping[str, bytes]) -> list[str]:
        """Returns lines that say what changed settings have reset."""
        if not entries:
            return []
        own = json.loads(entries["shard"])
        if own["version"] > _VERSION:
            raise ForebandError("the state in Kafka is from a newer foreband; upgrade this worker")
        self._offset, self._newest = own["offset"], own["newest"]
        self._clock.restore(own["clock"])
        self._commands = {each["digest"]: (each["bridge"], each["time"]) for each in own["commands"]}
        self._decoder.guests = set(own["guests"])
        self._cells_gathered = own.get("cells_gathered", False)
        return [*self.monitor.restore(entries), *self._forget(self._has_moved, "changed settings")]

    def _apply_waiting(self) -> None:
        if self._waiting:
            waiting, self._waiting = self._waiting, []
            self._outcomes += self.monitor.apply(waiting)

    def _has_moved(self, sensor: str) -> bool:
        place = self._routing.tied_to(sensor)
        return sensor in self._decoder.guests if place is None else place != self._partition

    def _forget(self, has_moved: Callable[[str], bool], cause: str) -> list[str]:
        """Or what is left of them here would soon be called silent."""
        if not (moved := sorted(filter(has_moved, self.monitor.engine.sensors))):
            return []
        events = self.monitor.life.handle(self.monitor.engine.forget(moved, self._newest).alarms)
        self._outcomes.append(Outcome(alarms=[event for event in events if not is_withheld(event)], history=events))
        return [f"sensors that {cause} moved to another partition, where they learn afresh: {len(moved):,}"]

    def _is_echo(self, command: Message, bridge: str) -> bool:
        self._commands = {
            digest: heard for digest, heard in self._commands.items() if abs(command.arrival - heard[1]) < _ECHO_SECONDS
        }
        first, _ = self._commands.setdefault(f"{zlib.crc32(command.payload):x}", (bridge, command.arrival))
        return first != bridge

    def _check_routes(self, tick: Record) -> None:
        if tick.routing == self._routing.digest and not self._cells_gathered:
            # State from the first release. Its welding channels move only once a bridge routes them by their cell.
            self._cells_gathered = True
            self._apply_waiting()
            for line in self._forget(partial(self._routing.left_for_its_cell, partition=self._partition), "their cell"):
                logger.warning("partition %d: %s", self._partition, line)
        if tick.routing != self._routing.digest and tick.bridge not in self._disagreeing:
            self._disagreeing.add(tick.bridge)
            logger.warning(
                "partition %d: bridge %s has other groups, welds, suppression rules or named sensors than this "
                "worker, so readings may be missed; give both the same settings file",
                self._partition,
                tick.bridge,
            )
