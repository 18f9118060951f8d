"""Correct a satellite's irradiance with your own pyranometers.

The table has the columns station, lat, lon, time and ghi, at any logging interval. It writes fused.nc
(mean and sd in W/m², which sinag nowcast reads), bias.csv, leave_one_out.csv, posterior.nc and
fused.png. A station outside the grid, stuck or on the wrong clock is named and left out.

For one plant, PATH may be a table of the satellite's series there, with the same columns.

examples:
  sinag fuse archive/ --stations log.csv --timezone Asia/Manila \\
      --start 2026-04-08 --end 2026-04-08 --out results/fused
  sinag fuse plant.csv --stations log.csv --station-labels end --satellite-labels end --out results/plant
"""

import argparse
from typing import get_args

import numpy as np
import pandas as pd

from sinag.base.errors import InputError, warn
from sinag.cli.console import progress_bar, say
from sinag.cli.options.data import add_data_arguments
from sinag.cli.options.runs import add_chains, add_iterations, add_out, add_overwrite, add_seed
from sinag.cli.options.tables import add_station_arguments, log_format, open_images_or_log
from sinag.cli.result_folder import POSTERIOR, result_folder
from sinag.models.barcast.fusion import default_iterations, fuse
from sinag.readers.images.files import FUSED
from sinag.readers.matching import Frames, Labels, Log
from sinag.readers.screening import Network, screen
from sinag.readers.stations import Station, read_stations
from sinag.reports.figures.fusion import fusion_figure
from sinag.reports.figures.style import save_png
from sinag.reports.fused_file import write_fused
from sinag.reports.tables import format_table, write_csv

_FEWEST_FRAMES = 3
_RECORDED = ("paths", "stations", "bbox", "start", "end", "timezone", "station_labels", "satellite_labels")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    add_out(parser)
    add_station_arguments(parser, required=True)
    parser.add_argument(
        "--satellite-labels",
        choices=get_args(Labels),
        help="as --station-labels, for the frames (default: instant)",
    )
    add_iterations(parser, "from 500 for a small field to 60 for a large one")
    add_chains(parser)
    add_seed(parser)
    add_overwrite(parser)


def run(args: argparse.Namespace) -> None:
    stations = read_stations(args.stations, **log_format(args), check_clock=False)
    frames = _read_frames(args)
    network = _screen(stations, frames, args)
    iterations = args.iterations or default_iterations(frames.swr)
    settings = {name: str(value) for name in _RECORDED if (value := getattr(args, name)) is not None}
    settings |= {"iterations": str(iterations), "chains": str(args.chains), "seed": str(args.seed)}
    with result_folder(args.out, settings, overwrite=args.overwrite) as folder:
        with progress_bar("Sampling") as progress:
            fusion = fuse(
                frames, network, iterations=iterations, chains=args.chains, seed=args.seed, progress=progress
            )
        bias, check = fusion.bias(), fusion.leave_one_out()
        write_fused(fusion, folder.draft(FUSED))
        fusion.posterior.save(folder.draft(POSTERIOR))
        write_csv(bias.round(4).reset_index(), folder.draft("bias.csv"))
        write_csv(_with_left_out(check, network), folder.draft("leave_one_out.csv"))
        save_png(fusion_figure(fusion, args.timezone), folder.draft("fused.png"))
        _report(bias, check)
        folder.publish()


def _read_frames(args: argparse.Namespace) -> Frames:
    frames = Frames(open_images_or_log(args), args.satellite_labels or "instant")
    if (
        len(frames.times) < _FEWEST_FRAMES
        or frames.index.notnull().any(("lat", "lon")).sum() < _FEWEST_FRAMES
    ):
        raise InputError(
            f"{args.paths[0]}: fusion needs at least {_FEWEST_FRAMES} scans in daylight. "
            "Give more files, or widen --start and --end."
        )
    return frames


def _screen(stations: list[Station], frames: Frames, args: argparse.Namespace) -> Network:
    if args.station_labels != "instant" and args.satellite_labels is None:
        logs = [Log(station, args.station_labels, frames) for station in stations]
        if frames.swr[0].size == 1 and any(log.step == frames.step for log in logs):
            warn(
                "The satellite's values are taken as instants, though the stations' means have the same "
                f"step. If they are means too, give --satellite-labels {args.station_labels}."
            )
    try:
        network = screen(stations, args.station_labels, frames)
    except InputError as error:
        raise InputError(f"{args.stations}: {error}") from error
    index = frames.index.to_numpy().reshape(len(frames.times), -1)[:, network.index["cell"].to_numpy()]
    if (pairs := np.isfinite(index + network.index.to_numpy()).sum()) < _FEWEST_FRAMES:
        raise InputError(
            f"{args.stations}: {pairs} readings coincide with a satellite value, and fusion needs at least "
            f"{_FEWEST_FRAMES}. Take a longer period, and check --timezone."
        )
    return network


def _with_left_out(check: pd.DataFrame, network: Network) -> pd.DataFrame:
    table = (
        check.astype(float).round(1).reindex([*check.index, *network.left_out]).astype({"frames": "Int64"})
    )
    return table.assign(left_out=pd.Series(network.left_out, dtype=object)).reset_index(names="station")


def _report(bias: pd.DataFrame, check: pd.DataFrame) -> None:
    estimate, (middle, low, high) = bias["estimate"], bias.loc["mean_bias_w_m2"]
    say(
        f"The satellite's bias by day is {middle:+.0f} W/m² (90% interval {low:+.0f} to {high:+.0f}). "
        f"Its clear-sky index is {estimate['offset']:.2f} + {estimate['gain']:.2f} × the true one."
    )
    without = "each station" if len(check) > 1 else "each fifth of the record"
    say(f"\nErrors in W/m², with {without} left out in turn:\n")
    say(format_table(check, ["d", "+.1f", ".1f", "+.1f", ".1f"]) + "\n")
