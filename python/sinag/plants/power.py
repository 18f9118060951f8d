"""The AC power of fixed PV arrays from global horizontal irradiance, by pvlib's PVWatts chain."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pvlib import iam, inverter, irradiance, pvsystem, solarposition, temperature

from sinag.readers.sites import Site

AIR_TEMPERATURE = 25.0  # °C
WIND_SPEED = 1.0  # m/s
ALBEDO = 0.2
POWER_PER_KELVIN = -0.0037
SYSTEM_LOSSES = 0.14
DC_TO_AC_RATIO = 1.2
INVERTER_EFFICIENCY = 0.96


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
