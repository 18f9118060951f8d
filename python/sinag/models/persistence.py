"""Smart persistence: the baseline that every forecast must beat."""

import numpy as np
import xarray as xr

from sinag.models.distributions import Generator
from sinag.models.forecast import Forecaster, as_forecast, persist
from sinag.sky.grid import latest_known


class Persistence(Forecaster):
    """Each cell keeps its latest clear-sky index. All members are the same."""

    name = "persistence"

    def _simulate(self, past: xr.DataArray, times: np.ndarray, members: int, rng: Generator) -> np.ndarray:
        return persist(past, times, members)


def plain_persistence(past: xr.DataArray, times: np.ndarray) -> xr.DataArray:
    """One member, in which each cell keeps the last irradiance seen there, and not its clear-sky index.

    It is the baseline of the paper's experiment, whose model knows nothing of the sun either. A cell that
    was never seen takes its nearest neighbour's, so that it is scored on the same cells as a model.
    """
    frames = np.tile(latest_known(past.to_numpy()), (1, len(times), 1, 1))
    return as_forecast(frames, past, times, model="persistence")
