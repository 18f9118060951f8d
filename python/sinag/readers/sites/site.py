"""A site, the PV arrays that it may have, and what its meter has taught."""

from dataclasses import astuple, dataclass, replace
from typing import Literal

import numpy as np

Tracking = Literal["fixed", "single-axis", "two-axis"]

FLEET = "Fleet total"
DC_TO_AC_RATIO = 1.2

_FLATTEST, _STEEPEST = 10.0, 35.0  # default tilts: rain must run off, and rows must not shade each other


@dataclass(frozen=True)
class Array:
    """Panels that face one way. The tilt and azimuth of a single-axis tracker are those of its axis."""

    capacity_kw: float  # DC, at standard test conditions
    tilt: float  # degrees from level
    azimuth: float  # degrees clockwise from north
    tracking: Tracking = "fixed"
    losses: float = 0.14  # share of the DC power
    ground_coverage: float = 0.35  # a tracker's width over its rows' spacing; 0 for no backtracking
    max_rotation: float = 60.0  # degrees to which a single-axis tracker turns


@dataclass(frozen=True, eq=False)
class Scatter:
    """How a meter strays from its plant's model. `plants.scatter` learns it and draws from it."""

    quantiles: np.ndarray  # (clear-sky index, load, normal score), of the relative error
    variance_shares: np.ndarray  # (time scale,), of the normal scores
    fleet_correlation: float  # of the normal scores, between plants
    minutes: float  # between the readings that it was learned from
    peak_kw: float  # which no member exceeds


@dataclass(frozen=True, eq=False)
class Calibration:
    """What was learned from a meter, beside the arrays and the AC limit."""

    table: "Site"  # the plant as its table gave it
    days: frozenset[str]  # the solar dates of the readings
    correction: np.ndarray  # (time of day, declination, clear-sky index); see `plants.correction`
    scatter: Scatter
    ignores_temperature: bool  # fitted without a series of it, so that the usual weather is in the fit
    error_before: float  # mean absolute error over mean output, on held-out days
    error_after: float
    finding: str


@dataclass(frozen=True)
class Site:
    """A place. With arrays it is a PV plant, whose tilt, azimuth and tracking are its largest array's."""

    name: str
    lat: float
    lon: float
    arrays: tuple[Array, ...] = ()
    ac_limit_kw: float | None = None
    air_temperature: float = 25.0  # °C, by day
    calibration: Calibration | None = None
    origin: str = "sites"  # its file and row, for messages

    @property
    def capacity_kw(self) -> float | None:
        return sum(array.capacity_kw for array in self.arrays) or None

    @property
    def tilt(self) -> float | None:
        return self.largest_array.tilt if self.arrays else None

    @property
    def azimuth(self) -> float | None:
        return self.largest_array.azimuth if self.arrays else None

    @property
    def tracking(self) -> Tracking | None:
        return self.largest_array.tracking if self.arrays else None

    @property
    def largest_array(self) -> Array:
        return max(self.arrays, key=lambda array: array.capacity_kw)

    @property
    def most_kw(self) -> float:
        """The AC limit, which is the usual share of the capacity if none is known."""
        return self.ac_limit_kw or (self.capacity_kw or 0.0) / DC_TO_AC_RATIO

    @property
    def as_listed(self) -> "Site":
        """As its table gave it, before any calibration."""
        return self.calibration.table if self.calibration else self


def fingerprint(site: Site) -> bytes:
    """All that decides its power."""
    plain = [replace(own, calibration=None, origin="") for own in (site, site.as_listed)]
    numbers = [site.calibration.correction, *astuple(site.calibration.scatter)] if site.calibration else []
    return repr(plain).encode() + b"".join(np.asarray(array).tobytes() for array in numbers)


def usual_orientation(lat: float, tracking: Tracking = "fixed") -> tuple[float, float]:
    """Tilt and azimuth: towards the equator at about the latitude, or a level axis from north to south."""
    tilt = min(max(abs(lat), _FLATTEST), _STEEPEST) if tracking == "fixed" else 0.0
    return tilt, 180.0 if lat >= 0 else 0.0
