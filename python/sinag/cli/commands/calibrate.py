"""Learn each PV plant from its meter: mount, orientation, capacity, AC limit, shading and scatter.

PATH is the irradiance over the meters' period: the images that forecasts will use, or a table of it.
It writes --out, which --sites of any command takes, and a report of the same name that ends in .html.

examples:
  sinag calibrate archive/ --sites plants.csv --meters meters.csv --out plants.nc
  sinag calibrate archive/ --sites plants.csv --meters meters.csv --meter-labels end --out plants.nc
"""

import argparse
from collections.abc import Sequence

import xarray as xr

from sinag.base.errors import InputError
from sinag.base.storage import make_folder, require_kind
from sinag.cli.console import note, progress_bar, say
from sinag.cli.options import values
from sinag.cli.options.data import add_data_arguments, window_from_arguments
from sinag.cli.options.tables import (
    add_date_order,
    add_meter_arguments,
    add_sites,
    add_station_labels,
    log_format,
    meters_from_arguments,
)
from sinag.readers.images.at_sites import read_at_sites
from sinag.readers.images.catalog import build_catalog
from sinag.readers.images.layout import plan_layout
from sinag.readers.sites.collection import KIND, describe_sites
from sinag.readers.sites.opening import open_sites
from sinag.readers.sites.places import plants_among
from sinag.readers.sites.site import Site
from sinag.readers.station_array import is_log, read_log_at_sites
from sinag.reports.calibration import calibrate
from sinag.reports.calibration_page import describe_findings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    add_sites(parser, required=True)
    add_meter_arguments(parser, required=True)
    parser.add_argument("--out", type=values.path, required=True, metavar="FILE", help="such as plants.nc")
    add_station_labels(parser)
    add_date_order(parser)


def run(args: argparse.Namespace) -> None:
    if args.out.is_dir() or args.out.suffix.lower() == ".html":
        raise InputError(f"--out: {args.out} cannot hold the plants. Name a file, such as plants.nc.")
    require_kind(args.out, KIND)
    make_folder(args.out.parent)
    report = args.out.with_suffix(".html")
    sites = open_sites(args.sites, encoding=args.encoding)
    note(f"{args.sites}: {describe_sites(sites)}")
    meters, ghi = meters_from_arguments(args), _irradiance(args, plants_among(sites))
    assert meters is not None
    with progress_bar("Plants") as progress:
        fitted = calibrate(sites, ghi, meters, report=report, progress=progress)
    fitted.save(args.out)
    say(describe_findings(fitted))
    say("The errors are mean absolute ones, as shares of the mean output, on days that were held out.")
    say(f"Wrote {args.out}, for --sites, and the report {report}")


def _irradiance(args: argparse.Namespace, plants: Sequence[Site]) -> xr.DataArray:
    window = window_from_arguments(args)
    if is_log(args.paths):
        return read_log_at_sites(args.paths[0], plants, args.station_labels, **log_format(args)).sel(
            time=slice(*window)
        )
    catalog = build_catalog(args.paths, *window, variable=args.variable, skip_bad=args.skip_bad)
    return read_at_sites(catalog, plan_layout(catalog, args.bbox, window), plants, skip_bad=args.skip_bad)
