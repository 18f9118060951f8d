"""The flags that say what to forecast and for which sites, and the job that they describe."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import xarray as xr

from sinag.cli.options import add_encoding, add_seed
from sinag.data.sites import Site, locate, read_sites
from sinag.errors import InputError, require_count
from sinag.forecasting import MODELS, nowcast, resolve_model
from sinag.models.forecast import MOST_MEMBERS, MOST_STEPS, Forecaster
from sinag.outputs.drops import DEFAULT_DROP
from sinag.outputs.nowcast_folder import SITES, publish_nowcast, require_replaceable


def add_forecast_arguments(parser: argparse.ArgumentParser) -> None:
    """With --out and --timezone, every flag that `NowcastJob.from_arguments` reads."""
    parser.add_argument(
        "--sites",
        metavar="FILE",
        help="a CSV, TSV or xlsx table of name, lat, lon and, optionally, capacity_kw, tilt and azimuth",
    )
    add_encoding(parser)
    parser.add_argument(
        "--model",
        default="flow",
        help=f"{', '.join(MODELS)}, or a file from `sinag train` (default: %(default)s)",
    )
    for flag, default, meaning in (
        ("--steps", 12, "how many of the data's time steps to look ahead"),
        ("--members", 24, "equally likely futures"),
    ):
        parser.add_argument(
            flag, type=int, default=default, metavar="N", help=f"{meaning} (default: {default})"
        )
    parser.add_argument(
        "--drop",
        type=float,
        default=100 * DEFAULT_DROP,
        metavar="PERCENT",
        help="a large drop is a loss of this share of capacity within 30 minutes (default: %(default)g)",
    )
    add_seed(parser)


@dataclass(frozen=True)
class NowcastJob:
    folder: Path
    model: Forecaster
    steps: int
    members: int
    seed: int
    sites: Sequence[Site]
    zone: tzinfo
    drop: float  # a share of capacity

    @classmethod
    def from_arguments(cls, args: argparse.Namespace) -> "NowcastJob":
        """Checks all that can be checked without the images."""
        require_count("--steps", args.steps, most=MOST_STEPS)
        require_count("--members", args.members, most=MOST_MEMBERS)
        if not 1 <= args.drop <= 100:
            raise InputError(
                f"--drop is a percentage from 1 to 100, not {args.drop:g}. For a fifth, give 20."
            )
        sites = [] if args.sites is None else read_sites(args.sites, encoding=args.encoding)
        if sites:
            require_replaceable(args.out / SITES)
        model = resolve_model(args.model)
        return cls(
            args.out, model, args.steps, args.members, args.seed, sites, args.timezone, args.drop / 100
        )

    def renew(self, past: xr.DataArray) -> list[Path]:
        """Forecast from the last frame of `past`, and replace the files in the folder."""
        locate(self.sites, past)  # a site off the grid is better refused before the forecast than after
        forecast = nowcast(past, self.steps, self.members, self.seed, self.model)
        return publish_nowcast(self.folder, past, forecast, self.sites, zone=self.zone, drop=self.drop)
