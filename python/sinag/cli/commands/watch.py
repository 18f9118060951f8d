"""Renew forecast.nc, sites.csv and index.html as each scan arrives, until stopped.

With no FOLDER it follows JAXA's P-Tree, with the account in SINAG_PTREE_USER and
SINAG_PTREE_PASSWORD or in ~/.netrc. The region is then --bbox, or else 2° round the sites.

examples:
  sinag watch --sites plants.csv --timezone Asia/Manila --out live
  sinag watch incoming/ --bbox 117.86 4.47 126.66 10.67 --out live
"""

import argparse
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

from sinag.base.errors import InputError
from sinag.base.storage import lock_folder
from sinag.cli.console import note
from sinag.cli.nowcast_job import NowcastJob
from sinag.cli.options import values
from sinag.cli.options.data import add_bbox, add_timezone, add_variable
from sinag.cli.options.forecast import add_forecast_arguments
from sinag.cli.options.runs import add_out
from sinag.cli.options.server import add_server_arguments, server_from_arguments
from sinag.cli.watcher import Watcher, require_fit
from sinag.feeds.ptree.feed import Clock, Feed
from sinag.feeds.ptree.mirror import Mirror
from sinag.feeds.ptree.scans import cells_within
from sinag.feeds.ptree.store import Store
from sinag.readers.images.arrivals import Arrivals
from sinag.readers.sites import box_around
from sinag.reports.nowcast_folder import PAGE
from sinag.sky.times import utc_now

CACHE = ".sinag-scans"

_NAP_SECONDS = 0.1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        type=values.path,
        metavar="FOLDER",
        help="a folder in which scans arrive (default: fetch them from P-Tree)",
    )
    add_out(parser)
    add_bbox(parser)
    add_timezone(parser)
    add_variable(parser)
    parser.add_argument(
        "--interval",
        type=values.positive,
        default=60,
        metavar="SECONDS",
        help="between looks for a new scan (default: %(default)g)",
    )
    add_forecast_arguments(parser)
    add_server_arguments(parser)


def run(args: argparse.Namespace) -> None:
    with _stop_on_sigterm() as is_stopping, open_watcher(args) as watcher:
        _keep_polling(watcher, args.interval, is_stopping)
    note("Stopped.")


def _keep_polling(watcher: Watcher, seconds: float, is_stopping: Callable[[], bool]) -> None:
    while not is_stopping():
        watcher.poll(is_stopping)
        wake = time.monotonic() + seconds
        while time.monotonic() < wake and not is_stopping():
            time.sleep(_NAP_SECONDS)


@contextmanager
def open_watcher(args: argparse.Namespace, clock: Clock = utc_now) -> Iterator[Watcher]:
    """Check the settings, and hold the output folder."""
    job = NowcastJob.from_arguments(args)
    with ExitStack() as held:
        if args.folder is None:
            if not (args.bbox or job.sites):
                raise InputError(
                    "There is no region to fetch. Give --sites or --bbox, or a FOLDER to follow."
                )
            box = args.bbox or box_around(job.sites)
            require_fit(job, cells_within(box))
            server = held.enter_context(closing(server_from_arguments(args)))
            cache = held.enter_context(lock_folder(held.enter_context(lock_folder(args.out)) / CACHE))
            feed = Feed(Mirror(server, Store(cache, box, is_cache=True)), clock)
            watcher, followed = Watcher(job, Arrivals(cache, box, None), feed), f"{server} ({box})"
        elif args.folder.is_dir():
            held.enter_context(lock_folder(args.out))
            watcher = Watcher(job, Arrivals(args.folder, args.bbox, args.variable))
            followed = str(args.folder)
        else:
            raise InputError(f"{args.folder} is not a folder. Make it, or leave it out to follow P-Tree.")
        note(f"Following {followed}. From the first daylight scan on, the page is {args.out / PAGE}")
        yield watcher


@contextmanager
def _stop_on_sigterm() -> Iterator[Callable[[], bool]]:
    """The signal is only noted, so that a forecast under way ends with all three of its files in place."""
    received: list[int] = []
    previous = signal.signal(signal.SIGTERM, lambda number, _: received.append(number))
    try:
        yield lambda: bool(received)
    finally:
        signal.signal(signal.SIGTERM, previous)
