"""The baseline of the paper's experiment, which like its model knows nothing of the sun."""

import numpy as np
import xarray as xr

from sinag.data.holes import fill_from_nearest
from sinag.models.forecast import as_forecast


def plain_persistence(past: xr.DataArray, times: np.ndarray) -> xr.DataArray:
    """One member, in which each cell keeps the last irradiance seen there, and not its clear-sky index.

    A cell that was never seen takes its nearest neighbour's, so that the baseline is scored on
    the same cells as a model.
    """
    latest = np.full(past.shape[1:], np.nan, np.float32)
    for frame in past.to_numpy():
        np.copyto(latest, frame, where=np.isfinite(frame))
    frames = np.tile(fill_from_nearest(latest), (1, len(times), 1, 1))
    return as_forecast(frames, past, times, model="persistence")
