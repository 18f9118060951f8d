"""The baseline of the paper's experiment, which like its model knows nothing of the sun."""

import numpy as np
import xarray as xr

from sinag.models.forecast import as_forecast
from sinag.sky.grid import latest_known


def plain_persistence(past: xr.DataArray, times: np.ndarray) -> xr.DataArray:
    """One member, in which each cell keeps the last irradiance seen there, and not its clear-sky index.

    A cell that was never seen takes its nearest neighbour's, so that the baseline is scored on
    the same cells as a model.
    """
    frames = np.tile(latest_known(past.to_numpy()), (1, len(times), 1, 1))
    return as_forecast(frames, past, times, model="persistence")
