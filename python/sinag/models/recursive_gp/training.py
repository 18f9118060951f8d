"""Learning the factors and their dynamics from an archive."""

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.base.limits import require_memory
from sinag.base.progress import Progress, ProgressCounter
from sinag.models.archive import Experience
from sinag.models.distributions import draw_seed
from sinag.models.recursive_gp.dynamics import Dynamics, runs_of_three
from sinag.models.recursive_gp.factors import MOST_ITERATIONS, fit_factors
from sinag.models.recursive_gp.settings import Settings
from sinag.models.recursive_gp.trained import Trained
from sinag.sky import sun
from sinag.sky.clear_sky_index import clear_sky_over, to_index
from sinag.sky.exposure import observation_times
from sinag.sky.grid import time_step
from sinag.sky.times import MINUTE, solar_dates

LEAST_SEEN = 0.25  # of the cells, for a frame to count

_RUNS_PER_PARAMETER = 2
_MOST_FRAMES_FOR_FACTORS = 4000
_VALUES_AT_ONCE = 4_000_000
_KERNEL_COST = 10  # in iterations of the factor analysis, for the progress bar


def train(archive: xr.DataArray, settings: Settings, seed: int, progress: Progress | None) -> Trained:
    cells, step = archive[0].size, time_step(archive)
    components, stride = settings.components if cells > 1 else 1, _stride(settings, step)
    if 1 < cells <= components:
        raise InputError(
            f"{components} components need more than the archive's {cells} cells. Ask for fewer."
        )
    frames = _usable_frames(archive, settings)
    runs, needed = runs_of_three(frames, stride), _RUNS_PER_PARAMETER * (4 * components + 3)
    if len(runs) < needed:
        raise InputError(
            f"The archive has {len(runs)} runs of three scans at least {settings.twilight_hours:g} hours "
            f"from sunrise and sunset, and the model needs {needed}. "
            "Give it more days, or ask for fewer components."
        )
    rng, meter = (
        np.random.default_rng(seed),
        ProgressCounter(MOST_ITERATIONS + _KERNEL_COST * components, progress),
    )
    sample = np.sort(rng.permutation(frames)[:_MOST_FRAMES_FOR_FACTORS])
    require_memory(
        10 * len(sample) * cells, "The factor analysis", "Choose a smaller box (--bbox), or fewer days."
    )

    index = np.empty((len(sample), cells), np.float32)
    for part in _parts(len(sample), cells):
        index[part] = index_of(archive, sample[part], settings)
    factors = fit_factors(index, components, draw_seed(rng), meter.ticker(1))
    del index
    states = np.vstack(
        [factors.reduce(index_of(archive, frames[part], settings))[0] for part in _parts(len(frames), cells)]
    )
    inputs = states[runs[:, 1:]].reshape(len(runs), -1)
    dynamics = Dynamics.learned(inputs, states[runs[:, 0]], rng, meter.ticker(_KERNEL_COST))
    meter.finish()

    lat, lon = archive["lat"].to_numpy(), archive["lon"].to_numpy()
    days = np.unique(solar_dates(archive["time"].to_numpy()[frames], float(lon.mean()))).astype(str).tolist()
    return Trained(lat, lon, stride * step, factors, dynamics, Experience.of(archive, days, seed))


def index_of(swr: xr.DataArray, frames: np.ndarray, settings: Settings) -> np.ndarray:
    """The clear-sky index under the model's atmosphere, as (frame, cell)."""
    clear = clear_sky_over(swr, swr["time"].to_numpy()[frames], settings._atmosphere)
    return to_index(swr.to_numpy()[frames], clear).reshape(len(frames), -1)


def _usable_frames(archive: xr.DataArray, settings: Settings) -> np.ndarray:
    """Section 2.1: the sun must have been up for a while, and stay up, at the middle of the map."""
    seen = np.flatnonzero([np.isfinite(frame).mean() >= LEAST_SEEN for frame in archive.to_numpy()])
    times, middle = (
        observation_times(archive)[seen],
        [archive[axis].to_numpy().mean() for axis in ("lat", "lon")],
    )
    margin = np.timedelta64(round(3600 * settings.twilight_hours), "s")
    if not seen.size:
        return seen
    heights = [sun.cos_zenith(times + sign * margin, *middle).ravel() for sign in (-1, 0, 1)]
    return seen[np.min(heights, axis=0) > 0]


def _stride(settings: Settings, step: np.timedelta64) -> int:
    minutes = step / MINUTE
    if settings.step_minutes is None:
        return 1
    if settings.step_minutes % minutes:
        raise InputError(
            f"A step of {settings.step_minutes:g} minutes is not a multiple of the data's {minutes:g}. "
            "Choose one that is, or leave it out."
        )
    return round(settings.step_minutes / minutes)


def _parts(frames: int, cells: int) -> list[slice]:
    length = max(1, _VALUES_AT_ONCE // cells)
    return [slice(first, first + length) for first in range(0, frames, length)]
