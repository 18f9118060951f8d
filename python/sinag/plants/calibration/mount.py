"""The physical fit: the mount, orientation, capacity and AC limit that best give a meter's readings."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_args

import numpy as np
from scipy import optimize

from sinag.plants.calibration.record import Record
from sinag.plants.pv import ac_power
from sinag.readers.sites.site import DC_TO_AC_RATIO, Array, Site, Tracking, usual_orientation

_MOST_TIMES = 2500  # a few parameters need no more
_CLEARLY_BETTER = 0.99  # of the error of the table's own kind of mount

# The prior's sds, about the table's values.
_LOG_CAPACITY_SD, _LOG_LIMIT_SD = 0.3, 0.15
_ORIENTATION_SD = 20.0  # degrees
_TRACKER_SDS = (0.1, 10.0)  # of the ground coverage and the widest rotation
_INDEPENDENT_A_DAY = 3  # readings, since their errors go together


def best_mount(table: Site, record: Record) -> Site:
    """The fit of the table's arrays. A lone array may get another mount, if that fits clearly better."""
    record = record.thinned(_MOST_TIMES)
    first, *others = table.arrays
    kinds: list[Tracking] = [] if others else [kind for kind in get_args(Tracking) if kind != first.tracking]
    rivals = [replace(table, arrays=(_as_kind(first, kind, table.lat),)) for kind in kinds]
    fits = [fit_mount(table, record, start) for start in (table, *rivals)]
    errors = np.array([np.sqrt(np.abs(record.expected(fit) - record.kw)).mean() for fit in fits])
    errors[0] *= _CLEARLY_BETTER
    return fits[errors.argmin()]


def fit_mount(table: Site, record: Record, start: Site, least_limit_kw: float = 0) -> Site:
    """From `start`, whose kinds of mount it keeps. The Cauchy loss all but ignores wild readings."""
    record = record.thinned(_MOST_TIMES)
    space, top = _Parameters(table, start), float(np.quantile(record.kw, 0.995))
    expected = record.expected(start)
    bright = expected > expected.mean() / 2
    scale = np.median(record.kw[bright] / expected[bright])
    size = scale * (expected + expected.mean())
    weight = min(1.0, _INDEPENDENT_A_DAY * (record.days.max() + 1) / len(record))

    def errors(vector: np.ndarray) -> np.ndarray:
        return (record.at_readings(ac_power(record.weather, [space.plant(vector)])) - record.kw) / size

    def residuals(vector: np.ndarray, width: float) -> np.ndarray:
        error = errors(vector) / width
        return np.append(np.sign(error) * np.sqrt(4 * weight * np.log1p(error**2)), space.prior(vector))

    # The limit starts where the meter tops out, since above that it has no gradient.
    bounds = space.bounds(max(least_limit_kw, 0.7 * top), top)
    vector = np.clip(space.vector(start, scale, 0.99 * top), *bounds)
    for _ in range(2):  # the second time with the first fit's width
        width = max(3 * np.median(np.abs(errors(vector))), 0.002)
        fit = optimize.least_squares(
            residuals, vector, bounds=bounds, x_scale=space.sds, ftol=1e-3, max_nfev=20, args=(width,)
        )
        vector = fit.x
    return space.plant(vector)


@dataclass(frozen=True)
class _Parameters:
    """A plant as a vector: the logs of its capacity and AC limit, and two numbers for each array."""

    table: Site
    start: Site

    def vector(self, plant: Site, scale: float, limit_kw: float) -> np.ndarray:
        logs = math.log(scale * (plant.capacity_kw or 0)), math.log(limit_kw)
        return np.array([*logs, *(number for array in plant.arrays for number in _numbers(array))])

    def plant(self, vector: np.ndarray) -> Site:
        scale = math.exp(vector[0]) / (self.start.capacity_kw or 0)
        arrays = tuple(
            _with_numbers(replace(array, capacity_kw=scale * array.capacity_kw), *numbers)
            for array, numbers in zip(self.start.arrays, vector[2:].reshape(-1, 2).tolist(), strict=True)
        )
        return replace(self.start, arrays=arrays, ac_limit_kw=math.exp(vector[1]))

    def prior(self, vector: np.ndarray) -> np.ndarray:
        centre = self._centre.copy()
        if self.table.ac_limit_kw is None:
            centre[1] = vector[0] - math.log(DC_TO_AC_RATIO)
        return (vector - centre) / self.sds

    def bounds(self, least_limit_kw: float, top_kw: float) -> tuple[np.ndarray, np.ndarray]:
        """The limit is no higher than a stated one that the meter keeps to."""
        stated = self.table.ac_limit_kw
        highest = math.log(stated) if stated and top_kw < 1.03 * stated else np.inf
        ranges = [(-np.inf, np.inf), (min(math.log(least_limit_kw), highest - 1e-6), highest)]
        for array in self.start.arrays:
            ranges += [(0.05, 0.8), (30, 90)] if array.tracking == "single-axis" else [(-90, 90)] * 2
        low, high = np.transpose(ranges)
        return low, high

    @cached_property
    def sds(self) -> np.ndarray:
        by_array = [
            _TRACKER_SDS if array.tracking == "single-axis" else (_ORIENTATION_SD,) * 2
            for array in self.start.arrays
        ]
        # One meter cannot tell the orientations of several arrays apart, so those stay closer to the table's.
        return np.append([_LOG_CAPACITY_SD, _LOG_LIMIT_SD], np.ravel(by_array) / len(by_array) ** 2)

    @cached_property
    def _centre(self) -> np.ndarray:
        arrays = tuple(
            _as_kind(listed, own.tracking, self.table.lat)
            for listed, own in zip(self.table.arrays, self.start.arrays, strict=True)
        )
        return self.vector(replace(self.table, arrays=arrays), 1, self.table.most_kw)


def _numbers(array: Array) -> tuple[float, float]:
    """A fixed array's are its tilt towards the east and the north, which are smooth through level."""
    if array.tracking == "single-axis":
        return array.ground_coverage, array.max_rotation
    azimuth = math.radians(array.azimuth)
    return array.tilt * math.sin(azimuth), array.tilt * math.cos(azimuth)


def _with_numbers(array: Array, first: float, second: float) -> Array:
    if array.tracking == "single-axis":
        return replace(array, ground_coverage=first, max_rotation=second)
    if array.tracking == "two-axis":
        return array
    azimuth = math.degrees(math.atan2(first, second)) % 360
    return replace(array, tilt=min(math.hypot(first, second), 90), azimuth=azimuth)


def _as_kind(array: Array, tracking: Tracking, lat: float) -> Array:
    """Itself, or the usual array on another kind of mount."""
    if tracking == array.tracking:
        return array
    return Array(array.capacity_kw, *usual_orientation(lat, tracking), tracking, array.losses)
