"""Smart persistence: the baseline that every forecast must beat."""

import numpy as np
import xarray as xr

from sinag.models.distributions import Generator
from sinag.models.forecast import Forecaster, persist


class Persistence(Forecaster):
    """Each cell keeps its latest clear-sky index. All members are the same."""

    name = "persistence"

    def _simulate(self, past: xr.DataArray, times: np.ndarray, members: int, rng: Generator) -> np.ndarray:
        return persist(past, times, members)
