"""Flags that several commands share, so that each means the same everywhere."""

import argparse
import re
from collections.abc import Sequence
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sinag.data.box import as_box
from sinag.data.reading import open_irradiance
from sinag.data.site_series import is_log, read_site_series
from sinag.data.times import parse_zone, to_utc, to_utc_window
from sinag.errors import InputError


def add_data_arguments(parser: argparse.ArgumentParser, *, paths_required: bool = True) -> None:
    """The paths and every flag that `open_from_arguments` reads."""
    parser.add_argument(
        "paths",
        nargs="+" if paths_required else "*",
        metavar="PATH",
        help="NetCDF, GeoTIFF or Zarr files, folders or patterns",
    )
    add_bbox(parser)
    add_window(parser)
    add_timezone(parser)
    parser.add_argument("--variable", metavar="NAME", help="the variable that holds the irradiance")
    parser.add_argument("--skip-bad", action="store_true", help="leave out unreadable files, and name them")


def add_bbox(parser: argparse.ArgumentParser, *, required: bool = False) -> None:
    """`args.bbox`: a Box, or None."""
    _allow_negative_values(parser)
    parser.add_argument(
        "--bbox",
        nargs="+",
        action=_StoreBox,
        required=required,
        metavar=("W S E", "N"),
        help="the region's west, south, east and north edges in degrees, with spaces or commas between",
    )


def add_window(parser: argparse.ArgumentParser, *, required: bool = False) -> None:
    """`args.start` and `args.end` as typed; `window_from_arguments` gives them in UTC."""
    for flag, meaning in (
        ("--start", "the first time to use, such as 2026-04-08T09:00"),
        ("--end", "the last time to use; a bare date takes in that whole day"),
    ):
        parser.add_argument(flag, type=_time, required=required, metavar="TIME", help=meaning)


def add_at(parser: argparse.ArgumentParser) -> None:
    """`args.at` as typed, or None."""
    parser.add_argument(
        "--at",
        type=_time,
        metavar="TIME",
        help="the issue time; nothing later is read (default: the last scan)",
    )


def add_encoding(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--encoding", metavar="NAME", help="of a table that is not Unicode, such as cp1250 or gbk"
    )


def add_date_order(parser: argparse.ArgumentParser) -> None:
    """`args.date_order`: "dmy", "mdy", "ymd" or None."""
    parser.add_argument(
        "--date-order",
        type=str.lower,
        choices=("dmy", "mdy", "ymd"),
        help="the order of day, month and year in a table whose dates, such as 08/04/2026, leave it in doubt",
    )


def add_timezone(parser: argparse.ArgumentParser, default: str = "UTC") -> None:
    """`args.timezone`: a tzinfo."""
    _allow_negative_values(parser)
    parser.add_argument(
        "--timezone",
        type=_zone,
        default=default,
        metavar="ZONE",
        help="the zone of times that you type without one and of times shown, "
        "such as Asia/Manila or +08:00 (default: %(default)s)",
    )


def add_seed(parser: argparse.ArgumentParser, default: int = 1) -> None:
    parser.add_argument(
        "--seed",
        type=_seed,
        default=default,
        metavar="N",
        help="fixes the random numbers (default: %(default)s)",
    )


def add_out(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    """`args.out`: the Path of a folder, required unless there is a default."""
    parser.add_argument(
        "--out",
        type=lambda text: Path(text).expanduser(),
        default=default,
        required=default is None,
        metavar="DIR",
        help="the folder for the results" + (" (default: %(default)s)" if default else ""),
    )


def window_from_arguments(args: argparse.Namespace) -> tuple[np.datetime64 | None, np.datetime64 | None]:
    return to_utc_window(args.start, args.end, args.timezone)


def open_from_arguments(args: argparse.Namespace) -> xr.DataArray:
    start, end = window_from_arguments(args)
    return open_irradiance(args.paths, args.bbox, start, end, variable=args.variable, skip_bad=args.skip_bad)


def open_images_or_log(args: argparse.Namespace) -> xr.DataArray:
    """As `open_from_arguments`, but a table is a pyranometer's log. Needs --encoding and --date-order."""
    if not is_log(args.paths):
        return open_from_arguments(args)
    table = {"zone": args.timezone, "date_order": args.date_order, "encoding": args.encoding}
    return read_site_series(args.paths[0], window_from_arguments(args), **table)


class _StoreBox(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: str | Sequence[Any] | None,
        option_string: str | None = None,
    ) -> None:
        edges = " ".join(values or ()).replace(",", " ").split()
        try:
            setattr(namespace, self.dest, as_box(edges))
        except InputError as error:
            hint = " Put the paths before --bbox." if len(edges) > 4 else ""
            raise argparse.ArgumentError(self, f"{error}{hint}") from error


def _allow_negative_values(parser: argparse.ArgumentParser) -> None:
    # argparse takes -75,4,-70,9 and -05:00 for flags, and has no public way to say otherwise.
    parser._negative_number_matcher = re.compile(r"-\.?\d")


# argparse replaces the message of a ValueError, as InputError is, with a bare "invalid value".
def _zone(text: str) -> tzinfo:
    try:
        return parse_zone(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def _time(text: str) -> str:
    try:
        to_utc(text, UTC)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error
    return text


def _seed(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**63):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 to 2^63 - 1.")
    return int(text)
