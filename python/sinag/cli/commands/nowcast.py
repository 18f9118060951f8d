"""Forecast the next hours' sunlight, and the power of PV plants, from the latest satellite images.

It writes forecast.nc, index.html (a page that works offline) and, with --sites, sites.csv. Running
it again renews them. With no PATH, it shows a synthetic scene with synthetic plants.

examples:
  sinag nowcast --out results/demo
  sinag nowcast archive/ --sites plants.csv --timezone Asia/Manila --out results/now
  sinag nowcast archive/ --at 2026-04-08T11:00+08:00 --steps 18 --out results/replay
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.base.storage import require_unlocked, root_attributes
from sinag.cli.console import note, say
from sinag.cli.nowcast_job import NowcastJob
from sinag.cli.options import values
from sinag.cli.options.data import add_data_arguments, window_from_arguments
from sinag.cli.options.forecast import add_forecast_arguments
from sinag.cli.options.runs import add_out
from sinag.cli.options.tables import add_date_order, open_images_or_log
from sinag.models.forecast import valid_times
from sinag.readers.images.recent import read_recent, until
from sinag.readers.site_series import is_log
from sinag.readers.sites import synthetic_sites
from sinag.reports.nowcast_folder import FORECAST
from sinag.sky.box import as_box
from sinag.sky.clear_sky_index import cos_zenith_over
from sinag.sky.conventions import is_synthetic
from sinag.sky.grid import latest_scan, time_step
from sinag.sky.synthetic import MINDANAO, synthetic_scene
from sinag.sky.times import format_time, to_utc

_DEMO_NOON_AT_GREENWICH = np.datetime64("2025-04-04T12:00", "ns")
_DEMO_HISTORY = np.timedelta64(2, "h")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser, paths_required=False)
    add_out(parser, "results/nowcast")
    parser.add_argument(
        "--at",
        type=values.time,
        metavar="TIME",
        help="the issue time; nothing later is read (default: the last scan)",
    )
    add_date_order(parser)
    add_forecast_arguments(parser)


def run(args: argparse.Namespace) -> None:
    require_unlocked(args.out)
    job = NowcastJob.from_arguments(args)
    start, end = window_from_arguments(args)
    at = None if args.at is None else to_utc(args.at, args.timezone)
    if at is not None and start is not None and start > at:
        raise InputError("--start is after --at, which leaves no scan to forecast from. Drop --start.")
    if is_log(args.paths):
        past = until(open_images_or_log(args), at)
    elif args.paths:
        past = read_recent(
            args.paths, args.bbox, start, end, at=at, variable=args.variable, skip_bad=args.skip_bad
        )
    else:
        _require_no_real_forecast(job.folder)
        past = _demo_scene(args, start, end if at is None else at)
        job = replace(job, sites=job.sites or synthetic_sites(past))

    issued, scan = past["time"].to_numpy()[-1], latest_scan(past)
    if scan < issued:
        warn(f"The latest scan with data is at {format_time(scan, job.zone)}, before the issue time.")
    files = job.renew(past)
    times = valid_times(past, time_step(past), job.steps)
    if not cos_zenith_over(past, times).any():
        warn("The sun is down throughout, so the forecast is all 0. Check --at and --timezone.")
    say(f"Forecast issued at {format_time(issued, job.zone)}, up to {format_time(times[-1], job.zone)}.")
    say(f"Wrote {', '.join(file.name for file in files)} in {job.folder}")


def _require_no_real_forecast(folder: Path) -> None:
    earlier = folder / FORECAST
    if earlier.exists() and not is_synthetic(root_attributes(earlier)):
        raise InputError(
            f"No PATH was given, and the synthetic scene would replace {earlier}, which is not synthetic. "
            "Name the images to forecast from, or choose another --out."
        )


def _demo_scene(
    args: argparse.Namespace, start: np.datetime64 | None, end: np.datetime64 | None
) -> xr.DataArray:
    note("No PATH was given, so this is a SYNTHETIC scene.")
    box = as_box(args.bbox or MINDANAO)
    if end is None:
        end = _DEMO_NOON_AT_GREENWICH - np.timedelta64(round((box.west + box.east) / 30), "h")
        end = end if start is None else start + _DEMO_HISTORY
    return synthetic_scene(
        end - _DEMO_HISTORY if start is None else max(start, end - _DEMO_HISTORY), end, bbox=box
    )
