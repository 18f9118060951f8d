"""The recursive Gaussian process as its users meet it."""

import json
import math
from dataclasses import dataclass, field, fields, replace

import numpy as np
import xarray as xr
from scipy import interpolate

from sinag.base.errors import InputError
from sinag.base.progress import Progress
from sinag.base.storage import PathLike, to_json, write_netcdf
from sinag.base.threads import one_blas_thread
from sinag.models.distributions import DEFAULT_SEED, Generator, checked_seed
from sinag.models.forecast import Forecaster
from sinag.models.recursive_gp.settings import Settings
from sinag.models.recursive_gp.trained import KIND, Trained
from sinag.models.recursive_gp.training import LEAST_SEEN, index_of, train
from sinag.sky.clear_sky_index import LONGEST_MEMORY, clear_sky_over
from sinag.sky.grid import as_irradiance, describe_grid, same_cells


@dataclass(frozen=True)
class RecursiveGP(Settings, Forecaster):
    """Bilionis et al. (2014): factors of the clear-sky index, each a Gaussian process on two past states.

    On a single cell or a pyranometer's series, it is the paper's one-site model.

    Args:
        components: factors of the map.
        step_minutes: of the dynamics; the data's own by default, and 30 in the paper.
        twilight_hours: frames this near sunrise or sunset are left out of training.
        aod700: the aerosol optical depth at 700 nm, for the simplified Solis clear sky.
        precipitable_water: for the same, in cm.
        pressure: for the same, in Pa.
    """

    _trained: Trained | None = field(default=None, repr=False, compare=False, kw_only=True)

    name = "gp"

    def train(
        self, archive: xr.DataArray, *, seed: int | None = DEFAULT_SEED, progress: Progress | None = None
    ) -> "RecursiveGP":
        """A copy that has learned from `archive`, and belongs to its grid."""
        with one_blas_thread():
            return replace(
                self, _trained=train(as_irradiance(archive, copy=False), self, checked_seed(seed), progress)
            )

    def save(self, path: PathLike) -> None:
        """Write a NetCDF file for `sinag.load` or `sinag.nowcast(model=path)`."""
        settings = {setting.name: getattr(self, setting.name) for setting in fields(Settings)}
        write_netcdf(path, KIND, {"/": self._knowledge.to_dataset().assign_attrs(settings=to_json(settings))})

    @property
    def _knowledge(self) -> Trained:
        if self._trained is None:
            raise InputError(
                "This RecursiveGP has not been trained. Use the model that its train(archive) returns."
            )
        return self._trained

    def _training_days(self, swr: xr.DataArray) -> set[str]:
        return self._knowledge.experience.days_over(swr)

    def _simulate(self, past: xr.DataArray, times: np.ndarray, members: int, rng: Generator) -> np.ndarray:
        """Section 2.5, with the uncertainty of the reduction, the dynamics and the reconstruction."""
        trained = self._knowledge
        _require_same_grid(trained, past)
        with one_blas_thread():
            start, start_time = self._start(past, members, rng)
            ahead = (times - start_time) / trained.step
            paths = trained.dynamics.sample_paths(start, math.ceil(ahead[-1]), rng)
            factors = interpolate.make_interp_spline(np.arange(len(paths)), paths, k=1)(ahead)
            index = trained.factors.reconstruct(factors.swapaxes(0, 1), rng)
        future = index.reshape(members, len(times), *past.shape[1:])
        future *= clear_sky_over(past, times, self._atmosphere)
        return future

    def _start(self, past: xr.DataArray, members: int, rng: Generator) -> tuple[np.ndarray, np.datetime64]:
        """Draws of the latest two states (eq. 37), and the time of the later."""
        trained, stamps = self._knowledge, past["time"].to_numpy()
        recent = np.flatnonzero(stamps >= stamps[-1] - LONGEST_MEMORY)
        index = index_of(past, recent, self)
        usable = np.flatnonzero(np.isfinite(index).mean(axis=1) >= LEAST_SEEN)
        if not usable.size:  # as before sunrise: any state that the archive had is as likely
            return rng.choice(trained.dynamics.inputs, members), stamps[-1]
        newest = stamps[recent[usable[-1]]]
        before = usable[np.abs(stamps[recent[usable]] - (newest - trained.step)).argmin()]
        means, covariances = trained.factors.reduce(index[[usable[-1], before]])
        latest, earlier = (
            rng.multivariate_normal(*moments, members) for moments in zip(means, covariances, strict=True)
        )
        # The frame one step back may be missing: the state is then read off the line through the two.
        gap = (newest - stamps[recent[before]]) / trained.step
        return np.hstack([latest, latest + (earlier - latest) / gap if gap else latest]), newest


def load_gp(groups: dict[str, xr.Dataset]) -> RecursiveGP:
    return RecursiveGP(
        **json.loads(groups["/"].attrs["settings"]), _trained=Trained.from_dataset(groups["/"])
    )


def _require_same_grid(trained: Trained, past: xr.DataArray) -> None:
    own = xr.Dataset(coords={"lat": trained.lat, "lon": trained.lon})
    if not same_cells(own, past):
        raise InputError(
            f"This model belongs to a grid of {describe_grid(own)}, and the data have "
            f"{describe_grid(past)}. Read the same box (--bbox), or train a model on this grid."
        )
