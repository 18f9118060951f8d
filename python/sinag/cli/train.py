"""Teach a forecaster an archive, and report its skill on days that it did not see.

Every fourth week is held out (of a short archive, the last quarter). The saved model is the one that
was scored. Use it with `sinag nowcast --model FILE`.

example:
  sinag train archive/ --bbox 117.86 4.47 126.66 10.67 --model flow --out mindanao-flow.nc
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from sinag.cli.console import note, progress_bar, say
from sinag.cli.options import add_data_arguments, add_seed, open_from_arguments
from sinag.errors import InputError, SinagWarning
from sinag.models.archive import held_out, solar_dates, split_days
from sinag.models.flow.model import CloudFlow
from sinag.models.forecast import Forecaster
from sinag.models.persistence import Persistence
from sinag.outputs.tables import format_table
from sinag.storage import make_folder
from sinag.verify.replay import skill_by_lead

_LEADS = (10, 30, 60, 120)
_MOST_SCORED_CELLS = 400_000  # over all forecasts; past this, they are made less often than hourly


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    parser.add_argument("--model", choices=["flow"], default="flow", help="the kind (default: %(default)s)")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="where to save the model")
    parser.add_argument("--overwrite", action="store_true", help="replace that file if it exists")
    parser.add_argument(
        "--from-scratch",
        action="store_true",
        help="flow: do not start from the built-in weights; this pays only with months of data",
    )
    add_seed(parser)


def run(args: argparse.Namespace) -> None:
    out = args.out.expanduser()
    if out.is_dir():
        raise InputError(f"{out}: this is a folder. Give --out a file's name, such as {out / 'model.nc'}.")
    if out.exists() and not args.overwrite:
        raise InputError(f"{out}: this file exists. Choose another name, or add --overwrite.")
    make_folder(out.parent)

    archive = open_from_arguments(args)
    days = split_days(archive)
    tested = {date: days[date].copy() for date in held_out(list(days))}
    dates = solar_dates(archive["time"].to_numpy(), float(archive["lon"].mean()))
    archive.data[np.isin(dates, np.array(list(tested), "datetime64[D]"))] = np.nan
    note(f"Learning from {len(days) - len(tested)} days, and holding out {len(tested)}.")

    with progress_bar("Training") as progress:
        model = CloudFlow().train(archive, from_scratch=args.from_scratch, seed=args.seed, progress=progress)
    model.save(out)
    say(f"Saved {out}.")
    peers = {} if args.from_scratch else {"built-in flow": CloudFlow()}
    _report({"trained": model, **peers, "persistence": Persistence()}, tested, args.seed)


def _report(models: dict[str, Forecaster], days: dict[str, xr.DataArray], seed: int) -> None:
    first = next(iter(days.values()))
    hours = max(1, round(10 * len(days) * first[0].size / _MOST_SCORED_CELLS))
    with progress_bar("Scoring") as progress, warnings.catch_warnings():
        warnings.simplefilter("ignore", SinagWarning)  # a peer's advice to train is beside the point here
        every = np.timedelta64(min(hours, 4), "h")
        skill = skill_by_lead(list(days.values()), models, _LEADS, every=every, seed=seed, progress=progress)
    if skill.empty:
        say("The held-out days have too little daylight to score the model on.")
        return
    table = skill["crps"].unstack("model")[list(models)]
    table["trained, in 90% interval"] = skill.loc["trained", "coverage"]
    say(f"\nCRPS in W/m² (lower is better) on {len(days)} held-out days, {min(days)} to {max(days)}:\n")
    say(
        format_table(
            table.rename(index="+{:g} min".format).rename_axis("lead"), [".1f"] * len(models) + [".0%"]
        )
    )
    for name, model in models.items():
        if seen := model._training_days(first) & set(days):
            say(f"\n{name} had already learned from {len(seen)} of these days, which flatters it.")
