"""The flags that set up a recursive Gaussian process."""

import argparse

from sinag.cli.options import values
from sinag.models.recursive_gp.model import RecursiveGP
from sinag.models.recursive_gp.settings import MOST_COMPONENTS

GP_SETTINGS = ("components", "step_minutes")


def add_gp_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--components",
        type=values.count(1, MOST_COMPONENTS),
        metavar="N",
        help="gp: factors of the map (default: 8)",
    )
    parser.add_argument(
        "--step-minutes",
        type=values.positive,
        metavar="MINUTES",
        help="gp: the step of its dynamics; the paper's is 30 (default: the data's own)",
    )


def gp_from_arguments(args: argparse.Namespace) -> RecursiveGP:
    return RecursiveGP(**{name: value for name in GP_SETTINGS if (value := getattr(args, name)) is not None})
