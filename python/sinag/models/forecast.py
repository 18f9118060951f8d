"""The one form of a forecast, whichever model made it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import UTC
from typing import ClassVar

import numpy as np
import xarray as xr

from sinag.base.errors import require_count
from sinag.base.limits import require_memory
from sinag.models.distributions import Generator
from sinag.sky.clear_sky_index import LONGEST_MEMORY, TYPICAL_INDEX, clear_sky_over, to_index
from sinag.sky.conventions import IRRADIANCE, origin_of
from sinag.sky.exposure import Exposure, with_exposure
from sinag.sky.grid import latest_known, latest_scan
from sinag.sky.times import MINUTE, local_time

DEFAULT_STEPS, MOST_STEPS = 12, 10_000
DEFAULT_MEMBERS, MOST_MEMBERS = 24, 10_000


class Forecaster(ABC):
    """A model of `sinag.nowcast`, which checks the input, bounds the values and labels them."""

    name: ClassVar[str]

    @abstractmethod
    def _simulate(self, past: xr.DataArray, times: np.ndarray, members: int, rng: Generator) -> np.ndarray:
        """A new, finite float32 (member, time, lat, lon) array of the irradiance at `times`."""

    def _training_days(self, swr: xr.DataArray) -> set[str]:
        """The solar dates on which it has seen any of the region of `swr`."""
        return set()


def check_forecast_size(steps: int, members: int, cells: int) -> None:
    require_count("steps", steps, most=MOST_STEPS)
    require_count("members", members, most=MOST_MEMBERS)
    require_memory(
        3 * 4 * steps * members * cells,  # the forecast in single precision, and two working copies
        f"A forecast of {members} members, {steps} steps and {cells:,} cells",
        "Choose a smaller box (--bbox), or fewer members or steps.",
    )


def valid_times(past: xr.DataArray, step: np.timedelta64, steps: int) -> np.ndarray:
    return past["time"].to_numpy()[-1] + step * np.arange(1, steps + 1)


def as_forecast(
    values: np.ndarray, past: xr.DataArray, times: np.ndarray, **attrs: str | int
) -> xr.DataArray:
    """Label (member, time, lat, lon) values that follow `past`, whose last time is the issue time."""
    coords = {
        "member": ("member", np.arange(len(values), dtype=np.int32), {"standard_name": "realization"}),
        "time": ("time", times, {"standard_name": "time", "long_name": "valid time, UTC"}),
        "lat": past["lat"].variable,
        "lon": past["lon"].variable,
        "issue_time": ((), past["time"].to_numpy()[-1], {"standard_name": "forecast_reference_time"}),
    }
    origin = origin_of(past.attrs) | {"scan_time": local_time(latest_scan(past), UTC).isoformat()}
    dims = ("member", "time", "lat", "lon")
    return with_exposure(
        xr.DataArray(values, coords, dims, "ghi", IRRADIANCE | origin | attrs), Exposure.of(past)
    )


def issue_time(forecast: xr.DataArray | xr.Dataset) -> np.datetime64:
    return forecast["issue_time"].to_numpy().flat[0]


def lead_minutes(forecast: xr.DataArray) -> np.ndarray:
    return (forecast["time"].to_numpy() - issue_time(forecast)) / MINUTE


def persist(past: xr.DataArray, times: np.ndarray, members: int) -> np.ndarray:
    """Smart persistence, on which any model may fall back.

    Identical members in which each cell keeps its latest index, or a typical one if none is recent.
    """
    stamps = past["time"].to_numpy()
    recent = stamps >= stamps[-1] - LONGEST_MEMORY
    index = to_index(past.to_numpy()[recent], clear_sky_over(past, stamps[recent]))
    latest = np.nan_to_num(latest_known(index), nan=TYPICAL_INDEX)
    return np.repeat((latest * clear_sky_over(past, times))[None], members, axis=0)


def member_quantiles(members: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Along the first axis. Each member stands for an equal share of probability, and lies mid-way in it."""
    # This is np.quantile's method "hazen", but a sort is several times as fast as its partition.
    ordered = np.moveaxis(members, 0, -1).copy()
    ordered.sort()
    last = len(members) - 1
    ranks = np.clip(len(members) * np.asarray(levels, float) - 0.5, 0, last)
    below, nearest = ranks.astype(int), (ranks + 0.5).astype(int)
    rise = ordered[..., np.minimum(below + 1, last)] - ordered[..., below]
    quantiles = np.moveaxis(ordered[..., nearest] + (ranks - nearest) * rise, -1, 0)
    return np.where(np.isnan(ordered[..., -1]), np.nan, quantiles)
