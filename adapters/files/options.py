"""The flags of every command that reads logs. Each `dest` is the key of the setting that the flag fills."""

import argparse


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def add_input_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading logs", "all found from the file unless given")
    group.add_argument("--columns", dest="input.columns", type=_names, metavar="A,B", help="read only these")
    group.add_argument("--time", dest="input.time", metavar="COLUMN", help="the column that holds the time")
    group.add_argument("--rate", dest="input.rate", metavar="HZ", help="rows a second, in place of a time column")
