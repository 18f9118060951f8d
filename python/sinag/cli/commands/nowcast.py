"""Forecast the next hours' sunlight, and the power of PV plants, from the latest satellite images.

It writes forecast.nc, index.html (a page that works offline) and, with --sites, sites.csv and
forecast.json; --period adds energy.csv. Running it again renews them. With no PATH, it shows a
synthetic scene with synthetic plants.

examples:
  sinag nowcast --out results/demo
  sinag nowcast archive/ --sites plants.csv --timezone Asia/Manila --out results/now
  sinag nowcast archive/ --at 2026-04-08T11:00+08:00 --steps 18 --out results/replay
"""

import argparse

from sinag.base.errors import InputError, warn
from sinag.base.storage import require_unlocked
from sinag.cli.console import note, say
from sinag.cli.options import values
from sinag.cli.options.data import add_data_arguments, window_from_arguments
from sinag.cli.options.forecast import add_forecast_arguments, job_from_arguments
from sinag.cli.options.runs import add_out
from sinag.cli.options.tables import add_date_order, open_images_or_log
from sinag.models.forecast import issue_time
from sinag.models.forecasting import is_all_night
from sinag.readers.images.recent import read_recent, until
from sinag.readers.sites.places import box_around
from sinag.readers.station_array import is_log
from sinag.reports.nowcast_folder import file_names
from sinag.service.demo import demo_scene, require_no_real_forecast, synthetic_sites
from sinag.sky.times import format_time, to_utc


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
    start, end = window_from_arguments(args)
    at = None if args.at is None else to_utc(args.at, args.timezone)
    if at is not None and start is not None and start > at:
        raise InputError("--start is after --at, which leaves no scan to forecast from. Drop --start.")
    past, stand_ins = None, None
    if not args.paths:
        require_no_real_forecast(args.out)
        past = demo_scene(args.bbox, start, end if at is None else at)
        stand_ins = synthetic_sites(past)
    job = job_from_arguments(args, stand_ins)
    if past is not None:
        note("No PATH was given, so this is a SYNTHETIC scene.")
    elif is_log(args.paths):
        past = until(open_images_or_log(args), at)
    else:
        past = read_recent(
            args.paths,
            args.bbox,
            start,
            end,
            at=at,
            variable=args.variable,
            skip_bad=args.skip_bad,
            round_sites=box_around(job.sites) if job.sites else None,
        )

    forecast = job.run(past, replay=at is not None)
    if is_all_night(forecast):
        advice = "It starts from the last scan. To start earlier, give --at."
        if at is not None:
            advice = "Check --at and --timezone."
        warn(f"The sun is down throughout, so the forecast is all 0. {advice}")
    issued, last = issue_time(forecast), forecast["time"].to_numpy()[-1]
    say(f"Forecast issued at {format_time(issued, job.timezone)}, up to {format_time(last, job.timezone)}.")
    say(f"Wrote {', '.join(file_names(job.sites, job.period))} in {job.out}")
