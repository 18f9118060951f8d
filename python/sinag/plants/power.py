"""The AC power of fixed PV arrays from global horizontal irradiance, by pvlib's PVWatts chain."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from pvlib import iam, inverter, irradiance, pvsystem, solarposition, temperature

from sinag.base.errors import InputError
from sinag.base.limits import require_memory
from sinag.plants.irradiance import at_sites
from sinag.readers.sites import Site, SitesLike, as_sites

AIR_TEMPERATURE = 25.0  # °C
WIND_SPEED = 1.0  # m/s
ALBEDO = 0.2
POWER_PER_KELVIN = -0.0037
SYSTEM_LOSSES = 0.14
DC_TO_AC_RATIO = 1.2
INVERTER_EFFICIENCY = 0.96

BYTES_PER_VALUE = 200  # pvlib's intermediate arrays


def power(ghi: xr.DataArray, sites: SitesLike) -> xr.DataArray:
    """Turn irradiance into the AC power of PV plants, by pvlib's PVWatts chain.

    Each member is converted on its own, so take sums over sites first and quantiles last.
    `kw.quantile([0.1, 0.9], "member", method="hazen")` gives the P10 and P90 of `sites.csv`.
    Without `method`, xarray gives a slightly narrower interval. Its `sum` skips NaN, so the
    total of observed power leaves out any plant under a hole in the image.

    A Himawari scan sees a place some minutes after its time label. The sun's position allows for
    that, and the labels stay as they are. Means from `open_stations` get the sun of their interval's middle.

    Args:
        ghi: Global horizontal irradiance in W/m², observed or forecast, with or without a `member`
            dimension. On a grid, (time, lat, lon), each site takes the cell that holds it.
            On (time, site), each takes the series that has its name.
        sites: What `open_sites` returned, or a path or a DataFrame for it to read.

    Returns:
        Power in kW on (time, site) or (member, time, site), where `site` holds the names in the
        table's order. It is NaN where the irradiance is missing, and for a site with no capacity.

    Raises:
        InputError: A site is off the grid or has no series, or no site has a capacity.
    """
    sites = as_sites(sites)
    plants = [site for site in sites if site.capacity_kw]
    if not plants:
        raise InputError("sites: none has a capacity, so there is no power. Add a column capacity_kw.")
    light, instants = at_sites(ghi, plants)
    require_memory(
        BYTES_PER_VALUE * light.size,
        f"the power of {len(plants):,} plants",
        "Select fewer sites, members or times.",
    )
    kw = light.copy(data=pv_power(light.to_numpy(), instants, plants)).rename("power")
    return kw.reindex(site=[site.name for site in sites]).assign_attrs(long_name="AC power", units="kW")


def pv_power(ghi: np.ndarray, times: np.ndarray, plants: Sequence[Site]) -> np.ndarray:
    """kW from W/m², both as (..., time, plant), at the instants `times` in UTC. NaN stays NaN."""
    capacity = np.array([plant.capacity_kw for plant in plants], float)
    tilt, azimuth = np.array([plant.orientation for plant in plants]).T
    zenith, sun_azimuth = _sun(times, plants)
    day = pd.DatetimeIndex(times).day_of_year.to_numpy()[:, None]

    parts = irradiance.erbs(ghi, zenith, day)
    plane = irradiance.get_total_irradiance(
        tilt,
        azimuth,
        zenith,
        sun_azimuth,
        dni=parts["dni"],
        ghi=ghi,
        dhi=parts["dhi"],
        dni_extra=irradiance.get_extra_radiation(day),
        albedo=ALBEDO,
        model="haydavies",
    )
    through_glass = iam.physical(irradiance.aoi(tilt, azimuth, zenith, sun_azimuth))
    absorbed = plane["poa_direct"] * through_glass + plane["poa_diffuse"]
    cell_temperature = temperature.faiman(plane["poa_global"], AIR_TEMPERATURE, WIND_SPEED)
    dc = pvsystem.pvwatts_dc(absorbed, cell_temperature, 1.0, POWER_PER_KELVIN) * (1 - SYSTEM_LOSSES)
    ac = inverter.pvwatts(dc, 1 / DC_TO_AC_RATIO / INVERTER_EFFICIENCY, INVERTER_EFFICIENCY)
    return np.where(np.isnan(ghi), np.nan, capacity * ac)


def _sun(times: np.ndarray, plants: Sequence[Site]) -> tuple[np.ndarray, np.ndarray]:
    """Zenith and azimuth in degrees, as (time, plant)."""
    lat, lon = np.tile([(plant.lat, plant.lon) for plant in plants], (len(times), 1)).T
    position = solarposition.spa_python(pd.DatetimeIndex(np.repeat(times, len(plants)), tz="UTC"), lat, lon)
    zenith, azimuth = position[["zenith", "azimuth"]].to_numpy().T.reshape(2, len(times), len(plants))
    return zenith, azimuth
