"""The webhook and the routes, each with its own queue in the outbox."""

import asyncio
import contextlib
import json
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from functools import partial
from typing import Any, Protocol

from adapters.config.schema import Config
from adapters.notify.overdue import Overdue
from adapters.pipeline import Running
from stream.models.auto.calendar import find_zone

_LOOK_SECONDS = 0.5


class Destination(Protocol):
    at_once: int

    def wants(self, event: Mapping[str, Any]) -> bool: ...

    async def send(self, events: Sequence[Mapping[str, Any]]) -> str | None:
        """One attempt, which may raise `TryAgain`. Returns why they are refused, if they are."""


def _channel(name: str) -> str:
    return f"route {name}"


def destinations(config: Config) -> dict[str, Destination]:
    """By their channels. Each library is imported only if it is needed."""
    found: dict[str, Destination] = {}
    if config.webhook.enabled:
        from adapters.notify.webhook import Webhook

        found["webhook"] = Webhook(config.webhook, find_zone(config.timezone))
    if config.notify:
        from adapters.notify.route import Route

        zone = find_zone(config.timezone) if config.timezone else None
        found |= {_channel(each.name): Route(each, zone) for each in config.notify}
    return found


@contextlib.asynccontextmanager
async def notify_people(running: Running) -> AsyncIterator[None]:
    """An attachment for runs that watch the present. Alarms from history should wake nobody."""
    ways: dict[str, Destination] = {}
    overdue = Overdue(running.store)

    def wants(channel: str, event: Mapping[str, Any]) -> bool:
        return channel in ways and ways[channel].wants(event)

    async def send(channel: str, texts: Sequence[str]) -> dict[int, str]:
        wanted = {place: event for place, event in enumerate(map(json.loads, texts)) if wants(channel, event)}
        refusal = await ways[channel].send(list(wanted.values())) if wanted else None
        return dict.fromkeys(wanted, refusal) if refusal else {}

    def use(config: Config, new: Mapping[str, Destination]) -> None:
        for channel in ways.keys() - new.keys():
            running.withdraw(channel)
        for channel in [each for each in new if each not in ways]:
            running.deliver(channel, partial(send, channel), new[channel].at_once, partial(wants, channel))
        ways.clear()
        ways.update(new)
        overdue.routes = {_channel(each.name): each for each in config.notify if each.unacknowledged_for}
        running.store.outbox.on_request = set(overdue.routes)

    def prepare(config: Config) -> Callable[[], None]:
        return partial(use, config, destinations(config))

    async def watch() -> None:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            overdue.pass_on()

    prepare(running.config)()
    running.on_reload.append(prepare)
    running.spawn(watch())
    yield
