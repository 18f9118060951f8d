"""The two forecasts that need no model, against which skill is measured.

Smart persistence gives one value, so it is the rival of a model's mean, by RMSE. The persistence
ensemble has a spread, so it is the rival of a model's members, by CRPS.
"""

import numpy as np
import xarray as xr

from sinag.models.distributions import Generator
from sinag.models.forecast import Forecaster, member_quantiles, persist
from sinag.models.persistence import Persistence
from sinag.sky.clear_sky_index import LARGEST_INDEX, clear_sky_over, to_index
from sinag.sky.grid import time_step

_ERRORS_FROM = np.timedelta64(2, "h")
_MOST_CELLS = 1000  # that are sampled for errors; neighbours add little but time


class PersistenceEnsemble(Forecaster):
    """Smart persistence, dressed with its own errors at the same lead in the last two hours.

    This is the error-distribution benchmark of Doubleday et al. (2020), with the errors' own quantiles
    over the whole map in place of a Gaussian for one site. Their other benchmark, whose members are a
    cell's recent clear-sky indices, is too easy to beat: see docs/backtest.md.
    """

    name = "persistence ensemble"

    def _simulate(self, past: xr.DataArray, times: np.ndarray, members: int, rng: Generator) -> np.ndarray:
        index = to_index(past.to_numpy(), clear_sky_over(past)).reshape(len(past), -1)
        index = index[:, :: -(-index.shape[1] // _MOST_CELLS)]
        # Persistence starts from the newest scan, and missing frames since then lengthen its lead.
        missed = int(np.isfinite(index[::-1]).any(axis=1).argmax())
        index, frames = index[: len(index) - missed], max(1, int(_ERRORS_FROM // time_step(past)))
        levels, offsets = (np.arange(members) + 0.5) / members, np.zeros((members, 1, 1), np.float32)
        clear_sky, (centres,) = clear_sky_over(past, times), persist(past, times, 1)
        forecast = np.empty((members, *centres.shape), np.float32)
        for lag in range(1, missed + len(times) + 1):
            errors = (index[lag:] - index[:-lag])[-frames:]
            # Early in the day no forecast of this lead has come due, and a shorter lead's errors serve.
            if (errors := errors[np.isfinite(errors)]).size:
                # With both signs, so that the members stay centred on smart persistence.
                offsets[:, 0, 0] = member_quantiles(np.sort(np.append(errors, -errors)), levels.tolist())
            if (step := lag - missed - 1) >= 0:
                dressed = centres[step] + offsets * clear_sky[step]
                forecast[:, step] = np.clip(dressed, 0, LARGEST_INDEX * clear_sky[step])
        return forecast


PERSISTENCE, ENSEMBLE = Persistence.name, PersistenceEnsemble.name
