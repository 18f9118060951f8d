"""A made-up scene that looks like Himawari's short-wave product, for demonstrations and tests."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from scipy import fft, ndimage, special

from sinag.base.errors import InputError, require_count
from sinag.base.limits import require_memory
from sinag.sky.box import as_box
from sinag.sky.clear_sky_index import clear_sky_over
from sinag.sky.grid import KM_PER_DEGREE, irradiance_array
from sinag.sky.products import HIMAWARI_CELL_DEGREES as CELL_DEGREES
from sinag.sky.products import SCAN_INTERVAL
from sinag.sky.times import TimeLike, to_utc_window

MINDANAO = (117.86, 4.47, 126.66, 10.67)

_CELLS_PER_STEP_AT_1_M_S = 0.6 / (CELL_DEGREES * KM_PER_DEGREE)
_MINUTES_WITHOUT_A_SCAN = (2 * 60 + 40, 14 * 60 + 40)  # of the UTC day, for the satellite's housekeeping
_QUANTUM = 0.05  # W/m² in a count of the real product


def synthetic_scene(
    start: TimeLike, end: TimeLike, *, bbox: Iterable[float] = MINDANAO, seed: int = 0
) -> xr.DataArray:
    """Make a synthetic scene like Himawari's, for trying Sinag without any data.

    Clouds drift, grow and decay under the real sun. As in the real product, there is no scan at
    02:40 or 14:40 UTC, and frames have holes.

    Args:
        start: The first time, in UTC unless it states a zone.
        end: The last time, likewise. A bare date takes in that whole day.
        bbox: (west, south, east, north) in degrees. The default is the paper's box round Mindanao.
        seed: Fixes the clouds.

    Returns:
        Float32 W/m² on (time, lat, lon), every ten minutes on cells of 0.05°. Its attribute `synthetic`
            is "true", and is passed on to whatever is made of it.

    Raises:
        InputError: If the period or the box is empty, or the scene would not fit in memory.
    """
    require_count("seed", seed, least=0)
    times, lat, lon = _axes(start, end, bbox)
    require_memory(
        (8 * times.size + 400) * lat.size * lon.size, "the synthetic scene", "Use a smaller box or period."
    )
    attrs = {"source": "synthetic scene made by Sinag, not an observation", "synthetic": "true"}
    scene = irradiance_array(np.empty((times.size, lat.size, lon.size), np.float32), times, lat, lon, attrs)
    frames = scene.to_numpy()
    frames[:] = clear_sky_over(scene)

    sky = _Sky((lat.size, lon.size), np.random.default_rng(seed))
    daylight = np.flatnonzero(frames.any(axis=(1, 2)))
    for index, steps in zip(daylight, np.diff(daylight, prepend=daylight[:1] - 1), strict=True):
        frames[index] = _QUANTUM * np.round(frames[index] * sky.clear_sky_index_after(steps) / _QUANTUM)
    frames[np.isin(times.astype("datetime64[m]").astype(int) % 1440, _MINUTES_WITHOUT_A_SCAN)] = np.nan
    return scene


def _axes(start: TimeLike, end: TimeLike, bbox: Iterable[float]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    first, last = to_utc_window(start, end)
    if first is None or last is None:
        raise InputError("A synthetic scene needs both a start and an end.")
    times = np.arange(first.astype("datetime64[h]"), last + SCAN_INTERVAL, SCAN_INTERVAL)
    times = times[(times >= first) & (times <= last)]
    box = as_box(bbox)
    lat = (CELL_DEGREES * np.arange(-1800, 1801)).round(2)
    lon = (CELL_DEGREES * (np.floor(box.west / CELL_DEGREES) + np.arange(7200))).round(2)
    lat, lon = lat[box.holds_lat(lat)], lon[box.holds_lon(lon)]
    if not (times.size and lat.size and lon.size):
        raise InputError("The scene is empty: its cells are 0.05° and ten minutes apart. Widen it.")
    return times, lat, lon


class _RandomField:
    """A Gaussian field of unit variance, rough at all scales below `size` cells, that drifts and changes.

    It is periodic and kept as Fourier modes, so that it can drift by part of a cell without blurring.
    Patterns of `size` cells last for `lifetime` steps, and smaller ones for less, as eddies do.
    """

    def __init__(
        self, shape: tuple[int, int], rng: np.random.Generator, size: float, slope: float, lifetime: float
    ) -> None:
        self._rng = rng
        self._shape = tuple(fft.next_fast_len(max(cells + 24, 64), real=True) for cells in shape)
        self._north, self._east = fft.fftfreq(self._shape[0])[:, None], fft.rfftfreq(self._shape[1])
        fineness = np.sqrt(1 + size**2 * (self._north**2 + self._east**2))
        self._amplitude = fineness ** (-slope / 2)
        self._amplitude /= np.sqrt(4 * np.sum(self._amplitude**2))
        self._memory = np.exp(-(fineness ** (2 / 3)) / lifetime)
        self._modes = self._fresh_modes()

    def advance(self, steps: int, wind: complex) -> np.ndarray:
        """The field `steps` later, under a wind of east + north·j m/s."""
        shift = -2 * np.pi * steps * wind * _CELLS_PER_STEP_AT_1_M_S
        drift = np.exp(1j * shift.imag * self._north) * np.exp(1j * shift.real * self._east)
        kept = self._memory**steps
        self._modes = kept * drift * self._modes + np.sqrt(1 - kept**2) * self._fresh_modes()
        return fft.irfft2(self._modes, self._shape, norm="forward")

    def _fresh_modes(self) -> np.ndarray:
        return self._amplitude * self._rng.standard_normal((*self._amplitude.shape, 2)).view(complex)[..., 0]


class _Sky:
    """Cloud systems, a layer of small cumulus on another wind, and the patches where retrieval fails."""

    def __init__(self, shape: tuple[int, int], rng: np.random.Generator) -> None:
        self._rng = rng
        self._systems = _RandomField(shape, rng, size=130, slope=3.2, lifetime=150)
        self._cumulus = _RandomField(shape, rng, size=7, slope=1.8, lifetime=9)
        self._failures = _RandomField(shape, rng, size=40, slope=4.5, lifetime=12)
        self._speed = rng.uniform(2.0, 2.8)
        self._heading = np.pi + rng.normal(0, 0.4)  # the trade winds blow towards the west
        # One wind, seen through a gently warped grid, is a wind that varies from place to place.
        row, column = np.indices(shape)
        phase = rng.uniform(0, 2 * np.pi, 3)
        self._warped_grid = (
            row + 5 * np.sin(column / 24 + phase[0]),
            column + 4 * np.sin(row / 21 + phase[1]) + 5 * np.sin((row + column) / 27 + phase[2]),
        )

    def clear_sky_index_after(self, steps: int) -> np.ndarray:
        self._heading += self._rng.normal(0, 0.03 * np.sqrt(steps))
        wind = self._speed * np.exp(1j * self._heading)
        systems = self._warp(self._systems.advance(steps, wind))
        cumulus = self._warp(self._cumulus.advance(steps, wind * (0.8 + 0.2j)))
        failures = self._warp(self._failures.advance(steps, 0))

        # Cumulus gathers at the edges of cloud systems.
        thickness = np.maximum(systems + 0.4 * cumulus * special.expit(2 * systems + 1.5) + 0.4, 0)
        optical_depth = 5.5 * thickness**1.7
        index = 0.04 + 0.96 / (1 + 0.11 * optical_depth + 0.003 * optical_depth**2)
        haze = 0.025 * special.expit(2 * systems + 2)
        return np.where(failures + 0.3 * systems > 2.7, np.nan, index * (1.01 - haze))

    def _warp(self, field: np.ndarray) -> np.ndarray:
        return ndimage.map_coordinates(field, self._warped_grid, order=1, mode="grid-wrap")
