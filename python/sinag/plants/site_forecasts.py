"""A forecast at each site and for the fleet, worked out member by member and only then summarised."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import xarray as xr

from sinag.base.limits import require_memory
from sinag.base.threads import slices
from sinag.models.distributions import DEFAULT_SEED
from sinag.models.forecast import member_quantiles
from sinag.plants.drops import DEFAULT_DROP, drop_probability
from sinag.plants.output import output
from sinag.plants.periods import Periods
from sinag.readers.sites.places import locate
from sinag.readers.sites.site import FLEET, Site
from sinag.sky.clear_sky_index import clear_sky_over
from sinag.sky.exposure import Exposure
from sinag.sky.grid import nearest_known_at, time_step
from sinag.sky.times import MINUTE

_BYTES_PER_VALUE = 56  # of irradiance and of power, and the working copies that find the drops
_CELLS_AT_ONCE = 4_000_000  # of the clear sky, over several frames


@dataclass(frozen=True)
class Series:
    """Irradiance or power at one site: its past, its ensemble forecast and its clear-sky value."""

    observed: np.ndarray  # (past time,), by the satellite; NaN where it saw nothing
    members: np.ndarray  # (member, valid time)
    clear_sky: np.ndarray  # (past and valid time,)

    def drop_probability(self, step: np.timedelta64, size: float | np.ndarray) -> np.ndarray:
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


def summarise(members: np.ndarray) -> dict[str, np.ndarray]:
    p10, p50, p90 = member_quantiles(members, (0.1, 0.5, 0.9))
    return {"mean": members.mean(axis=0), "p10": p10, "p50": p50, "p90": p90}


def site_forecasts(
    past: xr.DataArray,
    forecast: xr.DataArray,
    sites: Sequence[Site],
    drop: float = DEFAULT_DROP,
    seed: int = DEFAULT_SEED,
) -> list[SiteForecast]:
    """One for each site, then the fleet's if any has a capacity. `drop` is a share of capacity."""
    if not sites:
        return []
    require_memory(
        _BYTES_PER_VALUE * len(sites) * forecast.sizes["member"] * forecast.sizes["time"],
        f"the forecast for {len(sites):,} sites",
        "Use fewer sites, --members or --steps.",
    )
    # A cell is not interpolated with its neighbours, which would narrow the spread.
    rows, columns = locate(sites, past)
    exposure, times = Exposure.of(past), np.concatenate([past["time"], forecast["time"]])
    observed, members = (field.to_numpy()[..., rows, columns].astype(float) for field in (past, forecast))
    batches = slices(len(times), _CELLS_AT_ONCE // past[0].size + 1)
    clear_sky = np.vstack(
        [clear_sky_over(past, times[batch])[:, rows, columns] for batch in batches], dtype=float
    )
    ghi = _by_site(observed, members, clear_sky)
    by_site = [SiteForecast(site.name, site, series) for site, series in zip(sites, ghi, strict=True)]

    indices = [index for index, site in enumerate(sites) if site.capacity_kw]
    if not indices:
        return by_site
    plants, step, now = [sites[index] for index in indices], time_step(past), len(past)
    timing = exposure.timing(times)
    filled = output(_filled(past, rows[indices], columns[indices]), timing[:now], plants)
    members = output(members[..., indices], timing[now:], plants, seed=seed)
    clear_sky = output(clear_sky[:, indices], timing, plants)
    observed = np.where(np.isnan(observed[:, indices]), np.nan, filled)

    capacities = [plant.as_listed.capacity_kw or 0.0 for plant in plants]
    chances = Series(observed, members, clear_sky).drop_probability(step, drop * np.array(capacities))
    for index, capacity, power, chance in zip(
        indices, capacities, _by_site(observed, members, clear_sky), chances.T, strict=True
    ):
        by_site[index] = replace(by_site[index], capacity_kw=capacity, power=power, drop_probability=chance)
    total, capacity = (
        Series(filled.sum(axis=-1), members.sum(axis=-1), clear_sky.sum(axis=-1)),
        sum(capacities),
    )
    return [
        *by_site,
        SiteForecast(FLEET, None, None, capacity, total, total.drop_probability(step, drop * capacity)),
    ]


def period_forecasts(
    past: xr.DataArray, forecast: xr.DataArray, plants: Sequence[Site], minutes: int, zone: tzinfo, seed: int
) -> tuple[Periods, np.ndarray]:
    """The periods from the one under way, and mean kW on (member, period, plant) with the fleet last."""
    rows, columns = locate(plants, past)
    issued, step = past["time"].to_numpy()[-1], time_step(past)
    # The scans cover the part of the first period that is over, even if one of them is missing.
    recent = past.sel(time=slice(issued - minutes * MINUTE - 3 * step, None))
    timing = Exposure.of(past).timing(np.concatenate([recent["time"], forecast["time"]]))
    members = forecast.to_numpy()[..., rows, columns]
    so_far = np.broadcast_to(_filled(recent, rows, columns), (len(members), len(recent), len(plants)))
    periods = Periods.within(timing, minutes, zone).ending_after(issued)
    kw = output(np.concatenate([so_far, members], axis=1), timing, plants, seed=seed, periods=periods)
    return periods, np.append(kw, kw.sum(axis=-1, keepdims=True), axis=-1)


def _filled(past: xr.DataArray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """One plant under a hole in the image should not blank the whole fleet's record."""
    return np.array([nearest_known_at(frame, rows, columns) for frame in past.to_numpy()], float)


def _by_site(observed: np.ndarray, members: np.ndarray, clear_sky: np.ndarray) -> list[Series]:
    return [Series(observed[:, i], members[:, :, i], clear_sky[:, i]) for i in range(observed.shape[-1])]
