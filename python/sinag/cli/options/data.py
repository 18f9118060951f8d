"""The flags that choose images: which files, where and when."""

import argparse
from collections.abc import Sequence
from typing import Any

import xarray as xr

from sinag.base.errors import InputError
from sinag.cli.options import values
from sinag.readers.images.reading import open_irradiance
from sinag.sky.box import as_box
from sinag.sky.times import Window, to_utc_window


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
    add_variable(parser)
    add_skip_bad(parser)


def add_variable(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--variable", metavar="NAME", help="the variable that holds the irradiance")


def add_skip_bad(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--skip-bad", action="store_true", help="leave out unreadable files, and name them")


def add_bbox(parser: argparse.ArgumentParser) -> None:
    """`args.bbox`: a Box, or None."""
    parser.add_argument(
        "--bbox",
        nargs="+",
        action=_StoreBox,
        help="the region's west, south, east and north edges in degrees, with spaces or commas between",
    )


def add_window(parser: argparse.ArgumentParser, *, required: bool = False) -> None:
    """`args.start` and `args.end` as typed; `window_from_arguments` gives them in UTC."""
    for flag, meaning in (
        ("--start", "the first time to use, such as 2026-04-08T09:00"),
        ("--end", "the last time to use; a bare date takes in that whole day"),
    ):
        parser.add_argument(flag, type=values.time, required=required, metavar="TIME", help=meaning)


def add_timezone(parser: argparse.ArgumentParser, default: str = "UTC") -> None:
    """`args.timezone`: a tzinfo."""
    parser.add_argument(
        "--timezone",
        type=values.zone,
        default=default,
        metavar="ZONE",
        help="the zone of times that you type without one and of times shown, "
        "such as Asia/Manila or +08:00 (default: %(default)s)",
    )


def window_from_arguments(args: argparse.Namespace) -> Window:
    return to_utc_window(args.start, args.end, args.timezone)


def open_from_arguments(args: argparse.Namespace) -> xr.DataArray:
    start, end = window_from_arguments(args)
    return open_irradiance(args.paths, args.bbox, start, end, variable=args.variable, skip_bad=args.skip_bad)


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
            raise argparse.ArgumentError(self, str(error).removeprefix("bbox ") + hint) from error
