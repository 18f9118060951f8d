"""Renew the files of `sinag nowcast` as each scan arrives, until stopped.

With no FOLDER it fetches the scans, from the source that sees the region: --bbox, or else 2° round
the sites. Only P-Tree needs an account, in SINAG_PTREE_USER and SINAG_PTREE_PASSWORD or in ~/.netrc.

examples:
  sinag watch --sites plants.csv --timezone Asia/Manila --out live
  sinag watch incoming/ --bbox 117.86 4.47 126.66 10.67 --out live
"""

import argparse
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import xarray as xr

from sinag.cli.console import each_warning_once, note, say
from sinag.cli.options import values
from sinag.cli.options.data import add_bbox, add_timezone, add_variable
from sinag.cli.options.forecast import add_forecast_arguments, job_from_arguments
from sinag.cli.options.runs import add_out
from sinag.cli.options.server import add_server_arguments, source_from_arguments
from sinag.models.forecast import issue_time
from sinag.service.watcher import DEFAULT_INTERVAL, watch
from sinag.sky.times import format_time


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        type=values.path,
        metavar="FOLDER",
        help="a folder in which scans arrive (default: fetch them from --source)",
    )
    add_out(parser)
    add_bbox(parser)
    add_timezone(parser)
    add_variable(parser)
    parser.add_argument(
        "--interval",
        type=values.positive,
        default=DEFAULT_INTERVAL,
        metavar="SECONDS",
        help="between looks for a new scan (default: %(default)g)",
    )
    add_forecast_arguments(parser)
    add_server_arguments(parser)


def run(args: argparse.Namespace) -> None:
    def announce(forecast: xr.DataArray) -> None:
        say(f"Forecast issued at {format_time(issue_time(forecast), args.timezone)}.")

    with _stop_on_sigterm() as is_stopping, each_warning_once():
        watch(
            job_from_arguments(args),
            args.folder,
            source=source_from_arguments(args) if args.folder is None else args.source,
            url=args.url,
            bbox=args.bbox,
            variable=args.variable,
            interval=args.interval,
            on_forecast=announce,
            until=is_stopping,
        )
    note("Stopped.")


@contextmanager
def _stop_on_sigterm() -> Iterator[Callable[[], bool]]:
    """The signal is only noted, so that a forecast under way ends with all of its files in place."""
    received: list[int] = []
    previous = signal.signal(signal.SIGTERM, lambda number, _: received.append(number))
    try:
        yield lambda: bool(received)
    finally:
        signal.signal(signal.SIGTERM, previous)
