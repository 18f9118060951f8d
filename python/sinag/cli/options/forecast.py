"""The flags that say what to forecast and for which sites."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING

from sinag.cli.options import values
from sinag.cli.options.runs import add_seed
from sinag.cli.options.tables import add_sites
from sinag.models.forecast import DEFAULT_MEMBERS, DEFAULT_STEPS, MOST_MEMBERS, MOST_STEPS
from sinag.models.forecasting import MODELS
from sinag.plants.drops import DEFAULT_DROP
from sinag.readers.sites.site import Site

if TYPE_CHECKING:
    from sinag.service.nowcast_job import NowcastJob


def add_forecast_arguments(parser: argparse.ArgumentParser) -> None:
    """With --out and --timezone, every flag that `job_from_arguments` reads."""
    add_sites(parser)
    parser.add_argument(
        "--model",
        default="flow",
        help=f"{', '.join(MODELS)}, or a file from `sinag train` (default: %(default)s)",
    )
    add_forecast_size(parser)
    parser.add_argument(
        "--drop",
        type=values.number(1, 100, "a percentage"),
        default=100 * DEFAULT_DROP,
        metavar="PERCENT",
        help="a large drop is a loss of this share of capacity within 30 minutes (default: %(default)g)",
    )
    parser.add_argument(
        "--period",
        type=int,
        choices=(5, 10, 15, 20, 30, 60),
        metavar="MINUTES",
        help="write energy.csv, by periods of the clock of 5, 10, 15, 20, 30 or 60 minutes",
    )
    add_seed(parser)


def job_from_arguments(args: argparse.Namespace, stand_ins: Sequence[Site] | None = None) -> "NowcastJob":
    """`stand_ins` are the sites if --sites is not given."""
    # Imported here, so that the commands that share these flags do not wait for pvlib and Matplotlib.
    from sinag.service.nowcast_job import NowcastJob

    return NowcastJob(
        args.out,
        args.sites or stand_ins,
        timezone=args.timezone,
        model=args.model,
        steps=args.steps,
        members=args.members,
        seed=args.seed,
        drop=args.drop / 100,
        period=args.period,
        encoding=args.encoding,
    )


def add_forecast_size(parser: argparse.ArgumentParser) -> None:
    for flag, default, most, meaning in (
        ("--steps", DEFAULT_STEPS, MOST_STEPS, "how many of the data's time steps to look ahead"),
        ("--members", DEFAULT_MEMBERS, MOST_MEMBERS, "equally likely futures"),
    ):
        parser.add_argument(
            flag,
            type=values.count(1, most),
            default=default,
            metavar="N",
            help=f"{meaning} (default: {default})",
        )
