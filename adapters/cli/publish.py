"""`foreband publish`: play a recording or a table to a broker."""

import argparse
import asyncio
import logging
import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from adapters.cli.options import add_config_option, add_drivers_option
from adapters.config.load import load_config
from adapters.files.infer.drivers import TableDrivers
from adapters.files.options import add_input_options, parse_speed
from adapters.files.reader import read_logs
from adapters.mqtt.broker import Broker, Lost, new_client_id
from adapters.mqtt.connection import Connection
from adapters.mqtt.dial import connect
from adapters.mqtt.options import add_broker_options
from adapters.mqtt.settings import MqttSettings
from adapters.pacing import Pacer
from adapters.payloads.encode import encode_table
from adapters.process import run_async
from stream.errors import ForebandError
from stream.events import Message, Readings, Tick
from stream.intake.topics import Topics, escape

logger = logging.getLogger(__name__)

Item = Readings | Sequence[Message] | Tick

_IN_FLIGHT = 200
_LONG_WAIT = 30.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="recordings or tables, in order; - is standard input")
    parser.add_argument(
        "--speed", type=parse_speed, default=1.0, metavar="X", help="times real time (default 1), or max"
    )
    parser.add_argument("--under", metavar="TOPIC", help="put this in front of every topic")
    parser.add_argument("--now", action="store_true", help="move a table's times so that it starts now")
    parser.add_argument("--timezone", metavar="ZONE", help="zone of times that name none (default UTC)")
    add_drivers_option(parser)
    add_config_option(parser)
    add_broker_options(parser)
    add_input_options(parser)


def run(args: argparse.Namespace) -> int:
    config = load_config(args)
    logs = read_logs(args.files, config.input, config.timezone, drivers=TableDrivers(config))
    player = Player(config.mqtt, args.speed, args.under, args.now)
    try:
        run_async(player.play(logs))
    finally:
        for line in (*logs.remarks(), *player.remarks()):
            logger.info(line)
    return 0


class Player:
    def __init__(self, settings: MqttSettings, speed: float, under: str | None = None, now: bool = False) -> None:
        if under and escape(under) != under:
            raise ForebandError("--under must be a topic without wildcards, such as test/well")
        self._settings, self._broker, self._own = settings, Broker(settings), Topics(settings.prefix)
        self._pacer, self._now = Pacer(speed), now
        self._under = f"{under.rstrip('/')}/" if under else ""
        self._shift: float | None = None
        self._counts: Counter[str] = Counter()

    async def play(self, items: Iterable[Item]) -> None:
        """At QoS 1 and never retained. Returns when the broker has confirmed every message."""
        source = iter(items)
        # Read before connecting, so that a mistake in the file is named first.
        first = next(source, None)
        try:
            # Not aiomqtt, which takes a broker's refusal of a message for its confirmation.
            connection = await connect(self._broker, self._settings, new_client_id())
            try:
                await self._send_all(connection, first, source)
            finally:
                await connection.leave()
        except Lost as lost:
            raise self._broker.explain(lost) from None

    def remarks(self) -> list[str]:
        return [f"Messages {fate}: {count:,}." for fate, count in self._counts.items()]

    async def _send_all(self, connection: Connection, item: Item | None, rest: Iterator[Item]) -> None:
        sending: deque[asyncio.Task[None]] = deque()
        started = None
        try:
            while item is not None:
                for due, topic, payload in self._schedule(item):
                    started = started or time.monotonic()
                    if (wait := started + due - time.monotonic()) > 0:
                        if wait > _LONG_WAIT:
                            logger.info("The next message is due in %.0f s; --speed shortens the wait", wait)
                        await asyncio.sleep(wait)
                    sending.append(asyncio.create_task(self._send(connection, topic, payload)))
                    while sending and (len(sending) >= _IN_FLIGHT or sending[0].done()):
                        await sending.popleft()
                # On a thread, since a pipe may keep us waiting while the broker wants an answer.
                item = await asyncio.to_thread(next, rest, None)
            await asyncio.gather(*sending)
        finally:
            for task in sending:
                task.cancel()
            await asyncio.gather(*sending, return_exceptions=True)

    async def _send(self, connection: Connection, topic: str, payload: bytes) -> None:
        if (reason := await connection.confirm(topic, payload)).is_failure:
            raise ForebandError(f"{self._broker} refuses a message on {topic!r} ({reason}); check this user's rights")
        self._counts["published"] += 1

    def _schedule(self, item: Item) -> Iterator[tuple[float, str, bytes]]:
        """Seconds from the start, topic and payload."""
        kept = self._fit_to_send(item)
        while some := list(islice(kept, _IN_FLIGHT)):
            arrivals, topics, payloads = zip(*some, strict=True)
            yield from zip(self._pacer.due(np.array(arrivals, float)).tolist(), topics, payloads, strict=True)

    def _fit_to_send(self, item: Item) -> Iterator[tuple[float, str, bytes]]:
        for message in self._messages(item):
            levels = message.topic.split("/")
            if self._own.is_own(message.topic):
                self._counts["left out as foreband's own output"] += 1
            elif levels[0] == "spBv1.0" and ("STATE" in levels[1:2] or levels[2:3] in (["NCMD"], ["DCMD"])):
                # Played again, these would work real machines.
                self._counts["left out as Sparkplug commands or host states"] += 1
            elif not (topic := self._under + escape(message.topic)) or topic.startswith("$"):
                self._counts["left out for an empty topic or one of the broker's ($); --under gives them another"] += 1
            else:
                yield message.arrival, topic, message.payload

    def _messages(self, item: Item) -> Iterable[Message]:
        if isinstance(item, Tick):
            if item.resumed:
                self._pacer.skip_pause()
            return ()
        if not isinstance(item, Readings):
            if self._now:
                raise ForebandError("--now is for tables; a recording's payloads are sent as they are")
            return item
        if self._shift is None and len(item):
            # Seconds without a date would be read as 1970.
            self._shift = round(time.time()) - float(item.times[0]) if self._now or not item.dated else 0.0
        return encode_table(item, self._shift or 0.0)
