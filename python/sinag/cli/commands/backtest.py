"""Replay an archive, and score each model's forecasts against what followed.

Writes scores.csv and index.html, and with --sites and --meters, meter_scores.csv. Finished days
are kept under --out, so the same command resumes a backtest that was stopped.

examples:
  sinag backtest archive/ --out results/backtest
  sinag backtest archive/ --models flow steps --latency 20 --workers 4 --out results/late
  sinag backtest archive/ --sites plants.csv --meters meters.csv --out results/metered
  sinag backtest archive/ --stations log.csv --scheduler tcp://127.0.0.1:8786 --out results/year
"""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import xarray as xr

from sinag.base.progress import Progress
from sinag.base.storage import make_folder
from sinag.cli.console import note, progress_bar, say
from sinag.cli.options import values
from sinag.cli.options.data import add_data_arguments, window_from_arguments
from sinag.cli.options.forecast import add_forecast_size
from sinag.cli.options.runs import add_out, add_seed
from sinag.cli.options.tables import (
    add_meter_arguments,
    add_sites,
    add_station_arguments,
    log_format,
    meters_from_arguments,
)
from sinag.models.forecasting import MODELS
from sinag.readers.sites.opening import open_sites
from sinag.readers.station_array import side_by_side
from sinag.readers.stations import read_stations
from sinag.reports.backtest import backtest
from sinag.reports.backtest_files import FILES, PAGE
from sinag.reports.backtest_words import describe_backtest
from sinag.verify.backtest.plan import LONGEST_WAIT
from sinag.verify.references import PERSISTENCE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    add_out(parser)
    parser.add_argument(
        "--models",
        "--model",
        nargs="+",
        action="extend",
        metavar="MODEL",
        help=f"any of {', '.join(MODELS)}, or files from `sinag train`; "
        f"{PERSISTENCE} is always run (default: flow {PERSISTENCE})",
    )
    add_forecast_size(parser)
    for flag, least, default, meaning in (
        ("--every", 1, 60, "the time between forecasts, rounded to whole steps"),
        ("--latency", 0, 0, "from a scan's stated time to its delivery; some 20 on P-Tree"),
    ):
        minutes = values.number(least, LONGEST_WAIT, "a number of minutes")
        parser.add_argument(
            flag, type=minutes, default=default, metavar="MINUTES", help=f"{meaning} (default: {default})"
        )
    add_seed(parser)
    add_station_arguments(parser, required=False)
    add_sites(parser)
    add_meter_arguments(parser, required=False)
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=values.count(), metavar="N", help="processes on this machine (default: one a core)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="that of a running Dask cluster")
    parser.add_argument(
        "--overwrite", action="store_true", help="discard the results in --out, and start again"
    )


def run(args: argparse.Namespace) -> None:
    start, end = window_from_arguments(args)
    with _progress(args.scheduler) as progress:
        tables = backtest(
            args.paths,
            args.out,
            [name for given in args.models or ["flow"] for name in _split(given)],
            steps=args.steps,
            members=args.members,
            every=args.every,
            latency=args.latency,
            seed=args.seed,
            stations=_stations(args),
            sites=args.sites and open_sites(args.sites, encoding=args.encoding),
            meters=meters_from_arguments(args),
            workers=args.workers if args.scheduler is None else args.scheduler,
            overwrite=args.overwrite,
            progress=progress,
            bbox=args.bbox,
            start=start,
            end=end,
            variable=args.variable,
            skip_bad=args.skip_bad,
        )
    say(describe_backtest(tables))
    say(f"Wrote {', '.join(FILES[name] for name in tables)} and {PAGE} in {make_folder(args.out)}")


def _split(models: str) -> list[str]:
    return [models] if Path(models).is_file() else models.split(",")


def _stations(args: argparse.Namespace) -> xr.DataArray | None:
    # `open_stations` would only warn of a wrong --timezone, which here costs a whole run.
    if args.stations is None:
        return None
    return side_by_side(
        read_stations(args.stations, **log_format(args), labels=args.station_labels), args.station_labels
    )


@contextmanager
def _progress(scheduler: str | None) -> Iterator[Progress]:
    """Notes on what is left to do, and then a bar for those days alone."""
    kept: int | None = None
    bar: Progress | None = None
    with ExitStack() as shown:

        def progress(done: int, total: int) -> None:
            nonlocal kept, bar
            if kept is not None:
                bar = bar or shown.enter_context(progress_bar("Days"))
                bar(done - kept, total - kept)
                return
            kept = done
            if kept:
                note(f"Resuming: {kept} of {total} days are already scored.")
            if scheduler is not None and kept < total:
                note(f"Sending {total - kept} day(s) to the workers of {scheduler}.")

        yield progress
