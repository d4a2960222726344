"""`foreband forecast`: the coming stretch, from logs or from a monitor's state."""

import argparse
import asyncio
import contextlib
import json
import logging
import math
import sys
from collections.abc import Iterable
from pathlib import Path

from adapters.cli.options import add_engine_options
from adapters.cli.past import monitors_config
from adapters.cli.progress import Progress, unlogged
from adapters.config.load import load_config
from adapters.config.schema import Config
from adapters.files.batches import open_logs, read_plan
from adapters.files.options import add_input_options, for_messages_too
from adapters.files.source import LogSource
from adapters.history.archive import Archive, open_archive
from adapters.outputs import recognise
from adapters.outputs.ahead import COLUMNS, Ahead, forecast_all
from adapters.outputs.choose import path_problem
from adapters.outputs.line_file import writing
from adapters.pipeline import Running
from adapters.report.ahead import render
from adapters.store.copies import copy_of
from adapters.store.home import require_folder
from adapters.store.recovery import recover
from adapters.store.sqlite_store import SqliteStore
from adapters.web.attach import remember_for_report
from stream.engine.core import Engine
from stream.errors import ForebandError

logger = logging.getLogger(__name__)

_JSON_BEGINNING = '[\n{"sensor": '
_EARLIER_OUTPUTS: dict[str, recognise.Recogniser] = {
    ".csv": recognise.has_header(",".join(COLUMNS)),
    ".json": lambda head: head.startswith(_JSON_BEGINNING.encode()),
    ".html": recognise.is_report,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", metavar="LOG", help="logs, in order; without any, a monitor's state")
    add("--state", metavar="DIR", help="the monitor's state folder, unless it is in the usual place")
    add("--horizon", metavar="24h|N", help="a time, or a count of readings")
    add("--output", dest="target", default="-", metavar="FILE", help=".csv, .json or .html (default: CSV, printed)")
    add("--plan", metavar="FILE", help="the drivers' coming values, with their times")
    add("--sensor", dest="sensor_pattern", default="*", metavar="PATTERN", help="a name, or one with wildcards")
    add_engine_options(parser)
    add_input_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.files and args.state:
        raise ForebandError("give logs or --state, not both")
    for_messages_too(args)
    config, kind = load_config(args), _kind_of(args.target, [*args.files, *filter(None, [args.plan])])
    with contextlib.ExitStack() as stack:
        if args.files:
            horizon, title = _horizon(config), ", ".join(args.files)
            engine, archive = asyncio.run(_learn(args.files, config, keeps_readings=kind == ".html"))
        else:
            folder = require_folder(config)
            archive, desk = stack.enter_context(open_archive(folder, up_to_date=kind == ".html"))
            given, config = config, monitors_config(desk, config)
            if unnamed := config.all_plugins - given.all_plugins:  # saved state may not choose what code runs
                raise ForebandError(f"the monitor uses {min(unnamed)}; give its settings with --config")
            horizon, title = _horizon(given, config), folder.resolve().name
            store = stack.enter_context(copy_of(folder, history=config.handling.history))
            engine = _recovered(store, config)
        remarks: list[str] = []
        ahead = forecast_all(engine, horizon, read_plan(args.plan, config, remarks), args.sensor_pattern)
        _write(args.target, [render(ahead, archive, config, title)] if kind == ".html" else _lines(ahead, kind))
    for remark in (*remarks, *ahead.remarks):
        logger.info("%s", remark)
    return 0


def _horizon(*configs: Config) -> int | str:
    if (horizon := next((each.horizon for each in configs if each.horizon), None)) is None:
        raise ForebandError("say how far ahead, as in --horizon 24h, or --horizon 100 for so many readings")
    return horizon


def _kind_of(name: str, inputs: Iterable[str]) -> str:
    """Refuses a name that would cost the user a file, before any work is done."""
    if name == "-":
        return ".csv"
    if (kind := (path := Path(name)).suffix.lower()) not in _EARLIER_OUTPUTS:
        raise ForebandError(f"--output {name}: end the name with .csv, .json or .html")
    with writing(path):
        problem = path_problem(path, [(Path(each), "an input") for each in inputs])
        if problem := problem or recognise.content_problem(path, _EARLIER_OUTPUTS[kind]):
            raise ForebandError(f"--output {name}: {problem}")
    return kind


async def _learn(files: list[str], config: Config, *, keeps_readings: bool) -> tuple[Engine, Archive]:
    with contextlib.closing(SqliteStore(None, history=config.handling.history)) as store, Progress() as progress:
        source = LogSource(open_logs(files, config), speed=math.inf, resumes=False, progress=progress.count)
        running = Running(config, source, await recover(store, config, []), store, live=False)
        archive = remember_for_report(running).archive if keeps_readings else Archive(None, store.desk, own=True)
        await running.run()
        for remark in running.remarks():
            logger.info("%s", remark)
    return running.monitor.engine, archive.alone()


def _recovered(store: SqliteStore, config: Config) -> Engine:
    with unlogged(logging.INFO):  # which would tell of the copy
        return asyncio.run(recover(store, config, [])).engine


def _lines(ahead: Ahead, kind: str) -> Iterable[str]:
    if kind == ".csv":
        return ahead.csv_lines()
    return ["[\n", ",\n".join(json.dumps(dict(zip(COLUMNS, row, strict=True))) for row in ahead.rows()), "\n]\n"]


def _write(name: str, lines: Iterable[str]) -> None:
    if name == "-":
        sys.stdout.writelines(lines)
        return
    with writing(Path(name)), Path(name).open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.writelines(lines)
    logger.info("Forecast: %s", name)
