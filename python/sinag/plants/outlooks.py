"""A forecast at each site and for the fleet, worked out member by member and only then summarised."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd
import xarray as xr

from sinag.base.limits import require_memory
from sinag.models.forecast import issue_time, lead_minutes, member_quantiles
from sinag.plants.drops import DEFAULT_DROP, drop_probability
from sinag.plants.power import BYTES_PER_VALUE, pv_power
from sinag.readers.sites import FLEET, Site, locate
from sinag.sky import sun
from sinag.sky.conventions import is_synthetic
from sinag.sky.grid import fill_from_nearest, time_step
from sinag.sky.himawari import observation_times
from sinag.sky.times import local_time, to_utc

FIRST_COLUMNS = ("name", "time", "lead_minutes")


@dataclass(frozen=True)
class Series:
    """One quantity at one place."""

    observed: np.ndarray  # (past time,), by the satellite; NaN where it saw nothing
    members: np.ndarray  # (member, valid time)
    clear: np.ndarray  # (past and valid time,), under a clear sky

    def summary(self) -> dict[str, np.ndarray]:
        p10, p50, p90 = member_quantiles(self.members, (0.1, 0.5, 0.9))
        return {"mean": self.members.mean(axis=0), "p10": p10, "p50": p50, "p90": p90}

    def drop_probability(self, step: np.timedelta64, size: float) -> np.ndarray:
        from_now = np.insert(self.members, 0, self.observed[-1], axis=1)
        return drop_probability(from_now, self.clear[len(self.observed) - 1 :], step, size)


@dataclass(frozen=True)
class Outlook:
    """What lies ahead for a site or, with no `site`, for the fleet."""

    name: str
    site: Site | None
    ghi: Series | None = None  # W/m²
    capacity_kw: float | None = None
    power: Series | None = None  # kW
    drop_probability: np.ndarray | None = None  # (valid time,)


def site_outlooks(
    past: xr.DataArray, forecast: xr.DataArray, sites: Sequence[Site], drop: float = DEFAULT_DROP
) -> list[Outlook]:
    """Each site's, and then the fleet's if any has a capacity. `drop` is a share of capacity."""
    if not sites:
        return []
    require_memory(
        BYTES_PER_VALUE * len(sites) * forecast.sizes["member"] * forecast.sizes["time"],
        f"the forecast for {len(sites):,} sites",
        "Use fewer sites, --members or --steps.",
    )
    # A cell is not interpolated with its neighbours, which would narrow the spread.
    rows, columns = locate(sites, past)
    seen = observation_times(past, np.concatenate([past["time"], forecast["time"]]))
    observed, members = (field.to_numpy()[..., rows, columns].astype(float) for field in (past, forecast))
    clear = np.array(
        [sun.clear_sky(time, past["lat"], past["lon"])[0, rows, columns] for time in seen], float
    )
    ghi = _by_place(observed, members, clear)
    outlooks = [Outlook(site.name, site, series) for site, series in zip(sites, ghi, strict=True)]

    indices = [index for index, site in enumerate(sites) if site.capacity_kw]
    if not indices:
        return outlooks
    plants, step, now = [sites[index] for index in indices], time_step(past), len(past)
    # One plant under a hole in the image should not blank the whole fleet's record.
    filled = np.array([fill_from_nearest(frame)[rows, columns] for frame in past.to_numpy()], float)
    filled, members, clear = (
        pv_power(values[..., indices], times, plants)
        for values, times in ((filled, seen[:now]), (members, seen[now:]), (clear, seen))
    )
    observed = np.where(np.isnan(observed[:, indices]), np.nan, filled)

    def with_power(outlook: Outlook, capacity: float, power: Series) -> Outlook:
        chance = power.drop_probability(step, drop * capacity)
        return Outlook(outlook.name, outlook.site, outlook.ghi, capacity, power, chance)

    capacities = [plant.capacity_kw or 0.0 for plant in plants]
    for index, capacity, power in zip(indices, capacities, _by_place(observed, members, clear), strict=True):
        outlooks[index] = with_power(outlooks[index], capacity, power)
    total = Series(filled.sum(axis=-1), members.sum(axis=-1), clear.sum(axis=-1))
    return [*outlooks, with_power(Outlook(FLEET, None), sum(capacities), total)]


def outlook_table(outlooks: Sequence[Outlook], forecast: xr.DataArray, zone: tzinfo) -> pd.DataFrame:
    """A row for each outlook and valid time. Times are on the clocks of `zone`, with their offset."""
    times, issued = forecast["time"].to_numpy(), issue_time(forecast)
    stamps = [local_time(time, zone).isoformat() for time in times]
    leads = [f"{lead:g}" for lead in lead_minutes(forecast)]
    parts = []
    for outlook in outlooks:
        columns: dict[str, object] = dict(zip(FIRST_COLUMNS, (outlook.name, stamps, leads), strict=True))
        for label, series, decimals in (("ghi", outlook.ghi, 1), ("power_kw", outlook.power, 3)):
            if series:
                columns |= {
                    f"{label}_{key}": value.round(decimals) for key, value in series.summary().items()
                }
        if outlook.drop_probability is not None:
            columns["drop_probability"] = outlook.drop_probability.round(3)
        parts.append(pd.DataFrame(columns))
    table = pd.concat(parts, ignore_index=True).assign(
        issue_time=local_time(issued, zone).isoformat(),
        scan_time=local_time(to_utc(forecast.attrs["scan_time"]), zone).isoformat(),
    )
    return table.assign(source="synthetic") if is_synthetic(forecast.attrs) else table


def _by_place(observed: np.ndarray, members: np.ndarray, clear: np.ndarray) -> list[Series]:
    return [Series(observed[:, i], members[:, :, i], clear[:, i]) for i in range(observed.shape[-1])]
