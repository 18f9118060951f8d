"""Correct a satellite's irradiance with your own pyranometers.

The table has the columns station, lat, lon, time and ghi, at any logging interval. It writes fused.nc
(in W/m²: mean, which sinag nowcast reads, its sd, and reading_q05 to reading_q95, the 90% interval of
a new reading), bias.csv, leave_one_out.csv, posterior.nc and fused.png. A station outside the grid,
stuck or on the wrong clock is named and left out.

For one plant, PATH may be a table of the satellite's series there, with the same columns.

examples:
  sinag fuse archive/ --stations log.csv --timezone Asia/Manila \\
      --start 2026-04-08 --end 2026-04-08 --out results/fused
  sinag fuse plant.csv --stations log.csv --station-labels end --satellite-labels end --out results/plant
"""

import argparse

from sinag.cli.console import progress_bar, say
from sinag.cli.options.data import add_data_arguments
from sinag.cli.options.runs import add_chains, add_iterations, add_out, add_overwrite, add_seed
from sinag.cli.options.tables import add_station_arguments, log_format, open_images_or_log
from sinag.cli.result_folder import POSTERIOR, result_folder
from sinag.models.barcast.fusion import default_iterations, fit_fusion, match_stations
from sinag.readers.stations import read_stations
from sinag.reports.fusion import describe_fusion, write_fusion
from sinag.sky.series import LOG_LABELS

_RECORDED = ("paths", "stations", "bbox", "start", "end", "timezone", "station_labels", "satellite_labels")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    add_out(parser)
    add_station_arguments(parser, required=True)
    parser.add_argument(
        "--satellite-labels",
        choices=LOG_LABELS,
        help="as --station-labels, for the frames (default: instant)",
    )
    add_iterations(parser, "from 500 for a small field to 60 for a large one")
    add_chains(parser)
    add_seed(parser)
    add_overwrite(parser)


def run(args: argparse.Namespace) -> None:
    stations = read_stations(args.stations, **log_format(args), labels=args.station_labels, check_clock=False)
    swr, files = open_images_or_log(args), (args.paths[0], args.stations)
    network = match_stations(swr, args.satellite_labels, stations, args.station_labels, files)
    chain = {
        "iterations": args.iterations or default_iterations(swr),
        "chains": args.chains,
        "seed": args.seed,
    }
    flags = {name: getattr(args, name) for name in _RECORDED} | chain
    settings = {name: str(value) for name, value in flags.items() if value is not None}
    with result_folder(args.out, settings, overwrite=args.overwrite) as folder:
        with progress_bar("Sampling") as progress:
            fusion = fit_fusion(network, **chain, progress=progress)
        write_fusion(fusion, folder.draft, args.timezone)
        fusion.posterior.save(folder.draft(POSTERIOR))
        say(describe_fusion(fusion))
        folder.publish()
