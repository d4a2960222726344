"""Tie a session to a running monitor."""

import asyncio
import contextlib
import json
import logging
from collections.abc import AsyncIterator, Sequence

from adapters.mqtt.messages import active_message
from adapters.mqtt.session import Session
from adapters.mqtt.sink import MqttSink
from adapters.mqtt.source import MqttSource
from adapters.pipeline import Running
from adapters.store.courier import TryAgain

logger = logging.getLogger(__name__)

_EVENTS_AT_ONCE = 200
# The smallest limit in common use is 128 KiB, and MQTT 3.1.1 does not tell us.
_MOST_BOARD_BYTES = 120_000


@contextlib.asynccontextmanager
async def speak_mqtt(running: Running, session: Session, source: MqttSource) -> AsyncIterator[None]:
    async def send_alarms(events: Sequence[str]) -> None:
        messages = [(session.topics.alarm(json.loads(event)["sensor"]), event.encode()) for event in events]
        if refusal := await session.confirm(messages):
            raise TryAgain(f"{session.broker} does not take our alarm events ({refusal})")

    sink = MqttSink(session, forecasts=running.config.mqtt.publish_forecasts)
    running.sinks.append(sink)
    running.checks["broker"] = source.problem
    running.counters += [source.rejects, lambda: {"too_large_to_publish": sink.too_large}]
    running.spawn(session.run(running.store if running.store.folder else None))
    running.deliver("MQTT", send_alarms, _EVENTS_AT_ONCE)
    running.spawn(_publish_board(running, session))
    running.last_words.append(lambda: _send_board(running, session) if session.listening else asyncio.sleep(0))
    yield
    if sink.too_large:
        logger.warning("forecast messages too large for the broker, and not published: %d", sink.too_large)


async def _publish_board(running: Running, session: Session) -> None:
    changed = running.store.board_changed
    # A broker that restarted may have forgotten it.
    session.on_connect.append(changed.set)
    refusal = None
    while True:
        await changed.wait()
        changed.clear()
        before, refusal = refusal, await _send_board(running, session)
        if refusal and refusal != before:
            logger.warning("%s does not take %s (%s)", session.broker, session.topics.active, refusal)


async def _send_board(running: Running, session: Session) -> str | None:
    connection = session.connection
    room = min(_MOST_BOARD_BYTES, connection.largest_packet - 1000) if connection else _MOST_BOARD_BYTES
    board = active_message(running.store.board, room)
    return await session.confirm([(session.topics.active, board)], retain=True)
