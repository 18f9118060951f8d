"""Quality control of stations: each must be on the grid, responding to light, and on the right clock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.readers.matching import Frames, Log
from sinag.readers.quality_control import too_many
from sinag.readers.stations import TWILIGHT, Station
from sinag.sky.box import OFF_GRID
from sinag.sky.series import Labels
from sinag.sky.times import format_time

_HOUR = 3600.0
_DAYLIGHT = 100.0  # W/m² of a clear sky

_STUCK_RANGE = 1.0  # W/m²
_STUCK_SECONDS, _SHORTEST_JUDGED_SECONDS = 1.5 * _HOUR, 0.75 * _HOUR
_FEWEST_STUCK_READINGS = 4
_MOST_STUCK_SHARE = 0.1

_CLOCK_ERRORS = [half / 2 for half in range(-28, 29) if abs(half) > 1]  # hours, as between time zones
_FEWEST_COMPARED_FRAMES = 8
_LEAST_VARIANCE = 20.0**2  # (W/m²)²; sound instruments differ by this much
_LEAST_VARIANCE_RATIO, _LEAST_EVIDENCE, _LEAST_CORRELATION = 1.3, 12.0, 0.8


@dataclass(frozen=True, eq=False)
class Network:
    """The stations, set beside the satellite's frames."""

    frames: Frames
    index: xr.DataArray  # of the stations that pass, on (time, station), with lat, lon and cell
    left_out: dict[str, str]  # the reason, by name

    def at_stations(self, field: xr.DataArray | np.ndarray) -> np.ndarray:
        """From (time, lat, lon) to (time, station)."""
        return np.reshape(np.asarray(field), (len(field), -1))[:, self.index["cell"].to_numpy()]


class _RejectedError(Exception):
    """Why a station is left out."""


def screen(stations: Sequence[Station], labels: Labels, frames: Frames) -> Network:
    """Each station's clear-sky index in each frame. One that fails a check is named in a warning."""
    kept, cells, columns, left_out = [], [], [], {}
    for station in stations:
        try:
            cell = _cell_of(station, frames)
            columns.append(_checked_index(Log(_near(station, frames), labels, frames), cell))
        except _RejectedError as reason:
            left_out[station.name] = str(reason)
        else:
            kept.append(station)
            cells.append(cell)
    if not kept:
        reasons = "".join(f"\n  {name!r}: {reason}" for name, reason in left_out.items())
        raise InputError(f"No station can be used.{reasons}")
    for name, why in left_out.items():
        warn(f"Station {name!r} is left out: {why}")
    coords = {
        "time": frames.times,
        "station": [station.name for station in kept],
        "lat": ("station", [station.lat for station in kept]),
        "lon": ("station", [station.lon for station in kept]),
        "cell": ("station", cells),
    }
    return Network(frames, xr.DataArray(np.column_stack(columns), coords, ("time", "station")), left_out)


def _cell_of(station: Station, frames: Frames) -> int:
    cell = station.cell(frames.swr["lat"].to_numpy(), frames.swr["lon"].to_numpy())
    if cell == OFF_GRID:
        raise _RejectedError(
            f"at lat {station.lat:g}, lon {station.lon:g} it is outside the grid. "
            "Check its position and --bbox."
        )
    return cell


def _near(station: Station, frames: Frames) -> Station:
    """Without the readings that no error of the clock could bring into the satellite's period."""
    margin = np.timedelta64(round(max(_CLOCK_ERRORS) * _HOUR + frames.step), "s")
    near = (station.times >= frames.times[0] - margin) & (station.times <= frames.times[-1] + margin)
    if not near.any():
        raise _no_overlap(frames)
    return replace(station, times=station.times[near], ghi=station.ghi[near])


def _no_overlap(frames: Frames) -> _RejectedError:
    return _RejectedError(
        f"it has no daylight reading from {format_time(frames.times[0])} to {format_time(frames.times[-1])}. "
        "Check its dates and --timezone (in Python, open_stations' timezone=)."
    )


