"""A forecast as the command line asks for it, to be made once or at every scan."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import xarray as xr

from sinag.cli.sites_file import SitesFile
from sinag.models.forecast import Forecaster
from sinag.models.forecasting import forecast_at_any_hour, resolve_model
from sinag.readers.sites import Site, locate
from sinag.reports.nowcast_folder import publish_nowcast, require_replaceable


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
    sites_file: SitesFile | None

    @classmethod
    def from_arguments(cls, args: argparse.Namespace) -> "NowcastJob":
        """Checks all that can be checked without the images."""
        table = args.sites and SitesFile(args.sites, args.encoding)
        sites = table.read() if table else []
        require_replaceable(args.out, with_sites=bool(sites))
        model, drop = resolve_model(args.model), args.drop / 100
        return cls(args.out, model, args.steps, args.members, args.seed, sites, args.timezone, drop, table)

    def renew(self, past: xr.DataArray) -> list[Path]:
        """Forecast from the last frame of `past`, and replace the files in the folder."""
        locate(self.sites, past)  # a site off the grid is better refused before the forecast than after
        forecast = forecast_at_any_hour(past, self.steps, self.members, self.seed, self.model)
        return publish_nowcast(self.folder, past, forecast, self.sites, zone=self.zone, drop=self.drop)
