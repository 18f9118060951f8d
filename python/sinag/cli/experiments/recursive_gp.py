"""The flags and the results folder of run/recursive_gp.py."""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.cli.console import note, progress_bars, run_command
from sinag.cli.options import values
from sinag.cli.options.data import (
    add_bbox,
    add_skip_bad,
    add_timezone,
    add_variable,
    add_window,
    window_from_arguments,
)
from sinag.cli.options.gp import GP_SETTINGS, add_gp_arguments, gp_from_arguments
from sinag.cli.options.runs import add_out, add_overwrite, add_seed
from sinag.cli.parsing import Parser
from sinag.cli.result_folder import result_folder
from sinag.models.archive import hold_out
from sinag.readers.images.reading import open_irradiance
from sinag.reports.gp_study import write_study
from sinag.sky.grid import as_irradiance, fingerprint
from sinag.sky.synthetic import synthetic_scene

__all__ = ["Parser", "build_parser", "run", "run_command"]

_SYNTHETIC_BOX = (124.0, 7.0, 125.2, 8.2)
_SYNTHETIC_DAYS = np.arange("2025-04-01", "2025-04-13", dtype="M8[D]")


def build_parser(description: str) -> Parser:
    parser = Parser(description=description)
    parser.add_argument(
        "--data", nargs="+", metavar="PATH", help="files, folders or patterns (default: a synthetic archive)"
    )
    add_bbox(parser)
    add_window(parser)
    add_timezone(parser)
    add_variable(parser)
    add_skip_bad(parser)
    parser.add_argument(
        "--hours", type=values.count(1, 24), default=8, help="how far to forecast (default: %(default)s)"
    )
    add_gp_arguments(parser)
    add_seed(parser)
    add_out(parser, "results/recursive_gp")
    add_overwrite(parser)
    return parser


def run(study: Callable[..., dict[str, Any]], args: argparse.Namespace) -> None:
    archive = _open_archive(args)
    flags = {f"--{name.replace('_', '-')}": getattr(args, name) for name in (*GP_SETTINGS, "hours", "seed")}
    with result_folder(args.out, fingerprint(archive) | flags, overwrite=args.overwrite) as folder:
        test_days = list(hold_out(archive).values())
        with progress_bars() as next_bar:
            results = study(archive, test_days, gp_from_arguments(args), args.hours, args.seed, next_bar)
        folder.report(*write_study(folder.drafts, archive, len(test_days), args.timezone, **results))
        folder.publish()


def _open_archive(args: argparse.Namespace) -> xr.DataArray:
    if args.data:
        return open_irradiance(
            args.data, args.bbox, *window_from_arguments(args), variable=args.variable, skip_bad=args.skip_bad
        )
    if args.start or args.end:
        raise InputError("--start and --end choose a part of --data. Add that, or drop them.")
    note("No --data was given, so this is a SYNTHETIC archive.")
    first, last, box = np.timedelta64(-2, "h"), np.timedelta64(10, "h"), args.bbox or _SYNTHETIC_BOX
    days = [
        synthetic_scene(date + first, date + last, bbox=box, seed=n) for n, date in enumerate(_SYNTHETIC_DAYS)
    ]
    return as_irradiance(xr.concat(days, "time"))
