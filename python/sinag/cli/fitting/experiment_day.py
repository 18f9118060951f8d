"""One day's data, cut into the windows of section 6 of Lacubtan et al. (2025)."""

import argparse
import re
from dataclasses import dataclass
from datetime import date, time, tzinfo

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.cli.console import note
from sinag.cli.options.data import add_bbox, add_skip_bad, add_timezone, add_variable
from sinag.models.advection.problem import PRE_TRAINING_FRAMES
from sinag.readers.images.catalog import build_catalog
from sinag.readers.images.reading import read_catalog
from sinag.sky.grid import time_step
from sinag.sky.sunlight_checks import DARK
from sinag.sky.synthetic import MINDANAO, synthetic_scene
from sinag.sky.times import format_period, messages_in, to_utc

_PAPERS_DAY = date(2025, 4, 4)
_LONGEST_STEP = np.timedelta64(1, "h")
_TEST_LENGTH = np.timedelta64(1, "h")


@dataclass(frozen=True)
class ExperimentDay:
    initial_mean: xr.DataArray | None  # of the frames before training; None if there are none
    train: xr.DataArray
    test: xr.DataArray  # every slot of the next hour, scanned or not
    whole: xr.DataArray  # all three windows


def add_day_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data", nargs="+", metavar="PATH", help="files, folders or patterns (default: a synthetic scene)"
    )
    parser.add_argument("--date", type=_date, metavar="DAY", help="the local day to use, such as 2026-04-08")
    parser.add_argument(
        "--train",
        nargs=2,
        type=_clock,
        default=(time(9), time(13, 50)),
        metavar=("FIRST", "LAST"),
        help="the training window on that day (default: 09:00 13:50)",
    )
    add_timezone(parser, "Asia/Manila")
    add_bbox(parser)
    add_variable(parser)
    add_skip_bad(parser)


def open_day(args: argparse.Namespace, *, needs_test: bool = True) -> ExperimentDay:
    if args.data and not args.date:
        raise InputError("--data needs --date, the day to use. Add it, as in --date 2026-04-08.")
    first, last = (to_utc(f"{args.date or _PAPERS_DAY}T{clock}", args.timezone) for clock in args.train)
    if first >= last:
        raise InputError("--train: the window must end after it starts, as in --train 09:00 13:50.")
    with messages_in(args.timezone):
        swr = _read(args, first - PRE_TRAINING_FRAMES * _LONGEST_STEP, last + _TEST_LENGTH)

    train = swr.sel(time=slice(first, last))
    _require_scans(train, 2, "training", np.array([first, last]), args.timezone)
    if float(train.max()) < DARK:
        raise InputError(
            f"The training window, {format_period(np.array([first, last]), args.timezone)}, is dark in "
            "these data. Give the region's own --timezone, or other hours with --train."
        )
    step, times = time_step(swr), train["time"].to_numpy()
    test = swr.reindex(time=times[-1] + step * np.arange(1, max(int(_TEST_LENGTH / step), 1) + 1))
    if needs_test:
        _require_scans(test, 1, "test", np.array([last + step, last + _TEST_LENGTH]), args.timezone)
    before = swr.sel(time=slice(times[0] - PRE_TRAINING_FRAMES * step, times[0] - step))
    return ExperimentDay(_initial_mean(before), train, test, xr.concat([before, train, test], "time"))


def _read(args: argparse.Namespace, start: np.datetime64, end: np.datetime64) -> xr.DataArray:
    box = args.bbox or MINDANAO
    if not args.data:
        note("No --data was given, so this is a SYNTHETIC scene.")
        return synthetic_scene(start, end, bbox=box)
    catalog = build_catalog(args.data, start, end, variable=args.variable, skip_bad=args.skip_bad)
    elsewhere = args.bbox is None and not catalog.overlaps(box)
    swr = read_catalog(catalog, None if elsewhere else box, start, end, skip_bad=args.skip_bad)
    if elsewhere:
        note("The files lie wholly outside Mindanao, so they are used whole. --bbox chooses a part.")
    return swr


def _require_scans(frames: xr.DataArray, least: int, name: str, window: np.ndarray, zone: tzinfo) -> None:
    scans = int(frames.notnull().any(("lat", "lon")).sum())
    if scans < least:
        raise InputError(
            f"The {name} window, {format_period(window, zone)}, has data in {scans} scans and needs "
            f"at least {least}. Add its files to --data, or choose another --date, --train or --timezone."
        )


def _initial_mean(before: xr.DataArray) -> xr.DataArray | None:
    if before.notnull().any():
        return before.mean("time")
    note("There are no scans just before the training window, so its first ones give the initial mean.")
    return None


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a day. Write it as 2026-04-08.") from None


def _clock(text: str) -> time:
    if not (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time of day. Write it as 09:00.")
    return time(int(match[1]), int(match[2]))
