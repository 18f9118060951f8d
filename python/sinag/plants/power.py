"""`sinag.power`: from labelled irradiance to labelled power."""

from datetime import tzinfo

import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.models.distributions import DEFAULT_SEED, checked_seed
from sinag.plants.irradiance import air_at_sites, at_sites
from sinag.plants.output import output
from sinag.plants.periods import PeriodLike, Periods, period_minutes
from sinag.readers.sites.opening import SitesLike, as_sites
from sinag.readers.sites.places import plants_among
from sinag.sky.exposure import Exposure, with_exposure
from sinag.sky.times import parse_zone


def power(
    ghi: xr.DataArray,
    sites: SitesLike,
    *,
    period: PeriodLike | None = None,
    timezone: str | tzinfo = "UTC",
    air_temperature: xr.DataArray | float | None = None,
    seed: int | None = DEFAULT_SEED,
) -> xr.DataArray:
    """Turn irradiance into the AC power of PV plants, by pvlib's PVWatts chain and any calibration.

    Each member is converted on its own, so take sums over sites first and quantiles last.
    `kw.quantile([0.1, 0.9], "member", method="hazen")` gives the P10 and P90 of `sites.csv`.
    Without `method`, xarray gives a slightly narrower interval. Its `sum` skips NaN, so the
    total of observed power leaves out any plant under a hole in the image.

    A scan sees a place some minutes after its time label. The sun's position and the periods allow for
    that, and the attribute `scan_delay_minutes` records it. Means get the sun of their interval's middle.

    Args:
        ghi: Global horizontal irradiance in W/m², observed or forecast, with or without a `member`
            dimension. On a grid, (time, lat, lon), each site takes the cell that holds it.
            On (time, site), each takes the series that has its name.
        sites: What `open_sites` or `calibrate` returned, or a path or a DataFrame for `open_sites`.
        period: Such as "15min", or a number of minutes. The result is then the mean over each such period
            of the clock that the times span in full, labelled by its start in UTC.
        timezone: That of the clock. It matters where the offset from UTC is no multiple of the period.
        air_temperature: In °C: one number, or an array on (time) or (time, site), which is interpolated
            in time. By default, and where it is missing, each plant has its table's.
        seed: Fixes the scatter that members get, at calibrated plants, from what their meters showed.

    Returns:
        Power in kW on (time, site) or (member, time, site), where `site` holds the names in the
        table's order. It is NaN where the irradiance is missing, and for a site with no capacity.

    Raises:
        InputError: A site is off the grid or has no series, or no site has a capacity.
    """
    sites, seed, zone = as_sites(sites), checked_seed(seed), parse_zone(timezone)
    plants = plants_among(sites)
    light, timing = at_sites(ghi, plants)
    air = air_at_sites(air_temperature, timing, plants)
    if air is not None and (
        deaf := [p.name for p in plants if p.calibration and p.calibration.ignores_temperature]
    ):
        warn(
            f"air_temperature is not used for {len(deaf):,} plant(s), from {deaf[0]!r}, "
            "since their calibration "
            "has learned the usual weather instead. Give air_temperature to `calibrate` too."
        )
    periods = None
    if period is not None:
        periods = Periods.within(timing, minutes := period_minutes(period), zone)
        if not periods.starts.size:
            raise InputError(
                f"period: the times of ghi span no whole period of {minutes} minutes. Give more."
            )
    members_seed = seed if "member" in light.dims else None
    kw = output(light.to_numpy(), timing, plants, air_temperature=air, seed=members_seed, periods=periods)
    if periods is not None:
        light = with_exposure(light.reindex(time=periods.starts), Exposure("start", 60.0 * minutes))
    every_site = light.copy(data=kw).rename("power").reindex(site=[site.name for site in sites])
    return every_site.assign_attrs(long_name="AC power", units="kW")
