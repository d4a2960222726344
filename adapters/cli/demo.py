"""`foreband demo`: a simulated weld, well and filter, through a private broker and the same path as `run`."""

import argparse
import asyncio
import contextlib
import logging
import os
import threading
import time
from collections.abc import AsyncIterator
from functools import partial

from adapters.cli.record import add_duration_option
from adapters.cli.run import monitor
from adapters.config.load import load_config
from adapters.config.schema import Config
from adapters.demo.broker import private_broker
from adapters.demo.plant import DRIVERS, RULES, Notice, run_plant
from adapters.mqtt.broker import Broker
from adapters.pipeline import Running
from adapters.process import run_async
from adapters.web.options import add_http_option
from stream.intake.topics import Topics

logger = logging.getLogger(__name__)

_LAST_MESSAGE_SECONDS = 0.3
_PROGRESS_SECONDS = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_duration_option(parser)
    add_http_option(parser)
    parser.set_defaults(**{"http.listen": "127.0.0.1:0"})
    parser.add_argument("--forecasts", dest="output.forecasts", metavar="F.csv", help="write a row per reading")
    parser.add_argument("--alarms", dest="output.alarms", metavar="A.jsonl", help="write alarm events")


def run(args: argparse.Namespace) -> int:
    # The environment may name a plant's state folder or webhook, which simulated alarms must not reach.
    token = {name: text for name, text in os.environ.items() if name.startswith("FOREBAND_HTTP_TOKEN")}
    run_async(_demonstrate(load_config(args, environment=token), args.duration))
    return 0


async def _demonstrate(flags: Config, duration: float | None) -> None:
    async with private_broker() as url:
        mqtt = {"broker": url, "topics": ["simulated/#"], "version": "3.1.1"}
        config = Config.model_validate(
            flags.model_dump(exclude_unset=True) | {"mqtt": mqtt, "sensor": RULES, "drivers": DRIVERS}
        )
        started = threading.Event()
        threading.Thread(target=_count_seconds, args=[started], daemon=True).start()
        try:
            await monitor(config, attach=[partial(_sensors, duration, started)])
        finally:
            started.set()


def _count_seconds(started: threading.Event) -> None:
    """From a thread, since compiling holds up the event loop."""
    began = time.monotonic()
    while not started.wait(_PROGRESS_SECONDS):
        logger.info("Still compiling, after %.0f s.", time.monotonic() - began)


@contextlib.asynccontextmanager
async def _sensors(duration: float | None, started: threading.Event, running: Running) -> AsyncIterator[None]:
    started.set()
    logger.info(
        "A simulated weld, well, filter and pump send to a private broker. All but the weld start with history."
    )
    logger.info("Faults are put in now and then, and the monitor is not told. Ctrl-C stops.")
    running.spawn(_send(running, duration))
    yield


async def _send(running: Running, duration: float | None) -> None:
    async with Broker(running.config.mqtt).client() as client:
        # The monitor gives its status once it has subscribed.
        await client.subscribe(Topics().status)
        await anext(client.messages)
        await client.unsubscribe(Topics().status)
        start, started = time.time(), time.monotonic()
        for entry in run_plant(round(start, 1)):
            await asyncio.sleep(entry.arrival - start - (time.monotonic() - started))
            if duration is not None and entry.arrival - start > duration:
                break
            if isinstance(entry, Notice):
                logger.info("%s %s: %s.", "Fault put into" if entry.is_fault else "At", entry.source, entry.text)
            else:
                await client.publish(entry.topic, entry.payload)
    await asyncio.sleep(_LAST_MESSAGE_SECONDS)
    running.stop()
