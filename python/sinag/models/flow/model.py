"""The flow model as its users meet it."""

import numpy as np
import xarray as xr

from sinag.base.errors import warn
from sinag.base.progress import Progress
from sinag.base.storage import PathLike, write_netcdf
from sinag.base.threads import one_blas_thread
from sinag.models.archive import Experience
from sinag.models.distributions import DEFAULT_SEED, Generator, checked_seed
from sinag.models.flow.ensemble import simulate
from sinag.models.flow.quantiles import Marginals
from sinag.models.flow.weights import KIND, Weights, built_in_weights
from sinag.models.forecast import Forecaster
from sinag.sky.clear_sky_index import clear_sky_over
from sinag.sky.grid import as_irradiance, step_minutes
from sinag.sky.motion.filters import Cells

_FAR_DEGREES = 15


class CloudFlow(Forecaster):
    """Moves the clear-sky index with a local wind, and learns how far to trust the result.

    `CloudFlow()` has the built-in weights, learned from Himawari-9 data supplied by JAXA's P-Tree System.
    """

    name = "flow"

    def __init__(self) -> None:
        self._own_weights: Weights | None = None

    @classmethod
    def _with(cls, weights: Weights) -> "CloudFlow":
        model = cls()
        model._own_weights = weights
        return model

    @property
    def _weights(self) -> Weights:
        return self._own_weights or built_in_weights()

    def train(
        self,
        archive: xr.DataArray,
        *,
        from_scratch: bool = False,
        seed: int | None = DEFAULT_SEED,
        progress: Progress | None = None,
    ) -> "CloudFlow":
        """A copy that has learned from every day of `archive`, on top of what this one knows.

        `from_scratch` forgets that first, which pays only with months of data.
        """
        from sinag.models.flow.training import train_weights  # a forecast has no need of SciPy's optimisers

        start = None if from_scratch else self._weights
        return self._with(
            train_weights(as_irradiance(archive, copy=False), start, checked_seed(seed), progress)
        )

    def save(self, path: PathLike) -> None:
        """Write a NetCDF file for `sinag.load` or `sinag.nowcast(model=path)`."""
        write_netcdf(path, KIND, {"/": self._weights.to_dataset()})

    def _training_days(self, swr: xr.DataArray) -> set[str]:
        return set().union(*(archive.days_over(swr) for archive in self._weights.experience))

    def _simulate(self, past: xr.DataArray, times: np.ndarray, members: int, rng: Generator) -> np.ndarray:
        weights = self._weights
        if all(differences := [_differences(archive, past) for archive in weights.experience]):
            warn(
                f"The flow model is far from what it was trained on ({'; '.join(differences[-1])}), so its "
                "intervals may be off. Teach it your own archive with `sinag train --model flow`."
            )
        shortest_lead = min(archive.step_minutes for archive in weights.experience)
        with one_blas_thread():
            marginals = Marginals(past, times, weights.network, shortest_lead)
            return simulate(marginals, weights.coherence, clear_sky_over(past, times), members, rng)


def load_flow(groups: dict[str, xr.Dataset]) -> CloudFlow:
    return CloudFlow._with(Weights.from_dataset(groups["/"]))


def _differences(archive: Experience, past: xr.DataArray) -> list[str]:
    """Training also saw its cells doubled and its scans thinned to half an hour."""
    cell, step = Cells.of(past).size_km, step_minutes(past)
    latitude, learned = float(past["lat"].to_numpy().mean()), (archive.bbox[1] + archive.bbox[3]) / 2
    known_cell = archive.cell_km or cell
    checks = {
        f"cells of {cell:.1f} km, not {known_cell:.1f}": 0.6 <= cell / known_cell <= 2.4,
        f"scans every {step:g} minutes, not {archive.step_minutes:g}": (
            archive.step_minutes / 2 <= step <= max(30, archive.step_minutes)
        ),
        f"latitude {round(latitude)}°, not {round(learned)}°": abs(abs(latitude) - abs(learned))
        <= _FAR_DEGREES,
    }
    return [difference for difference, near in checks.items() if not near]
