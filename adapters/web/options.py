"""The dashboard's flag. Its `dest` is the key of the setting that it fills."""

import argparse


def add_http_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--http", dest="http.listen", metavar="HOST:PORT", help="serve the dashboard, API and metrics")
