"""STEPS from pysteps (Pulkkinen et al. 2019), on the clear-sky index: the peer to compare with."""

import contextlib
import io
from importlib.util import find_spec

import dask
import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.models.distributions import Generator
from sinag.models.forecast import Forecaster, persist
from sinag.sky.clear_sky_index import clear_sky_over, to_index
from sinag.sky.grid import cell_size_km, fill_from_nearest, step_minutes

_FRAMES = 3  # for an autoregression of order two
_FRAMES_SEARCHED = 8
_FEWEST_CELLS = 32  # along a side; fewer leave no room for the cascade's scales
_FLAT = 1e-4
_BRIGHTEST = 1.3  # Lucas–Kanade follows bright features, so it is shown this less the index

# The index has no dry background to mask, and clouds go on beyond the map's edge.
_OPTIONS = {
    "n_cascade_levels": 5,
    "precip_thr": -1.0,
    "noise_method": "nonparametric",
    "vel_pert_method": None,
    "mask_method": None,
    "probmatching_method": "cdf",
}


class Steps(Forecaster):
    """Falls back on smart persistence until it has three frames of daylight with some pattern in them."""

    name = "steps"

    def __init__(self) -> None:
        if not (find_spec("pysteps") and find_spec("cv2")):
            raise InputError(
                'The model "steps" needs pysteps and OpenCV. Install them with: pip install "sinag[steps]"'
            )

    def _simulate(self, past: xr.DataArray, times: np.ndarray, members: int, rng: Generator) -> np.ndarray:
        if min(past.shape[1:]) < _FEWEST_CELLS:
            raise InputError(
                f'The model "steps" needs at least {_FEWEST_CELLS} cells each way, and the region has '
                f"{past.shape[1]} × {past.shape[2]}. Widen --bbox, or choose another model."
            )
        recent = past[-_FRAMES_SEARCHED:]
        index = to_index(recent.to_numpy(), clear_sky_over(recent))
        seen = np.flatnonzero(np.isfinite(index).any(axis=(1, 2)))
        if seen.size == 0 or seen[-1] - seen[0] < _FRAMES - 1:
            return persist(past, times, members)
        frames = np.stack([_frame_at(index, seen, seen[-1] - age) for age in reversed(range(_FRAMES))])
        if frames.std(axis=(1, 2)).min() < _FLAT:
            return persist(past, times, members)
        missed = len(index) - 1 - int(seen[-1])
        future = _ensemble(frames, past, missed + len(times), members, rng)[:, missed:]
        return (future * clear_sky_over(past, times)).astype(np.float32)


def _frame_at(index: np.ndarray, seen: np.ndarray, wanted: int) -> np.ndarray:
    """A frame without holes. A missing scan is blended from those on either side."""
    before, after = seen[seen <= wanted][-1], seen[seen >= wanted][0]
    share = (wanted - before) / max(1, after - before)
    return (1 - share) * fill_from_nearest(index[before]) + share * fill_from_nearest(index[after])


def _ensemble(frames: np.ndarray, past: xr.DataArray, steps: int, members: int, rng: Generator) -> np.ndarray:
    # pysteps prints, even on import. Its Dask tasks fill lists in place, which is lost on a cluster.
    with contextlib.redirect_stdout(io.StringIO()), dask.config.set(scheduler="synchronous"):
        from pysteps import motion, nowcasts

        future = nowcasts.get_method("steps")(
            frames,
            motion.get_method("LK")(_BRIGHTEST - frames),
            steps,
            n_ens_members=members,
            kmperpixel=float(np.mean(cell_size_km(past))),
            timestep=step_minutes(past),
            extrap_kwargs={"map_coordinates_mode": "nearest"},
            seed=int(rng.integers(2**31)),
            **_OPTIONS,
        )
    return np.where(np.isfinite(future), future, frames[-1])
