"""A broker inside this process, so that the demo needs nothing installed."""

import contextlib
import logging
import socket
from collections.abc import AsyncIterator

from amqtt.broker import Broker

_HOST = "127.0.0.1"


@contextlib.asynccontextmanager
async def private_broker() -> AsyncIterator[str]:
    """The URL of a broker on a free loopback port."""
    # It logs each attempt at MQTT 5, and each goodbye, as an error.
    logging.getLogger("amqtt").setLevel(logging.CRITICAL)
    with socket.create_server((_HOST, 0)) as probe:
        address = f"{_HOST}:{probe.getsockname()[1]}"
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": address}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        yield f"mqtt://{address}"
    finally:
        await broker.shutdown()
