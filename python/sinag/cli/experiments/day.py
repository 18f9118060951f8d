"""The flags that choose one day's data, for the scripts that fit the paper's model."""

import argparse
import re
from datetime import date, time

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.cli.console import note
from sinag.cli.options.data import add_bbox, add_skip_bad, add_timezone, add_variable
from sinag.readers.experiment_day import ExperimentDay
from sinag.readers.images.catalog import build_catalog
from sinag.readers.images.reading import read_catalog
from sinag.sky.synthetic import MINDANAO, synthetic_scene
from sinag.sky.times import messages_in, to_utc

_PAPERS_DAY = date(2025, 4, 4)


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
        swr = _read(args, *ExperimentDay.period_to_read(first, last))
    day = ExperimentDay.of(swr, first, last, args.timezone, needs_test=needs_test)
    if day.initial_mean is None:
        note("There are no scans just before the training window, so its first ones give the initial mean.")
    return day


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


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a day. Write it as 2026-04-08.") from None


def _clock(text: str) -> time:
    if not (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time of day. Write it as 09:00.")
    return time(int(match[1]), int(match[2]))
