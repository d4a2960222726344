"""`foreband replay`: recorded logs through the same pipeline as a live run."""

import argparse
import asyncio
import contextlib
import gc
import math
from collections import deque
from collections.abc import AsyncIterator, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from adapters.cli.options import add_monitor_options
from adapters.files.options import add_input_options, for_messages_too, parse_speed
from adapters.web.options import add_http_option, add_report_option
from stream.errors import ForebandError

if TYPE_CHECKING:
    from adapters.pipeline import Running


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="logs, in order; - is standard input")
    parser.add_argument("--follow", action="store_true", help="keep reading the last file as it grows")
    parser.add_argument(
        "--speed", type=parse_speed, default=math.inf, metavar="X", help="times real time, or max (default)"
    )
    add_monitor_options(parser)
    add_input_options(parser)
    add_http_option(parser)
    add_report_option(parser)


def run(args: argparse.Namespace) -> int:
    # Imported here, so that --help does not wait for numba and Arrow. What they load is never garbage.
    gc.disable()
    from adapters.cli.progress import Progress
    from adapters.config.load import load_config
    from adapters.files.batches import open_logs
    from adapters.files.source import LogSource
    from adapters.pipeline import drive
    from adapters.web.attach import web

    gc.freeze()
    gc.enable()
    for_messages_too(args)
    config = load_config(args)
    if config.state and len(args.files) > 1 and not config.input.merge:
        _read_through(open_logs([name for name in args.files if Path(name).is_file()], config))
    logs = open_logs(args.files, config, follow=args.follow)
    progress = Progress(wanted="-" not in config.output.by_flag.values())
    source = LogSource(logs, speed=args.speed, resumes=config.state is not None, progress=progress.count)
    attach = [*web(config, report=args.report, files=args.files), progress.attached, _insist_on_readings]
    # A shell may have put a file behind standard input.
    inputs = [Path("/dev/stdin" if name == "-" else name) for name in args.files]
    asyncio.run(drive(source, config, protected=inputs, trains=bool(config.state) and not args.follow, attach=attach))
    return 0


def _read_through(logs: Iterable[object]) -> None:
    """So that files which must not be merged are refused before the first of them is in the state."""
    from adapters.cli.progress import unlogged
    from adapters.files.fleet import Overlap

    try:
        with unlogged():
            deque(logs, maxlen=0)
    except ForebandError as error:
        if isinstance(error.__context__, Overlap):
            raise


@contextlib.asynccontextmanager
async def _insist_on_readings(running: "Running") -> AsyncIterator[None]:
    engine = running.monitor.engine
    refused_before = engine.refused
    yield
    if engine.refused > refused_before:
        raise ForebandError("some sensors were not watched; raise the limit named above, or choose some with --columns")
    rejects = running.monitor.rejects()
    if running.ended and (rejects["unreadable"] or rejects["over_limit"]) and not engine.summaries():
        raise ForebandError("no payload in the log could be read")
