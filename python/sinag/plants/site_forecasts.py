"""A forecast at each site and for the fleet, worked out member by member and only then summarised."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sinag.base.limits import require_memory
from sinag.models.forecast import member_quantiles
from sinag.plants.drops import DEFAULT_DROP, drop_probability
from sinag.plants.power import BYTES_PER_VALUE, pv_power
from sinag.readers.sites import FLEET, Site, locate
from sinag.sky import sun
from sinag.sky.grid import fill_from_nearest, time_step
from sinag.sky.himawari import observation_times


@dataclass(frozen=True)
class Series:
    """Irradiance or power at one site: its past, its ensemble forecast and its clear-sky value."""

    observed: np.ndarray  # (past time,), by the satellite; NaN where it saw nothing
    members: np.ndarray  # (member, valid time)
    clear_sky: np.ndarray  # (past and valid time,)

    def summary(self) -> dict[str, np.ndarray]:
        p10, p50, p90 = member_quantiles(self.members, (0.1, 0.5, 0.9))
        return {"mean": self.members.mean(axis=0), "p10": p10, "p50": p50, "p90": p90}

    def drop_probability(self, step: np.timedelta64, size: float) -> np.ndarray:
        from_now = np.insert(self.members, 0, self.observed[-1], axis=1)
        return drop_probability(from_now, self.clear_sky[len(self.observed) - 1 :], step, size)


@dataclass(frozen=True)
class SiteForecast:
    """The forecast for one site or, with no `site`, for the whole fleet."""

    name: str
    site: Site | None
    ghi: Series | None = None  # W/m²
    capacity_kw: float | None = None
    power: Series | None = None  # kW
    drop_probability: np.ndarray | None = None  # (valid time,)


def site_forecasts(
    past: xr.DataArray, forecast: xr.DataArray, sites: Sequence[Site], drop: float = DEFAULT_DROP
) -> list[SiteForecast]:
    """One for each site, then the fleet's if any has a capacity. `drop` is a share of capacity."""
    if not sites:
        return []
    require_memory(
        BYTES_PER_VALUE * len(sites) * forecast.sizes["member"] * forecast.sizes["time"],
        f"the forecast for {len(sites):,} sites",
        "Use fewer sites, --members or --steps.",
    )
    # A cell is not interpolated with its neighbours, which would narrow the spread.
    rows, columns = locate(sites, past)
    instants = observation_times(past, np.concatenate([past["time"], forecast["time"]]))
    observed, members = (field.to_numpy()[..., rows, columns].astype(float) for field in (past, forecast))
    clear_sky = np.array(
        [sun.clear_sky(time, past["lat"], past["lon"])[0, rows, columns] for time in instants], float
    )
    ghi = _by_site(observed, members, clear_sky)
    by_site = [SiteForecast(site.name, site, series) for site, series in zip(sites, ghi, strict=True)]

    indices = [index for index, site in enumerate(sites) if site.capacity_kw]
    if not indices:
        return by_site
    plants, step, now = [sites[index] for index in indices], time_step(past), len(past)
    # One plant under a hole in the image should not blank the whole fleet's record.
    filled = np.array([fill_from_nearest(frame)[rows, columns] for frame in past.to_numpy()], float)
    filled, members, clear_sky = (
        pv_power(values[..., indices], times, plants)
        for values, times in ((filled, instants[:now]), (members, instants[now:]), (clear_sky, instants))
    )
    observed = np.where(np.isnan(observed[:, indices]), np.nan, filled)

    def with_power(entry: SiteForecast, capacity: float, power: Series) -> SiteForecast:
        probability = power.drop_probability(step, drop * capacity)
        return SiteForecast(entry.name, entry.site, entry.ghi, capacity, power, probability)

    capacities = [plant.capacity_kw or 0.0 for plant in plants]
    for index, capacity, power in zip(
        indices, capacities, _by_site(observed, members, clear_sky), strict=True
    ):
        by_site[index] = with_power(by_site[index], capacity, power)
    total = Series(filled.sum(axis=-1), members.sum(axis=-1), clear_sky.sum(axis=-1))
    return [*by_site, with_power(SiteForecast(FLEET, None), sum(capacities), total)]


def _by_site(observed: np.ndarray, members: np.ndarray, clear_sky: np.ndarray) -> list[Series]:
    return [Series(observed[:, i], members[:, :, i], clear_sky[:, i]) for i in range(observed.shape[-1])]
