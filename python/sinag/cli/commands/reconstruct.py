"""Reconstruct a series from proxies, such as tree rings, and a shorter instrumental record.

The table's first column is the time, the columns named with --instrumental are instruments, and all
others are proxies. It writes reconstruction.csv, posterior.nc and reconstruction.png. In the table,
q05 to q95 is the 90% interval of the true value, and reading_q05 to reading_q95 that of a measurement.

examples:
  sinag reconstruct rings.csv --instrumental pdsi --out results/drought
  sinag reconstruct cores.csv --instrumental oslo --instrumental bergen --coordinates places.csv --out north
"""

import argparse

from sinag.base.errors import faults_of
from sinag.cli.console import progress_bar, say
from sinag.cli.options.runs import add_chains, add_iterations, add_out, add_overwrite, add_seed
from sinag.cli.options.tables import add_date_order, add_encoding
from sinag.cli.result_folder import POSTERIOR, result_folder
from sinag.models.barcast.reconstruction import DEFAULT_ITERATIONS, Records, reconstruct
from sinag.readers.series import read_places, read_series
from sinag.reports.reconstruction import describe_parameters, write_reconstruction

_RECORDED = ("table", "instrumental", "coordinates", "standardise", "chains", "seed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", metavar="TABLE", help="a row for each time, and a column for each series")
    parser.add_argument(
        "--instrumental",
        action="append",
        required=True,
        metavar="COLUMN",
        help="a column that measures the quantity itself; repeat the flag for several",
    )
    add_out(parser)
    parser.add_argument(
        "--coordinates",
        metavar="FILE",
        help="each series' name, lat and lon; further names are predicted too (default: all in one place)",
    )
    parser.add_argument(
        "--no-standardise",
        dest="standardise",
        action="store_false",
        help="take the proxies as they are, which is right only if they share one scale",
    )
    add_date_order(parser)
    add_encoding(parser)
    add_iterations(parser, str(DEFAULT_ITERATIONS))
    add_chains(parser)
    add_seed(parser)
    add_overwrite(parser)


def run(args: argparse.Namespace) -> None:
    table = read_series(args.table, args.instrumental, date_order=args.date_order, encoding=args.encoding)
    places = read_places(args.coordinates, encoding=args.encoding) if args.coordinates else {}
    with faults_of(args.table):
        records = Records.of(table, places, standardise=args.standardise)
    iterations = args.iterations or DEFAULT_ITERATIONS
    settings = {name: getattr(args, name) for name in _RECORDED} | {"iterations": iterations}
    with result_folder(args.out, settings, overwrite=args.overwrite) as folder:
        with progress_bar("Sampling") as progress:
            posterior = reconstruct(
                records, iterations=iterations, chains=args.chains, seed=args.seed, progress=progress
            )
        write_reconstruction(posterior, records, table.steps, folder.draft)
        posterior.save(folder.draft(POSTERIOR))
        say(describe_parameters(posterior))
        folder.publish()
