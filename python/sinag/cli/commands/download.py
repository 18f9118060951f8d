"""Fetch Himawari's short-wave radiation from JAXA's P-Tree, and keep only a box of it.

The account comes from SINAG_PTREE_USER and SINAG_PTREE_PASSWORD, or from ~/.netrc. Night and scans
that are already in the folder are skipped, so the same command completes a run that was stopped.

The region is --bbox, or else 2° round the sites, as for `sinag watch`.

examples:
  sinag download --sites plants.csv --start 2026-04-08 --end 2026-04-10 --timezone Asia/Manila --out archive
  sinag download --bbox 117.86 4.47 126.66 10.67 --start 2026-04-08T01:00 --end 2026-04-08T07:00 --out day
"""

import argparse
from collections import Counter
from contextlib import closing

import numpy as np

from sinag.base.errors import InputError, warn
from sinag.base.storage import lock_folder
from sinag.cli.console import note, progress_bar, say
from sinag.cli.options import values
from sinag.cli.options.data import add_bbox, add_timezone, add_window, window_from_arguments
from sinag.cli.options.runs import add_out
from sinag.cli.options.server import add_server_arguments, server_from_arguments
from sinag.cli.options.tables import add_sites
from sinag.feeds.ptree.download import Outcome, download
from sinag.feeds.ptree.mirror import Mirror
from sinag.feeds.ptree.scans import cells_within, daylight_times
from sinag.feeds.ptree.server import ServerError
from sinag.feeds.ptree.store import Store
from sinag.readers.sites import box_around, open_sites
from sinag.sky.box import Box
from sinag.sky.times import solar_dates, utc_now

_FIRST_DAY = np.datetime64("2015-01-01", "ns")  # Himawari-8 went into service in that year


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bbox(parser)
    add_sites(parser)
    add_window(parser, required=True)
    add_timezone(parser)
    add_out(parser)
    add_server_arguments(parser)
    parser.add_argument(
        "--retries",
        type=values.count(0),
        default=6,
        metavar="N",
        help="further tries after a lost connection, at growing intervals (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    if not (args.bbox or args.sites):
        raise InputError("There is no region to fetch. Give --sites or --bbox.")
    box = args.bbox or box_around(open_sites(args.sites, encoding=args.encoding))
    cells_within(box)
    times = _wanted_times(box, args)
    outcomes: Counter[Outcome] = Counter()
    with closing(server_from_arguments(args)) as server, lock_folder(args.out) as folder:
        store = Store(folder, box)
        try:
            with progress_bar("Scans") as progress:
                for outcome in download(Mirror(server, store), times, args.retries):
                    outcomes[outcome] += 1
                    progress(outcomes.total(), len(times))
        except ServerError as error:
            note(f"error: {error} Check --host, --port and the network; the same command goes on from here.")
            return 1
    counts = ", ".join(f"{outcomes[outcome]} {outcome.value}" for outcome in Outcome if outcomes[outcome])
    if outcomes[Outcome.ABSENT] == len(times):
        raise InputError(
            f"{server} took the account, but has none of the {len(times)} scans from --start to --end. "
            "Check the dates; a scan appears some 20 minutes after its time."
        )
    _warn_of_empty_days(times, store)
    say(f"{len(times)} daylight scans for {folder}: {counts}.")
    return 1 if outcomes[Outcome.DAMAGED] else 0


def _wanted_times(box: Box, args: argparse.Namespace) -> np.ndarray:
    start, end = window_from_arguments(args)
    assert start is not None  # both flags are required
    assert end is not None
    first, last = max(start, _FIRST_DAY), min(end, utc_now())
    if first > last:
        raise InputError("--start to --end lies in the future or before 2015. Check the dates.")
    times = daylight_times(box, first, last)
    if not times.size:
        raise InputError(
            "From --start to --end it is night in the box, or no scan begins. "
            "Check --timezone, or widen the period."
        )
    return times


def _warn_of_empty_days(times: np.ndarray, store: Store) -> None:
    dates = solar_dates(times, (store.box.west + store.box.east) / 2)
    if (empty := np.setdiff1d(dates, dates[np.isin(times, list(store.scans()))])).size:
        warn(f"No scan could be had on {', '.join(map(str, empty))}.")
