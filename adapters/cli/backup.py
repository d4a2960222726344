"""`foreband backup`: copy a monitor's state, whether it runs or not."""

import argparse
from pathlib import Path

from adapters.cli.options import add_folder_options
from adapters.config.load import load_config
from adapters.store.backup import back_up
from adapters.store.home import require_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("target", type=Path, metavar="TARGET", help="a new folder, which becomes a state folder")
    add_folder_options(parser)


def run(args: argparse.Namespace) -> int:
    back_up(folder := require_folder(load_config(args)), args.target)
    print(f"{folder} is copied to {args.target}. To restore it, run with --state {args.target}.")
    return 0
