"""When an array's values hold: some minutes after their labels, or throughout an interval."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sinag.base.errors import InputError
from sinag.sky.conventions import DELAY_LATITUDE, SCAN_DELAY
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
    latitude: float | None = None  # the middle one, if the delay is a product's and not one that was stated
    step: float = 0.0  # between a grid's means, which need not be their length

    @classmethod
    def of(cls, array: xr.DataArray, lat: ArrayLike = (), lon: ArrayLike = ()) -> "Exposure":
        """For irradiance on a grid or at sites. `lat` and `lon` stand in where it has none of its own."""
        times = np.atleast_1d(array["time"].to_numpy())
        if "issue_time" in array.coords and times.size == 1:  # its step shows only in its lead
            times = np.append(array["issue_time"], times)
        if (labels := _labels(array)) != "instant":
            stated = 60 * float(array["interval_minutes"].max()) if "interval_minutes" in array.coords else 0
            step = usual_step((times - EPOCH) / SECOND)
            return cls(labels, stated if stated > 0 else step, step=step * (times.size > 1))
        north, east = (np.ravel(array.coords.get(name, axis)) for name, axis in (("lat", lat), ("lon", lon)))
        product, delay = product_of(array.attrs), _stated_delay(array.attrs.get(SCAN_DELAY))
        by_latitude = (product or PTREE).delay
        # One that Sinag recorded is worked out anew, since the array may be a part of the one that had it.
        is_recorded = (
            delay is not None and abs(by_latitude(array.attrs.get(DELAY_LATITUDE, np.nan)) - delay) < 1
        )
        if delay is not None and not is_recorded:
            return cls(delay=delay)
        if is_at_sites(array) and not {"product", "synthetic", SCAN_DELAY} & array.attrs.keys():
            return cls()  # a pyranometer's
        if not (product or is_recorded or _has_himawari_layout(times, north, east)):
            return cls()
        differs, middle = np.ptp(by_latitude(north)) > _SWATH_SECONDS, north.mean()
        return cls(
            delay=float(by_latitude(middle)),
            by_latitude=by_latitude if differs else None,
            latitude=float(middle),
        )

    def middles(self, times: ArrayLike) -> np.ndarray:
        """When the middle of the region was seen, or the middle of each interval, for these labels."""
        return _later(times, self.delay + TO_MIDDLE[self.labels] * self.length)

    def lag_at(self, lat: ArrayLike) -> np.ndarray:
        """Seconds by which each latitude is seen after the region's middle."""
        north = np.ravel(np.asarray(lat, float))
        return self.by_latitude(north) - self.delay if self.by_latitude else np.zeros(north.size)

    def timing(self, times: np.ndarray) -> Timing:
        if not self.length:
            return replace(Timing.of(self.middles(times)), lag_at=self.lag_at)
        if self.step in (0, self.length):
            return Timing.of(times, self.labels, self.length / 60)
        # CDO's hourly mean runs from :00 to :50, and stands for its hour. Thinned or running means do not.
        is_nearly_whole = abs(self.length / self.step - 1) <= 1 / 3
        return Timing.of(self.middles(times), "middle" if is_nearly_whole else "instant", self.step / 60)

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
    place = {} if exposure.latitude is None else {DELAY_LATITUDE: round(exposure.latitude, 4)}
    return array.assign_attrs(exposure.record() | place)


def observation_times(swr: xr.DataArray, times: ArrayLike | None = None) -> np.ndarray:
    """`Exposure.middles` for frames labelled `times`; by default, for those of `swr`."""
    return Exposure.of(swr).middles(swr["time"] if times is None else times)


def _labels(array: xr.DataArray) -> Labels:
    """An attribute of that name may be about something else."""
    if "labels" not in array.coords and str(array.attrs.get("labels")) not in TO_MIDDLE:
        return "instant"
    return labels_of(array, "the array") or "instant"


def _later(times: ArrayLike, seconds: float) -> np.ndarray:
    return np.asarray(times, "datetime64[ns]") + int(seconds + math.copysign(1e-6, seconds)) * SECOND


def _stated_delay(minutes: Any) -> float | None:
    if minutes is None:
        return None
    with suppress(ValueError):
        minutes = float(minutes) if isinstance(minutes, str) else minutes  # as a GeoTIFF's tags are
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
