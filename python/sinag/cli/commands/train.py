"""Teach a forecaster an archive, and report its skill on days that it did not see.

Every fourth week is held out (of a short archive, the last quarter). The saved model is the one that
was scored. Use it with `sinag nowcast --model FILE`.

PATH may also be the log of one pyranometer.

examples:
  sinag train archive/ --bbox 117.86 4.47 126.66 10.67 --model flow --out mindanao-flow.nc
  sinag train archive/ --model gp --out gp.nc
  sinag train roof.csv --timezone Asia/Manila --model gp --step-minutes 30 --out roof-gp.nc
"""

import argparse
import warnings
from typing import Any

import xarray as xr

from sinag.base.errors import InputError, SinagWarning
from sinag.base.storage import make_folder
from sinag.cli.console import note, progress_bar, say
from sinag.cli.options import values
from sinag.cli.options.data import add_data_arguments
from sinag.cli.options.gp import GP_SETTINGS, add_gp_arguments, gp_from_arguments
from sinag.cli.options.runs import add_seed
from sinag.cli.options.tables import add_date_order, add_encoding, open_images_or_log
from sinag.models.archive import hold_out, split_days
from sinag.models.flow.model import CloudFlow
from sinag.models.forecast import Forecaster
from sinag.models.persistence import Persistence
from sinag.models.recursive_gp.model import RecursiveGP
from sinag.reports.tables import format_table
from sinag.verify.replay import skill_by_lead

_LEADS = (10, 30, 60, 120)
_MOST_SCORED_CELLS = 400_000  # over all forecasts; past this, they are made less often than hourly


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    parser.add_argument(
        "--model", choices=["flow", "gp"], default="flow", help="the kind (default: %(default)s)"
    )
    parser.add_argument(
        "--out", type=values.path, required=True, metavar="FILE", help="where to save the model"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace that file if it exists")
    parser.add_argument(
        "--from-scratch",
        action="store_true",
        help="flow: do not start from the built-in weights; this pays only with months of data",
    )
    add_gp_arguments(parser)
    add_encoding(parser)
    add_date_order(parser)
    add_seed(parser)


def run(args: argparse.Namespace) -> None:
    out = args.out
    if out.is_dir():
        raise InputError(f"{out}: this is a folder. Give --out a file's name, such as {out / 'model.nc'}.")
    if out.exists() and not args.overwrite:
        raise InputError(f"{out}: this file exists. Choose another name, or add --overwrite.")
    make_folder(out.parent)

    untrained, options = _untrained(args)
    archive = open_images_or_log(args)
    tested = hold_out(archive)
    note(f"Learning from {len(split_days(archive))} days, and holding out {len(tested)}.")

    with progress_bar("Training") as progress:
        model = untrained.train(archive, seed=args.seed, progress=progress, **options)
    model.save(out)
    say(f"Saved {out}.")
    peers = {} if args.from_scratch else {"built-in flow": CloudFlow()}
    _report({"trained": model, **peers, "persistence": Persistence()}, tested, args.seed)


def _untrained(args: argparse.Namespace) -> tuple[CloudFlow | RecursiveGP, dict[str, Any]]:
    """The model, and what its `train` takes besides."""
    if args.model == "gp":
        if args.from_scratch:
            raise InputError("--from-scratch is for --model flow; a gp always starts from nothing. Drop it.")
        return gp_from_arguments(args), {}
    if any(getattr(args, name) is not None for name in GP_SETTINGS):
        raise InputError("--components and --step-minutes are for --model gp. Add that, or drop them.")
    return CloudFlow(), {"from_scratch": args.from_scratch}


def _report(models: dict[str, Forecaster], days: dict[str, xr.DataArray], seed: int) -> None:
    first = next(iter(days.values()))
    hours = max(1, round(10 * len(days) * first[0].size / _MOST_SCORED_CELLS))
    with progress_bar("Scoring") as progress, warnings.catch_warnings():
        warnings.simplefilter("ignore", SinagWarning)  # a peer's advice to train is beside the point here
        every = 60 * min(hours, 3)
        skill = skill_by_lead(list(days.values()), models, _LEADS, every=every, seed=seed, progress=progress)
    if skill.empty:
        say("The held-out days have too little daylight to score the model on.")
        return
    table = skill["crps"].unstack("model")[list(models)]
    table["trained, in 90% interval"] = skill.loc["trained", "coverage"]
    say(f"\nCRPS in W/m² (lower is better) on {len(days)} held-out day(s), {min(days)} to {max(days)}:\n")
    say(
        format_table(
            table.rename(index="+{:g} min".format).rename_axis("lead"), [".1f"] * len(models) + [".0%"]
        )
    )
    errors = table[list(models)].mean()
    if (best := errors.idxmin()) != "trained":
        say(f"\nOn these days {best} did better than the trained model, on average over these leads.")
    flattered = {
        name: seen for name, model in models.items() if (seen := model._training_days(first) & set(days))
    }
    if flattered:
        say(
            f"\nThe built-in weights were learned from {max(map(len, flattered.values()))} of these days, "
            f"which flatters: {', '.join(flattered)}."
        )
