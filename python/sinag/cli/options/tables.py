"""The flags that say how to read a table, and that name the sites and the logs."""

import argparse
from typing import Any

import xarray as xr

import sinag
from sinag.base.errors import InputError
from sinag.cli.options import values
from sinag.cli.options.data import open_from_arguments, window_from_arguments
from sinag.readers.station_array import is_log, read_site_series
from sinag.sky.series import LOG_LABELS


def add_encoding(parser: argparse.ArgumentParser) -> None:
    if "--encoding" not in parser._option_string_actions:  # one serves all of a command's tables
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


def add_sites(parser: argparse.ArgumentParser, *, required: bool = False) -> None:
    parser.add_argument(
        "--sites",
        type=values.path,
        metavar="FILE",
        required=required,
        help="a CSV, TSV or xlsx table of name, lat, lon and, for a plant, capacity_kw, tilt, "
        "azimuth and so on; or a file from `sinag calibrate`",
    )
    add_encoding(parser)


def add_station_arguments(parser: argparse.ArgumentParser, *, required: bool) -> None:
    parser.add_argument(
        "--stations",
        required=required,
        metavar="FILE",
        help="pyranometers' readings: a table of station, lat, lon, time and ghi",
    )
    add_station_labels(parser)
    add_date_order(parser)
    add_encoding(parser)


def add_station_labels(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--station-labels",
        choices=LOG_LABELS,
        default="instant",
        help="a reading is an instant, or a mean labelled by its start or end (default: %(default)s)",
    )


def add_meter_arguments(parser: argparse.ArgumentParser, *, required: bool) -> None:
    """With --timezone, --date-order and --encoding, every flag that `meters_from_arguments` reads."""
    parser.add_argument(
        "--meters",
        type=values.path,
        required=required,
        metavar="FILE",
        help="the plants' metered output: a table of times, with a column or a row for each plant",
    )
    parser.add_argument(
        "--meter-labels",
        choices=LOG_LABELS,
        help="a meter's reading is an instant, or a mean labelled by its start or end (default: "
        "by the heading)",
    )
    parser.add_argument(
        "--meter-unit", metavar="UNIT", help="W, kW, MW, Wh, kWh or MWh (default: by the heading)"
    )


def meters_from_arguments(args: argparse.Namespace) -> xr.DataArray | None:
    return None if args.meters is None else sinag.open_meters(args.meters, **meter_options(args))


def meter_options(args: argparse.Namespace) -> dict[str, Any]:
    return {
        "timezone": args.timezone,
        "labels": args.meter_labels,
        "unit": args.meter_unit,
        "date_order": args.date_order,
        "encoding": args.encoding,
    }


def log_format(args: argparse.Namespace) -> dict[str, Any]:
    """--timezone, --date-order and --encoding, as the readers of logs take them."""
    return {"zone": args.timezone, "date_order": args.date_order, "encoding": args.encoding}


def open_images_or_log(args: argparse.Namespace) -> xr.DataArray:
    """As `open_from_arguments`, but a table is a pyranometer's log."""
    if not is_log(args.paths):
        return open_from_arguments(args)
    if args.bbox or args.variable:
        raise InputError(f"--bbox and --variable are for images, and {args.paths[0]} is a table. Drop them.")
    return read_site_series(args.paths[0], window_from_arguments(args), **log_format(args))
