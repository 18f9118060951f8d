"""The one form of a forecast, whichever model made it."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
import xarray as xr

from sinag.data.conventions import STANDARD_NAME, UNITS
from sinag.errors import require_count
from sinag.limits import require_memory
from sinag.models.distributions import Generator

IRRADIANCE = {"standard_name": STANDARD_NAME, "units": UNITS}

MOST_STEPS = 10_000
MOST_MEMBERS = 10_000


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
    origin = {name: past.attrs[name] for name in ("source", "synthetic") if name in past.attrs}
    return xr.DataArray(values, coords, ("member", "time", "lat", "lon"), "ghi", IRRADIANCE | origin | attrs)
