"""Renew the files of `sinag nowcast` as each scan arrives, until stopped.

With no FOLDER it fetches the scans, from the source that sees the region: --bbox, or else 2° round
the sites. Only P-Tree needs an account, in SINAG_PTREE_USER and SINAG_PTREE_PASSWORD or in ~/.netrc.
Each forecast is kept in history.sqlite, and scored against later scans and any --meters.

examples:
  sinag watch --sites plants.csv --timezone Asia/Manila --out live
  sinag watch --sites plants.csv --meters meters.csv --serve 8080 --out live
  sinag watch incoming/ --bbox 117.86 4.47 126.66 10.67 --out live
"""

import argparse
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import xarray as xr

from sinag.cli.console import each_warning_once, note, say, timed_lines
from sinag.cli.options import values
from sinag.cli.options.data import add_bbox, add_timezone, add_variable
from sinag.cli.options.forecast import add_forecast_arguments, job_from_arguments
from sinag.cli.options.runs import add_out
from sinag.cli.options.server import add_server_arguments, source_from_arguments
from sinag.cli.options.tables import add_date_order, add_meter_arguments, meter_options
from sinag.models.forecast import issue_time
from sinag.models.forecasting import CLIMATOLOGY
from sinag.service.publisher import DEFAULT_KEEP_DAYS, MOST_KEEP_DAYS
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
    parser.add_argument(
        "--serve",
        metavar="[HOST:]PORT",
        help="serve the page and the HTTP routes; a HOST other than 127.0.0.1 needs SINAG_TOKEN or --public",
    )
    parser.add_argument(
        "--public", action="store_true", help="let anyone who can reach HOST read, with no token"
    )
    parser.add_argument(
        "--keep-days",
        type=values.count(1, MOST_KEEP_DAYS),
        default=DEFAULT_KEEP_DAYS,
        metavar="N",
        help="the age at which the history forgets a forecast (default: %(default)s)",
    )
    add_meter_arguments(parser, required=False)
    add_date_order(parser)


def run(args: argparse.Namespace) -> None:
    def announce(forecast: xr.DataArray) -> None:
        basis = " It is climatology: no scan shows the sky yet." * (forecast.attrs["basis"] == CLIMATOLOGY)
        say(f"Forecast issued at {format_time(issue_time(forecast), args.timezone)}.{basis}")

    with _stop_on_sigterm() as is_stopping, each_warning_once(), timed_lines(args.timezone):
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
            serve=args.serve,
            public=args.public,
            keep_days=args.keep_days,
            meters=args.meters,
            meter_options=meter_options(args),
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
