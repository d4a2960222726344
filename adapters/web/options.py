"""The flags of the dashboard and the report."""

import argparse


def add_http_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--http", dest="http.listen", metavar="HOST:PORT", help="serve the dashboard, API and metrics")


def add_report_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", metavar="R.html", help="write a page with the traces and the alarms")