def _checked_index(log: Log, cell: int) -> np.ndarray:
    trusted, fault = judge(log, cell)
    if not trusted.any():
        raise _RejectedError(fault)
    if fault:
        warn(f"Station {log.station.name!r}: {fault}")
    index = log.index(trusted)
    if np.isnan(index).all():
        raise _no_overlap(log.frames)
    return index


def judge(log: Log, cell: int) -> tuple[np.ndarray, str]:
    """Which readings can be trusted; and, unless all can, the fault and the way out."""
    station = log.station
    by_day = np.isfinite(station.ghi) & (log.clear_sky > _DAYLIGHT)
    stuck, fault = _stuck(log, by_day), ""
    if stuck.any():
        first = stuck.argmax()
        fault = (
            f"its sensor is stuck in {stuck.sum():,} of {by_day.sum():,} daylight readings, first at "
            f"{station.ghi[first]:g} W/m² from {format_time(station.times[first])}."
        )
    if stuck.sum() > _MOST_STUCK_SHARE * by_day.sum():
        return np.zeros_like(stuck), f"{fault} Delete those readings to use the rest."
    if wrong_clock := _clock_fault(log, cell):
        return np.zeros_like(stuck), (
            f"{wrong_clock} Check its clock, --timezone and --station-labels "
            "(in Python, open_stations' timezone= and labels=)."
        )
    return ~stuck, fault and f"{fault} Those readings are left out."


def _stuck(log: Log, by_day: np.ndarray) -> np.ndarray:
    """The readings in any stretch of daylight over which the sun alone would have moved the value."""
    stuck, values = np.zeros_like(by_day), pd.Series(log.station.ghi[by_day])
    if len(values) < max(_FEWEST_STUCK_READINGS, _SHORTEST_JUDGED_SECONDS / log.step):
        return stuck
    length = min(max(_FEWEST_STUCK_READINGS, round(_STUCK_SECONDS / log.step)), len(values))
    ends_flat = values.rolling(length).max() - values.rolling(length).min() < _STUCK_RANGE
    stuck[by_day] = ends_flat[::-1].rolling(length, min_periods=1).max()[::-1] > 0
    return stuck


def _clock_fault(log: Log, cell: int) -> str:
    if hours := _clock_error(log, cell):
        return (
            f"its clock seems {abs(hours):g} h {'ahead' if hours > 0 else 'behind'}, since it matches the "
            "satellite far better when shifted by that."
        )
    lit = log.station.ghi > TWILIGHT
    at_night = np.count_nonzero(lit & (log.clear_sky == 0))
    if too_many(at_night, lit.sum()):
        return f"{at_night:,} of its readings show daylight where the sun is down."
    return ""


def _clock_error(log: Log, cell: int) -> float:
    """The hours by which the clock is ahead, or 0. Both the sun's course and the clouds show it."""
    steps = len(log.frames.times)
    by_day = log.frames.clear_sky.reshape(steps, -1)[:, cell] > 0
    satellite = log.frames.swr.to_numpy().reshape(steps, -1)[:, cell].astype(float)
    as_labelled = log.in_frames(log.station.ghi)
    evidence = {0.0: _LEAST_EVIDENCE}
    for hours in _CLOCK_ERRORS:
        shifted = log.in_frames(log.station.ghi, hours * _HOUR)
        shared = by_day & np.isfinite(satellite + as_labelled + shifted)
        observed, before, after = satellite[shared], as_labelled[shared], shifted[shared]
        if len(observed) < _FEWEST_COMPARED_FRAMES or not (np.ptp(observed) and np.ptp(after)):
            continue
        ratio = _residual_variance(observed, before) / _residual_variance(observed, after)
        if ratio > _LEAST_VARIANCE_RATIO and np.corrcoef(observed, after)[0, 1] > _LEAST_CORRELATION:
            evidence[hours] = len(observed) / 2 * np.log(ratio)  # the log of a Gaussian likelihood ratio
    return max(evidence, key=evidence.__getitem__)


def _residual_variance(satellite: np.ndarray, station: np.ndarray) -> float:
    """The mean square that is left once a factor has taken up the satellite's bias."""
    factor = satellite @ station / (station @ station or 1)
    return float(np.mean((satellite - factor * station) ** 2)) + _LEAST_VARIANCE
