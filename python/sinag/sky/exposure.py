"""When an array's values hold: some minutes after their labels, or throughout an interval."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sinag.base.errors import InputError
from sinag.sky.conventions import SCAN_DELAY
from sinag.sky.products import PTREE, SCAN_INTERVAL, Delay, product_of
from sinag.sky.series import TO_MIDDLE, Labels, is_at_sites, labels_of
from sinag.sky.times import EPOCH, SECOND
from sinag.sky.timing import Timing, usual_step

_SWATH_SECONDS = 30  # an imager sees a broad band at once, so no delay is known better than this
_SECONDS_BETWEEN_SUNS = 900
_MOST_DELAY_MINUTES = 60


@dataclass(frozen=True)
class Exposure:
    """Instants that are seen `delay` seconds after their labels, or means over `length` seconds."""

    labels: Labels = "instant"
    length: float = 0.0
    delay: float = 0.0  # at the region's middle latitude
    by_latitude: Delay | None = None  # for a region across which the delay differs

    @classmethod
    def of(cls, array: xr.DataArray, lat: ArrayLike = (), lon: ArrayLike = ()) -> "Exposure":
        """For irradiance on a grid or at sites. `lat` and `lon` stand in where it has none of its own."""
        times = np.atleast_1d(array["time"].to_numpy())
        if "issue_time" in array.coords and times.size == 1:  # its step shows only in its lead
            times = np.append(array["issue_time"], times)
        if (labels := labels_of(array, "the array") or "instant") != "instant":
            stated = (
                float(array.coords["interval_minutes"].max()) if "interval_minutes" in array.coords else 0
            )
            return cls(labels, 60 * stated if stated > 0 else usual_step((times - EPOCH) / SECOND))
        north, east = (np.ravel(array.coords.get(name, axis)) for name, axis in (("lat", lat), ("lon", lon)))
        product, delay = product_of(array.attrs), _stated_delay(array.attrs.get(SCAN_DELAY))
        # A known product's is worked out anew, since the array may be a part of the one that stated it.
        if delay is not None and (product is None or delay == 0):
            return cls(delay=delay)
        if is_at_sites(array) and not {"product", "synthetic", SCAN_DELAY} & array.attrs.keys():
            return cls()  # a pyranometer's
        if product is None and not _has_himawari_layout(times, north, east):
            return cls()
        by_latitude = (product or PTREE).delay
        differs = np.ptp(by_latitude(north)) > _SWATH_SECONDS
        return cls(delay=float(by_latitude(north.mean())), by_latitude=by_latitude if differs else None)

    def middles(self, times: ArrayLike) -> np.ndarray:
        """When the middle of the region was seen, or the middle of each interval, for these labels."""
        return _later(times, self.delay + TO_MIDDLE[self.labels] * self.length)

    def lag_at(self, lat: ArrayLike) -> np.ndarray:
        """Seconds by which each latitude is seen after the region's middle."""
        north = np.ravel(np.asarray(lat, float))
        return self.by_latitude(north) - self.delay if self.by_latitude else np.zeros(north.size)

    def timing(self, times: np.ndarray) -> Timing:
        if self.length:
            return Timing.of(times, self.labels, self.length / 60)
        return replace(Timing.of(self.middles(times)), lag_at=self.lag_at)

    def mean_of(self, sky: Callable[..., np.ndarray], times: ArrayLike, lat: Any, lon: Any) -> np.ndarray:
        """A function of `sun` on (time, lat, lon), as the frames with these labels have it."""
        middles = self.middles(times)
        if not self.length:
            return sky(middles, lat, lon, lag=self.lag_at(lat) if self.by_latitude else None)
        parts = math.ceil(self.length / _SECONDS_BETWEEN_SUNS)
        offsets = self.length * ((np.arange(parts) + 0.5) / parts - 0.5)
        skies = (sky(_later(middles, round(offset)), lat, lon) for offset in offsets)
        return sum(skies, np.zeros(1, np.float32)) / parts

    def delay_minutes(self, lat: float | None = None) -> float:
        """At a latitude, or else in the region's middle."""
        return round((self.delay + (0 if lat is None else float(self.lag_at(lat)[0]))) / 60, 2)

    def record(self) -> dict[str, Any]:
        """What an output says of its times."""
        if self.length:
            return {"labels": self.labels, "interval_minutes": self.length / 60}
        return {SCAN_DELAY: self.delay_minutes()}

    def __str__(self) -> str:
        if self.length:
            return f"means over {self.length / 60:g} minutes, labelled by their {self.labels}"
        if self.delay:
            return f"instants, seen about {self.delay / 60:.1f} minutes after their time labels"
        return "instants, taken to be seen at their time labels"


def with_exposure(array: xr.DataArray, exposure: Exposure | None = None) -> xr.DataArray:
    """`array` with a record of when its values hold. That of means is in coordinates, which last."""
    exposure = exposure or Exposure.of(array)
    if exposure.length:
        return array.assign_coords(exposure.record()).assign_attrs(cell_methods="time: mean")
    return array.assign_attrs(exposure.record())


def observation_times(swr: xr.DataArray, times: ArrayLike | None = None) -> np.ndarray:
    """`Exposure.middles` for frames labelled `times`; by default, for those of `swr`."""
    return Exposure.of(swr).middles(swr["time"] if times is None else times)


def _later(times: ArrayLike, seconds: float) -> np.ndarray:
    return np.asarray(times, "datetime64[ns]") + int(seconds + math.copysign(1e-6, seconds)) * SECOND


def _stated_delay(minutes: Any) -> float | None:
    if minutes is None:
        return None
    if not (isinstance(minutes, Real) and abs(float(minutes)) <= _MOST_DELAY_MINUTES):
        raise InputError(
            f"The attribute {SCAN_DELAY} must be a number of minutes, at most {_MOST_DELAY_MINUTES}, "
            f"not {minutes!r}. Correct it or delete it."
        )
    return 60 * float(minutes)


def _has_himawari_layout(times: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> bool:
    """Other tools drop attributes, so the paper's product is known by its place and its step too."""
    # The finest cells are 0.01°, and some GeoTIFFs are saved half a cell off.
    half_cells = np.concatenate([lat, lon]) / 0.005
    return bool(
        (np.abs(lat) < 60.1).all()
        and (np.abs(lon % 360 - 140) < 70.1).all()
        and np.abs(half_cells - half_cells.round()).max() < 0.05
        and not ((times - EPOCH) % SCAN_INTERVAL).any()
        and (times.size == 1 or np.abs(np.diff(times)).min() == SCAN_INTERVAL)
    )
