"""The sun as scattered places see it, at times that they share."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from sinag.sky.sun import DEFAULT_ATMOSPHERE, SECONDS_PER_DEGREE, among_the_stars, distance_au, solis_table
from sinag.sky.times import DAY, EPOCH, HOUR
from sinag.sky.timing import Timing

_PARALLAX = 8.794 / 3600  # degrees, at the horizon
_NODE_SPACING = 3 * HOUR


@dataclass(frozen=True, eq=False)
class SunPath:
    """Each is (time, place), or (time, 1) if all places share it. Angles are in degrees."""

    zenith: np.ndarray
    azimuth: np.ndarray
    time_of_day: np.ndarray  # from -1 at sunrise to 1 at sunset
    declination: np.ndarray
    day_of_year: np.ndarray
    clear_sky: np.ndarray  # W/m², as `sun.clear_sky` has it

    def at_times(self, rows: np.ndarray | slice) -> "SunPath":
        return SunPath(*(getattr(self, field.name)[rows] for field in fields(self)))


class Ephemeris:
    """The sun at the middles of `timing`, worked out once for any number of places."""

    def __init__(self, timing: Timing) -> None:
        times, self._lag_at = timing.times, timing.lag_at
        # Apart from the Earth's turn all change so slowly that a line between nodes is good to 0.00002°.
        before, share = np.divmod((times - EPOCH) / _NODE_SPACING, 1)
        numbers, either_side = np.unique([before, before + 1], return_inverse=True)
        nodes = EPOCH + _NODE_SPACING * numbers.astype(int)
        at_nodes = np.array([*among_the_stars(nodes), distance_au(nodes)])
        first, second = at_nodes[:, either_side.reshape(2, -1)].swapaxes(0, 1)
        change = second - first
        change[0] %= 2 * np.pi
        self._hour_angle, self._declination, self._distance = (first + share * change)[..., None]
        self._day_of_year = (times - times.astype("datetime64[Y]"))[:, None] // DAY + 1

    def seen_from(self, lat: ArrayLike, lon: ArrayLike) -> SunPath:
        latitude, declination = np.radians(np.atleast_1d(lat)), self._declination
        # A place that is seen later has the sun of one further east.
        east_by = self._lag_at(lat) / SECONDS_PER_DEGREE if self._lag_at else 0
        hour_angle = (self._hour_angle + np.radians(np.atleast_1d(lon) + east_by) + np.pi) % (
            2 * np.pi
        ) - np.pi
        towards_noon = np.cos(declination) * np.cos(hour_angle)
        up = np.clip(np.sin(declination) * np.sin(latitude) + towards_noon * np.cos(latitude), -1, 1)
        north = np.sin(declination) * np.cos(latitude) - towards_noon * np.sin(latitude)
        east = -np.cos(declination) * np.sin(hour_angle)
        sunset = np.arccos(np.clip(-np.tan(latitude) * np.tan(declination), -1, 0.999))
        levels, _ = solis_table(DEFAULT_ATMOSPHERE)
        return SunPath(
            zenith=np.degrees(np.arccos(up)) + _PARALLAX * np.sqrt(1 - up**2),
            azimuth=np.degrees(np.arctan2(east, north)) % 360,
            time_of_day=hour_angle / sunset,
            declination=np.degrees(declination),
            day_of_year=self._day_of_year,
            clear_sky=np.interp(up, np.linspace(0, 1, levels.size), levels) / self._distance**2,
        )
