"""The advection–diffusion model at its best as a forecaster: `nowcast(model="advection-diffusion")`.

A wind that varies over the map cannot be fitted in Fourier space. So the recent scans are first carried along
the clouds' own motion to where they would be now. The model is fitted and run on in that moving frame, and
its members are carried on from there.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage, stats

from sinag.models.advection.model import NOWCAST_FRAMES, AdvectionDiffusion, fit_for_nowcast
from sinag.models.advection.problem import sun_scale
from sinag.models.advection.specification import Theta
from sinag.models.advection.torus import Wavenumbers
from sinag.models.distributions import Generator
from sinag.models.forecast import Forecaster, persist
from sinag.sky.clear_sky_index import clear_sky_over, to_index
from sinag.sky.grid import cell_size_km, fill_from_nearest, step_minutes
from sinag.sky.motion.filters import Cells
from sinag.sky.motion.optical_flow import estimate_wind

_ITERATIONS, _BURN_IN = 16, 6  # the chain starts at the mode, and a forecast needs few draws
_SYSTEMS_KM = 30.0

# The spread's constants were chosen on Hainan days outside the validation weeks.
_RECENCY = 0.6  # the weight of one step's change, against that of the next
_ACTIVITY_KM, _ACTIVITY_FORGOTTEN = 11.0, 0.1  # at ten minutes; both grow as the root of the lead
_VARIANCE_GROWTH_AN_HOUR, _GROWTH_HOURS = 0.36, 3.0


@dataclass(frozen=True)
class _Clouds(AdvectionDiffusion):
    """Two terms more: small clouds fade sooner than diffusion has it, and whole systems brighten together."""

    def _priors(self) -> dict[str, Any]:
        return super()._priors() | {"fading": stats.expon(scale=0.1), "systems_share": stats.uniform()}

    def _decay_rate(self, theta: Theta, k: Wavenumbers) -> np.ndarray:
        return super()._decay_rate(theta, k) + theta["fading"] * k.size

    def _innovation_spectrum(self, theta: Theta, k: Wavenumbers) -> np.ndarray:
        clouds = super()._innovation_spectrum(theta, k)
        systems = super()._innovation_spectrum({"range_km": _SYSTEMS_KM}, k)
        share = theta["systems_share"]
        return (1 - share) / k.average(clouds) * clouds + share / k.average(systems) * systems


_MODEL = _Clouds(
    error_variance=30,  # what is to be forecast is the satellite's own view
    initial_variance=2000,
    beta_range=(0, 2),
    process_variance_prior=(2, 500),
    boundary="open",
    clear_sky=True,
    transport="spectral",
    anisotropic=True,
    innovations="matern",
)


@dataclass(frozen=True)
class MovingFrameForecaster(Forecaster):
    name = AdvectionDiffusion.name

    def _simulate(self, past: xr.DataArray, times: np.ndarray, members: int, rng: Generator) -> np.ndarray:
        wind, recent = _cells_a_step(past), past[-NOWCAST_FRAMES:]
        clear = clear_sky_over(recent)
        index = to_index(recent.to_numpy(), clear)
        for frame, departures in zip(index[-2::-1], _departures(wind), strict=False):
            frame[:] = _carried_with_holes(frame, departures)
        posterior = fit_for_nowcast(_MODEL, recent.copy(data=index * clear), _ITERATIONS, _BURN_IN, rng)
        if posterior is None:
            return persist(past, times, members)

        # Members come in pairs that mirror each other about the mean, so that theirs has no sampling error.
        mean = posterior._simulate_field(len(times), _ITERATIONS - _BURN_IN, rng, noise=False)[0].mean(axis=0)
        anomalies = posterior._simulate_field(len(times), (members + 1) // 2, rng)[0] - mean
        future = np.empty((members, *mean.shape), np.float32)
        spreads = _relative_spreads(index, Cells.of(past).size_km, step_minutes(past))
        for step, departures, spread in zip(range(len(times)), _departures(wind), spreads, strict=False):
            centre = _carried(mean[step], departures)
            for pair, anomaly in enumerate(anomalies[:, step]):
                offset = _carried(spread * anomaly, departures)
                future[2 * pair : 2 * pair + 2, step] = (centre + offset, centre - offset)[
                    : members - 2 * pair
                ]
        future *= sun_scale(_MODEL, recent, times)
        return future


def _cells_a_step(past: xr.DataArray) -> np.ndarray:
    """The clouds' motion (north or east, lat, lon), or calm where it cannot be told."""
    wind, cell_metres = estimate_wind(past), 1000 * np.reshape(cell_size_km(past), (2, 1, 1))
    return np.nan_to_num(np.stack([wind["v"], wind["u"]]) * 60 * step_minutes(past) / cell_metres)


def _departures(wind: np.ndarray) -> Iterator[np.ndarray]:
    """Where the air in each cell was one step before, two steps before, and so on, by the midpoint rule."""

    def wind_at(points: np.ndarray) -> np.ndarray:
        return np.stack([ndimage.map_coordinates(part, points, order=1, mode="nearest") for part in wind])

    points = np.indices(wind.shape[1:]).astype(float)
    while True:
        points = points - wind_at(points - wind_at(points) / 2)
        yield points


def _carried(frame: np.ndarray, departures: np.ndarray) -> np.ndarray:
    """By cubic splines, which blur far less than a linear rule."""
    return ndimage.map_coordinates(frame, departures, np.float32, order=3, mode="nearest")


def _carried_with_holes(frame: np.ndarray, departures: np.ndarray) -> np.ndarray:
    holes = ndimage.map_coordinates(np.isnan(frame), departures, order=0, mode="nearest")
    return np.where(holes, np.nan, _carried(np.nan_to_num(fill_from_nearest(frame)), departures))


def _relative_spreads(index: np.ndarray, cell_km: float, minutes: float) -> Iterator[np.ndarray]:
    """For each lead, the factor on the model's spread, which is the same under a clear sky and among clouds.

    It follows how much each neighbourhood has lately changed. It also grows with the lead, because real
    clouds keep growing or fading for longer than one step, while the model's innovations are independent.
    """
    squares = np.diff(index, axis=0) ** 2
    weights = _RECENCY ** np.arange(len(squares))[::-1, None, None] * np.isfinite(squares)
    total, weight = np.nansum(weights * squares, axis=0), weights.sum(axis=0)
    for step in count(1):
        age = (step * minutes / 10) ** 0.5
        forgotten, activity = min(1.0, _ACTIVITY_FORGOTTEN * age), np.ones_like(total)
        if forgotten < 1 and total.any():
            local, known = (
                ndimage.gaussian_filter(part, _ACTIVITY_KM * age / cell_km) for part in (total, weight)
            )
            np.divide(local * weight.sum(), known * total.sum(), out=activity, where=known > 1e-6)
        growth = 1 + _VARIANCE_GROWTH_AN_HOUR * min((step - 1) * minutes / 60, _GROWTH_HOURS)
        yield np.sqrt(growth * (forgotten + (1 - forgotten) * activity))
