"""An operator's way to a monitor on another machine: its retained topics, and its command topic."""

import asyncio
import contextlib
import json
import uuid
from collections.abc import AsyncIterator
from typing import Any

import aiomqtt

from adapters.mqtt.broker import Broker
from adapters.mqtt.settings import MqttSettings
from stream.errors import ForebandError
from stream.intake.topics import Topics
from stream.settings.handling import Command

RETAINED_SECONDS = 5.0
_ANSWER_SECONDS = 30.0


async def board(settings: MqttSettings) -> tuple[dict[str, Any], bool]:
    """The standing alarms, and whether the monitor is running."""
    topics = Topics(settings.prefix)
    async with _connected(settings) as client:
        running = await _is_running(client, topics)
        return _parsed(await _retained(client, topics.active), topics.active), running


async def command(settings: MqttSettings, command: Command) -> dict[str, Any]:
    topics, name = Topics(settings.prefix), uuid.uuid4().hex
    async with _connected(settings) as client:
        if not await _is_running(client, topics):
            raise ForebandError("the monitor is offline; start it first")
        await client.subscribe(topics.reply(name), qos=1)
        await client.publish(topics.command, command.model_copy(update={"id": name}).model_dump_json(), qos=1)
        try:
            return _parsed(await _next_on(client, topics.reply(name), _ANSWER_SECONDS), topics.reply(name))
        except TimeoutError:
            raise ForebandError(
                f"no answer within {_ANSWER_SECONDS:g} s; the monitor may be behind and obey later, "
                f"or this user may not publish {topics.command}"
            ) from None


@contextlib.asynccontextmanager
async def _connected(settings: MqttSettings) -> AsyncIterator[aiomqtt.Client]:
    broker = Broker(settings)
    try:
        async with broker.client() as client:
            yield client
    except aiomqtt.MqttError as error:
        raise broker.explain(error) from None


async def _is_running(client: aiomqtt.Client, topics: Topics) -> bool:
    return await _retained(client, topics.status) == b"online"


async def _retained(client: aiomqtt.Client, topic: str) -> bytes:
    await client.subscribe(topic, qos=1)
    try:
        return await _next_on(client, topic, RETAINED_SECONDS)
    except TimeoutError:
        raise ForebandError(
            f"no monitor has published {topic} on this broker; check mqtt.prefix and this user's rights"
        ) from None


async def _next_on(client: aiomqtt.Client, topic: str, patience: float) -> bytes:
    async with asyncio.timeout(patience):
        while (message := await anext(client.messages)).topic.value != topic:
            pass
    return message.payload if isinstance(message.payload, bytes) else b""


def _parsed(payload: bytes, topic: str) -> dict[str, Any]:
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(fields := json.loads(payload), dict):
            return fields
    raise ForebandError(f"what is on {topic} did not come from a monitor")
