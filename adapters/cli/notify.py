"""`foreband notify --test`: try each way by which alarms should reach a person."""

import argparse
import time

from adapters.cli.options import add_config_option
from adapters.config.load import load_config
from adapters.notify.destinations import Destination, destinations
from adapters.process import run_async
from adapters.store.courier import TryAgain
from adapters.terminal import printable
from stream.alarms.handled import id_for
from stream.errors import ForebandError
from stream.events import AlarmEvent


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--test", action="store_true", required=True, help="send a message that says it is a test")
    add_config_option(parser)


def run(args: argparse.Namespace) -> int:
    if not (ways := destinations(load_config(args))):
        raise ForebandError("the settings have no [[notify]] and no [webhook]; give their file as --config")
    problems = {name: run_async(_try(way)) for name, way in ways.items()}
    for name, problem in problems.items():
        print(printable(f"{name}: {problem or 'sent'}"))
    if failed := sum(map(bool, problems.values())):
        raise ForebandError(f"{failed} of {len(ways)} failed")
    return 0


async def _try(way: Destination) -> str | None:
    said, now = "This is a test of foreband's notices. Nothing is wrong.", time.time()
    event = AlarmEvent(id_for("test", "", now), "raised", "sensor", now, "test", "test", "low", None, None, None, said)
    try:
        return await way.send([event.to_dict()])
    except TryAgain as error:
        return str(error)
