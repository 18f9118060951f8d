"""What to forecast, for which sites and into which folder: run once, or at every scan."""

import os
from datetime import tzinfo
from pathlib import Path

import numpy as np
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.base.storage import PathLike, as_path, require_unlocked
from sinag.models.distributions import DEFAULT_SEED, checked_seed
from sinag.models.forecast import DEFAULT_MEMBERS, DEFAULT_STEPS, Forecaster, check_forecast_size
from sinag.models.forecasting import forecast_at_any_hour, resolve_model, warn_of_climatology
from sinag.plants.drops import DEFAULT_DROP
from sinag.plants.periods import PeriodLike, period_minutes
from sinag.readers.images.recent import HISTORY
from sinag.readers.quality_control import HIGH_SUN
from sinag.readers.sites.collection import Sites
from sinag.readers.sites.opening import SitesLike, as_sites
from sinag.readers.sites.places import locate
from sinag.reports.nowcast_folder import (
    Nowcast,
    file_names,
    prepare_nowcast,
    require_replaceable,
    write_nowcast,
)
from sinag.service.sites_file import SitesFile
from sinag.sky.clear_sky_index import cos_zenith_over
from sinag.sky.freshness import Freshness
from sinag.sky.grid import as_irradiance, latest_scan, with_a_step
from sinag.sky.times import format_time, parse_zone, utc_now


class NowcastJob:
    """A forecast for an operator: `forecast.nc`, the page `index.html` and, with sites, their tables.

    The tables are `sites.csv`, `forecast.json` and, with a period, `energy.csv`.
    `run` writes them once, as `sinag nowcast` does. `sinag.watch` renews them at every scan.

    Args:
        out: The folder. An earlier forecast in it is replaced, and nothing else is.
        sites: A table of sites, as for `power`. Given as a path, it may be edited while `watch` runs.
        timezone: The clocks of the table and the page, such as "Asia/Manila" or "+08:00".
        model: As for `nowcast`.
        steps: How many of the data's time steps to look ahead.
        members: Equally likely futures.
        seed: Fixes them. None draws a new one for each forecast.
        drop: A large drop is a loss of this share of capacity, from 0.01 to 1, within 30 minutes.
        period: A market's period, such as 15 (minutes) or "15min", for `energy.csv`.
        encoding: That of the file of sites, if it is not Unicode.

    Raises:
        InputError: A setting or the table cannot be used, or the folder holds a page or a table
            of one of those names that is not an earlier forecast's.
    """

    def __init__(
        self,
        out: PathLike,
        sites: SitesLike | None = None,
        *,
        timezone: str | tzinfo = "UTC",
        model: Forecaster | PathLike = "flow",
        steps: int = DEFAULT_STEPS,
        members: int = DEFAULT_MEMBERS,
        seed: int | None = DEFAULT_SEED,
        drop: float = DEFAULT_DROP,
        period: PeriodLike | None = None,
        encoding: str | None = None,
    ) -> None:
        # Checked now, since a watcher's first forecast may be a night away.
        check_forecast_size(steps, members, cells=0)
        checked_seed(seed)
        if not (isinstance(drop, int | float | np.floating) and 0.01 <= drop <= 1):
            raise InputError(
                f"drop must be a share of capacity from 0.01 to 1, not {drop!r}. For 20%, give 0.2."
            )
        self.out, self.steps, self.members, self.seed = as_path("out", out), steps, members, seed
        self.drop, self.period = float(drop), None if period is None else period_minutes(period)
        self.timezone = parse_zone(timezone)
        self.sites_file: SitesFile | None = None
        if isinstance(sites, str | os.PathLike):
            self.sites_file = SitesFile(Path(sites).expanduser(), encoding)
            sites = self.sites_file.read()
        self.sites = Sites() if sites is None else as_sites(sites)
        if self.period and not any(site.arrays for site in self.sites):
            raise InputError("period (--period) is for plants' energy. Give sites (--sites) with a capacity.")
        require_replaceable(self.out, file_names(self.sites, self.period))
        self.model = resolve_model(model)

    def run(self, swr: xr.DataArray, *, replay: bool = False) -> xr.DataArray:
        """Forecast from the last hours of `swr`, and replace the files in the folder.

        Args:
            swr: Irradiance in W/m² on (time, lat, lon). Its last time is the issue time.
            replay: That time was chosen. If it is past, the page says so, and does not call it stale.

        Returns:
            The forecast in W/m², on (member, time, lat, lon). At night it is 0.

        Raises:
            InputError: A site is off the grid, or a watcher is writing to the folder.
        """
        require_unlocked(self.out)
        past = with_a_step(as_irradiance(swr, copy=False))
        issued = past["time"].to_numpy()[-1]
        scan, freshness = latest_scan(past), Freshness.of_scans(past)
        if scan < issued and freshness.state(issued) != "night":
            warn(
                f"The latest scan with data is at {format_time(scan, self.timezone)}, before the issue time."
            )
        is_replay = bool(replay and utc_now() > freshness.overdue + (issued - scan))
        nowcast = make_nowcast(self, past.sel(time=slice(min(scan, issued - HISTORY), None)), is_replay)
        warn_of_climatology(nowcast.forecast)
        write_nowcast(self.out, nowcast)
        return nowcast.forecast


def make_nowcast(job: NowcastJob, past: xr.DataArray, is_replay: bool = False) -> Nowcast:
    rows, columns = locate(job.sites, past)  # a site off the grid is better refused before the forecast
    _warn_of_unseen(job.sites, past, rows, columns)
    forecast = forecast_at_any_hour(past, job.steps, job.members, job.seed, job.model)
    return prepare_nowcast(
        past, forecast, job.sites, zone=job.timezone, drop=job.drop, period=job.period, is_replay=is_replay
    )


def _warn_of_unseen(sites: Sites, past: xr.DataArray, rows: np.ndarray, columns: np.ndarray) -> None:
    is_unseen = np.isnan(past.to_numpy()[:, rows, columns]).all(axis=0)
    # Products give no values at low sun.
    if (
        is_unseen.any()
        and (is_unseen := is_unseen & (cos_zenith_over(past[-1:])[0, rows, columns] > HIGH_SUN)).any()
    ):
        others = f" and {is_unseen.sum() - 1:,} more" * bool(is_unseen.sum() > 1)
        warn(
            f"No recent scan has a value at {sites[int(is_unseen.argmax())].name!r}{others}, "
            "so the forecast there rests on the nearest cells that have."
        )
