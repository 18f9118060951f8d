"""The flags of any run: its seed, its length, and where its results go."""

import argparse

from sinag.cli.options import values
from sinag.models.distributions import DEFAULT_SEED, LARGEST_SEED


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed",
        type=values.count(0, LARGEST_SEED),
        default=DEFAULT_SEED,
        metavar="N",
        help="fixes the random numbers (default: %(default)s)",
    )


def add_out(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    """`args.out`: the Path of a folder, required unless there is a default."""
    parser.add_argument(
        "--out",
        type=values.path,
        default=default,
        required=default is None,
        metavar="DIR",
        help="the folder for the results" + (" (default: %(default)s)" if default else ""),
    )


def add_overwrite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--overwrite",
        action="store_true",
        help="start afresh; an earlier result is replaced once the new one is complete",
    )


def add_resume(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--resume",
        action="store_true",
        help="go on with a stopped run; with --overwrite, start afresh only if its data or settings differ",
    )


def add_iterations(parser: argparse.ArgumentParser, default: str) -> None:
    """`args.iterations` is None unless given."""
    parser.add_argument(
        "--iterations",
        type=values.count(3),
        metavar="N",
        help=f"of each chain, burn-in included (default: {default})",
    )


def add_chains(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--chains",
        type=values.count(),
        default=1,
        metavar="N",
        help="independent chains, run one after another (default: %(default)s)",
    )
