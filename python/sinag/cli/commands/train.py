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
from typing import Any

from sinag.base.errors import InputError
from sinag.base.storage import make_folder
from sinag.cli.console import note, progress_bar, say
from sinag.cli.options import values
from sinag.cli.options.data import add_data_arguments
from sinag.cli.options.gp import GP_SETTINGS, add_gp_arguments, gp_from_arguments
from sinag.cli.options.runs import add_seed
from sinag.cli.options.tables import add_date_order, add_encoding, open_images_or_log
from sinag.models.archive import hold_out, split_days
from sinag.models.flow.model import CloudFlow
from sinag.models.recursive_gp.model import RecursiveGP
from sinag.reports.training import describe_training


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
    with progress_bar("Scoring") as progress:
        skill = describe_training(
            model, tested, beside_built_in=not args.from_scratch, seed=args.seed, progress=progress
        )
    say(skill)


def _untrained(args: argparse.Namespace) -> tuple[CloudFlow | RecursiveGP, dict[str, Any]]:
    """The model, and what its `train` takes besides."""
    if args.model == "gp":
        if args.from_scratch:
            raise InputError("--from-scratch is for --model flow; a gp always starts from nothing. Drop it.")
        return gp_from_arguments(args), {}
    if any(getattr(args, name) is not None for name in GP_SETTINGS):
        raise InputError("--components and --step-minutes are for --model gp. Add that, or drop them.")
    return CloudFlow(), {"from_scratch": args.from_scratch}
