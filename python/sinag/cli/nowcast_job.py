"""A forecast as the command line asks for it, to be made once or at every scan."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import xarray as xr

from sinag.data.sites import Site, locate, read_sites
from sinag.forecasting import nowcast, resolve_model
from sinag.models.forecast import Forecaster
from sinag.outputs.nowcast_folder import SITES, publish_nowcast, require_replaceable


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
