"""`foreband replay`: recorded logs through the same pipeline as a live run."""

import argparse
import asyncio
from collections.abc import AsyncIterator
from pathlib import Path

from adapters.cli.options import add_monitor_options
from adapters.config.load import load_config
from adapters.files.options import add_input_options
from adapters.files.reader import Logs, read_logs
from adapters.pipeline import drive  # type: ignore[import-not-found,unused-ignore,import-untyped]
from adapters.web.attach import web
from adapters.web.options import add_http_option, add_report_option
from stream.protocols import Delivery


class _Source:
    def __init__(self, logs: Logs) -> None:
        self._logs = logs
        self.remarks = logs.remarks

    async def deliveries(self, position: str | None) -> AsyncIterator[Delivery]:
        for item in self._logs:
            yield Delivery(item)
            await asyncio.sleep(0)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="logs, in order; - is standard input")
    add_monitor_options(parser)
    add_input_options(parser)
    add_http_option(parser)
    add_report_option(parser)


def run(args: argparse.Namespace) -> int:
    config = load_config(args)
    source = _Source(read_logs(args.files, config.input, config.timezone))
    attach = web(config, report=args.report, files=args.files)
    asyncio.run(drive(source, config, protected=[Path(name) for name in args.files], attach=attach))
    return 0
