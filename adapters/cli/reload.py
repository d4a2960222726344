"""`foreband reload`: have a running monitor read its settings again."""

import argparse

from adapters.cli.options import add_folder_options, login_name
from adapters.config.load import load_config
from adapters.process import run_async
from adapters.store.desk import is_in_use, open_desk
from adapters.store.home import require_folder
from adapters.terminal import printable
from stream.errors import ForebandError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_folder_options(parser)
    parser.add_argument("--by", metavar="NAME", help="who you are (default: your login name)")


def run(args: argparse.Namespace) -> int:
    with open_desk(folder := require_folder(load_config(args))) as desk:
        if not is_in_use(folder):
            raise ForebandError(f"no monitor is running on {folder}; start it first")
        answer = run_async(desk.ask_to_reload(args.by or login_name()))
    if not answer["ok"]:
        raise ForebandError(printable(answer["error"]))
    print(*map(printable, answer["messages"]), sep="\n")
    return 0
