"""Fetch a region's satellite scans for a period, from JAXA's P-Tree, NOAA's GOES or DWD's Meteosat.

The source is the one that sees the region. Only P-Tree needs an account, in SINAG_PTREE_USER and
SINAG_PTREE_PASSWORD or in ~/.netrc. Night and scans that are already in the folder are skipped, so
the same command completes a run that was stopped.

The region is --bbox, or else 2° round the sites, as for `sinag watch`.

examples:
  sinag download --sites plants.csv --start 2026-04-08 --end 2026-04-10 --timezone Asia/Manila --out archive
  sinag download --bbox 117.86 4.47 126.66 10.67 --start 2026-04-08T01:00 --end 2026-04-08T07:00 --out day
"""

import argparse
from functools import cache

from sinag.cli.console import note, progress_bars, say
from sinag.cli.options import values
from sinag.cli.options.data import add_bbox, add_timezone, add_window, window_from_arguments
from sinag.cli.options.runs import add_out
from sinag.cli.options.server import add_server_arguments, source_from_arguments
from sinag.cli.options.tables import add_sites
from sinag.feeds.download import Outcome
from sinag.feeds.provider import ServerError
from sinag.readers.sites.opening import open_sites
from sinag.service.download import DEFAULT_RETRIES, download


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
        default=DEFAULT_RETRIES,
        metavar="N",
        help="further tries after a lost connection, at growing intervals (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    sites = open_sites(args.sites, encoding=args.encoding) if args.sites and not args.bbox else None
    start, end = window_from_arguments(args)
    assert start is not None  # both flags are required
    assert end is not None
    try:
        with progress_bars() as new_bar:
            bar = cache(new_bar)  # drawn at the first scan, so that a refused request shows none
            counts = download(
                args.out,
                start,
                end,
                sites=sites,
                bbox=args.bbox,
                source=source_from_arguments(args),
                url=args.url,
                retries=args.retries,
                progress=lambda done, total: bar("Scans")(done, total),
            )
    except ServerError as error:
        note(f"error: {error} Check the address and the network; the same command goes on from here.")
        return 1
    outcomes = ", ".join(f"{count} {outcome}" for outcome, count in counts.items() if count)
    say(f"{sum(counts.values())} daylight scans for {args.out}: {outcomes}.")
    return 1 if counts[Outcome.DAMAGED.value] else 0
