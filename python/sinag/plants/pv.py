"""The AC power of PV plants from global horizontal irradiance, by pvlib's PVWatts chain."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pvlib import iam, inverter, irradiance, pvsystem, temperature, tracking

from sinag.readers.sites.site import Array, Site
from sinag.sky.sun_path import SunPath

WIND_SPEED = 1.0  # m/s
ALBEDO = 0.2
POWER_PER_KELVIN = -0.0037
INVERTER_EFFICIENCY = 0.96

DIM_SKY = 5.0  # W/m² added to the clear sky, so that the index is finite at dawn


@dataclass(frozen=True, eq=False)
class Weather:
    """What plants are given, on (…, time, plant)."""

    sun: SunPath
    ghi: np.ndarray  # W/m²
    air_temperature: np.ndarray | None = None  # °C; where NaN or absent, each plant's usual one

    @cached_property
    def dni_and_dhi(self) -> tuple[np.ndarray, np.ndarray]:
        parts = irradiance.erbs(self.ghi, self.sun.zenith, self.sun.day_of_year)
        return parts["dni"], parts["dhi"]

    @cached_property
    def clear_sky_index(self) -> np.ndarray:
        return np.nan_to_num(self.ghi) / (self.sun.clear_sky + DIM_SKY)

    def at_times(self, rows: np.ndarray | slice) -> "Weather":
        air = None if self.air_temperature is None else self.air_temperature[rows]
        return Weather(self.sun.at_times(rows), self.ghi[..., rows, :], air)


def ac_power(weather: Weather, plants: Sequence[Site]) -> np.ndarray:
    """kW on (…, time, plant), from the plants' arrays and AC limits alone. NaN stays NaN."""
    arrays = [array for plant in plants for array in plant.arrays]
    counts = np.array([len(plant.arrays) for plant in plants])
    owner = np.repeat(np.arange(len(plants)), counts) if len(arrays) > len(plants) else slice(None)
    air = np.array([plant.air_temperature for plant in plants])
    if weather.air_temperature is not None:
        air = np.where(np.isnan(weather.air_temperature), air, weather.air_temperature)
    sun, (dni, dhi) = weather.sun, weather.dni_and_dhi
    zenith, sun_azimuth = sun.zenith[:, owner], sun.azimuth[:, owner]

    tilt, azimuth = _orientations(arrays, zenith, sun_azimuth)
    plane = irradiance.get_total_irradiance(
        tilt,
        azimuth,
        zenith,
        sun_azimuth,
        dni=dni[..., owner],
        ghi=weather.ghi[..., owner],
        dhi=dhi[..., owner],
        dni_extra=irradiance.get_extra_radiation(sun.day_of_year),
        albedo=ALBEDO,
        model="haydavies",
    )
    through_glass = iam.physical(irradiance.aoi(tilt, azimuth, zenith, sun_azimuth))
    absorbed = plane["poa_direct"] * through_glass + plane["poa_diffuse"]
    cell_temperature = temperature.faiman(plane["poa_global"], air[..., owner], WIND_SPEED)
    net_kw = np.array([array.capacity_kw * (1 - array.losses) for array in arrays])
    dc = pvsystem.pvwatts_dc(absorbed, cell_temperature, net_kw, POWER_PER_KELVIN)
    if len(arrays) > len(plants):
        dc = np.add.reduceat(dc, counts.cumsum() - counts, axis=-1)
    limits = np.array([plant.most_kw for plant in plants])
    ac = inverter.pvwatts(dc, limits / INVERTER_EFFICIENCY, INVERTER_EFFICIENCY)
    return np.where(np.isnan(weather.ghi), np.nan, np.minimum(ac, limits))


def _orientations(arrays: Sequence[Array], zenith: np.ndarray, sun_azimuth: np.ndarray) -> np.ndarray:
    """The panels' tilt and azimuth, each on ([time,] array). Trackers lie level while the sun is down."""
    fixed = np.array([(array.tilt, array.azimuth) for array in arrays]).T
    mounts = np.array([array.tracking for array in arrays])
    if (mounts == "fixed").all():
        return fixed
    following = np.stack([np.where(zenith < 90, zenith, 0), sun_azimuth])
    turned = np.where(mounts == "two-axis", following, fixed[:, None])
    if (single := np.flatnonzero(mounts == "single-axis")).size:
        rows = [
            (a.tilt, a.azimuth, a.max_rotation, a.ground_coverage)
            for a in (arrays[i] for i in single.tolist())
        ]
        # pvlib's tracker takes flat arrays alone.
        axis_tilt, axis_azimuth, widest, coverage = np.tile(rows, (len(zenith), 1)).T
        panels = tracking.singleaxis(
            zenith[:, single].ravel(),
            sun_azimuth[:, single].ravel(),
            axis_tilt,
            axis_azimuth,
            max_angle=(-widest, widest),
            gcr=np.maximum(coverage, 1e-9),
        )
        angles = np.nan_to_num([panels["surface_tilt"], panels["surface_azimuth"]])
        turned[:, :, single] = angles.reshape(2, len(zenith), single.size)
    return turned
