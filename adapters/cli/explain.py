"""`foreband explain`: why one reading of a log did or did not alarm."""

import argparse
import logging

from adapters.cli import replay

logger = logging.getLogger(__name__)

# Taken, so that a line for `replay` needs no pruning.
_UNUSED = {
    "--forecasts": "output.forecasts",
    "--alarms": "output.alarms",
    "--beads": "output.beads",
    "--report": "report",
    "--http": "http.listen",
    "--follow": "follow",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--sensor", dest="name", required=True, metavar="NAME", help="as the summary names it")
    parser.add_argument("--at", required=True, metavar="TIME", help="such as 2026-01-05T01:30:00, or seconds")
    replay.add_arguments(parser)
    parser.epilog = f"Nothing is written: --state is only read, and {', '.join(_UNUSED)} and --speed are ignored."


def run(args: argparse.Namespace) -> int:
    # Imported here, so that --help does not wait for numba and Arrow.
    from adapters.config.load import load_config
    from adapters.config.times import parse_time
    from adapters.explanation.search import find
    from adapters.explanation.text import lines

    if given := [flag for flag, key in _UNUSED.items() if getattr(args, key)]:
        logger.warning("Ignored, as explain only prints its answer: %s.", ", ".join(given))
    vars(args).update(dict.fromkeys(_UNUSED.values()) | {"payloads.keys": getattr(args, "input.keys")})
    config = load_config(args)
    print(*lines(find(args.files, config, args.name, parse_time(args.at, config.timezone, "--at"))), sep="\n")
    return 0
