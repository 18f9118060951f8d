"""A satellite's field corrected by pyranometers: BARCAST on the clear-sky index."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from sinag.base.errors import warn
from sinag.base.progress import Progress
from sinag.models.barcast.model import Barcast
from sinag.models.barcast.posterior import BarcastPosterior
from sinag.models.chains import ShortChainWarning
from sinag.readers.matching import Frames
from sinag.readers.screening import Network
from sinag.sky.clear_sky_index import DIMMEST_CLEAR_SKY

# A satellite product is meant to be unbiased, and is seldom out by more than a third.
_MODEL = Barcast(beta0_prior=(0.0, 0.1), beta1_prior=(1.0, 0.1))
_CREDIBLE_GAIN = (0.4, 2.0)

_VALUES_AT_100_ITERATIONS = 124 * 176 * 30
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 60, 500
_FEWEST_EFFECTIVE_DRAWS = 50
_MOST_CELLS_WITH_ROUGH_START = 16
_BLOCKS_OF_TIME = 5
_FEWEST_PAIRS = 3


@dataclass(frozen=True, eq=False)
class Fusion:
    frames: Frames
    network: Network
    posterior: BarcastPosterior

    def irradiance(self, summary: str) -> xr.DataArray:
        """The field's "mean" or "sd" in W/m²."""
        index = np.maximum(self.posterior.field[summary].to_numpy(), 0)
        return self.frames.swr.copy(data=(index * self.frames.clear_sky).astype(np.float32))

    def at_stations(self, field: xr.DataArray | np.ndarray) -> np.ndarray:
        """From (time, lat, lon) to (time, station)."""
        return np.reshape(np.asarray(field), (len(field), -1))[:, self.network.index["cell"].to_numpy()]

    def bias(self) -> pd.DataFrame:
        """The satellite's index as offset + gain × the true index + noise, and what that comes to in W/m²."""
        draws, seen = self.posterior.draws, np.isfinite(self.frames.index.to_numpy())
        clear_sky = self.frames.clear_sky[seen].astype(float)
        satellite = self.frames.index.to_numpy()[seen] * clear_sky
        truth = (satellite.mean() - draws["beta0"] * clear_sky.mean()) / draws["beta1"]
        quantities = {
            "offset": draws["beta0"],
            "gain": draws["beta1"],
            "noise_sd": np.sqrt(draws["tau2_proxy"]),
            "mean_bias_w_m2": satellite.mean() - truth,
        }
        rows = [np.quantile(values, [0.5, 0.05, 0.95]) for values in quantities.values()]
        return pd.DataFrame(rows, pd.Index(quantities, name="quantity"), ["estimate", "q05", "q95"])

    def leave_one_out(self) -> pd.DataFrame:
        """Each station's errors in W/m², of the raw satellite and of a prediction made without that station.

        There is no new fit. The other stations are regressed on the field that the satellite gives
        alone. A single station is left out a block of time at a time.
        """
        measured = self.network.index.to_numpy()
        unaided = self.at_stations(self.posterior.field["from_proxies"])
        predicted = _cross_predict(unaided, measured)
        raw, clear_sky = self.at_stations(self.frames.index), self.at_stations(self.frames.clear_sky)
        scored = np.isfinite(measured + predicted + raw)
        table = {"frames": scored.sum(axis=0)}
        for name, index in (("satellite", raw), ("fused", predicted)):
            errors = pd.DataFrame((index - measured) * clear_sky).where(scored)
            table[f"{name}_bias"] = errors.mean().to_numpy()
            table[f"{name}_rmse"] = np.sqrt((errors**2).mean().to_numpy())
        return pd.DataFrame(table, self.network.index.indexes["station"])


def default_iterations(swr: xr.DataArray) -> int:
    """Fewer for more values, which cost more and also pin the parameters better."""
    iterations = round(100 * math.sqrt(_VALUES_AT_100_ITERATIONS / swr.size))
    return min(max(iterations, _FEWEST_ITERATIONS), _MOST_ITERATIONS)


def fuse(
    frames: Frames,
    network: Network,
    *,
    iterations: int,
    seed: int,
    chains: int = 1,
    progress: Progress | None = None,
) -> Fusion:
    # On a lattice the chain starts at a spectral estimate, and has little to forget.
    burn_in = iterations // (5 if frames.swr[0].size > _MOST_CELLS_WITH_ROUGH_START else 2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ShortChainWarning)  # said more plainly below
        posterior = _MODEL.fit(
            network.index,
            frames.index,
            weights=_weights(frames),
            iterations=iterations,
            burn_in=burn_in,
            chains=chains,
            seed=seed,
            progress=progress,
        )
    summary = posterior.summary()
    if not (summary["ess"] >= _FEWEST_EFFECTIVE_DRAWS).all():
        warn(
            f"After {iterations} iterations the uncertainties (sd, and the bias's range) are rough; the mean "
            f"settles much sooner. Before quoting them, run again with --iterations {5 * iterations}."
        )
    gain = summary["mean"]["beta1"]
    if not _CREDIBLE_GAIN[0] < gain < _CREDIBLE_GAIN[1]:
        warn(
            f"The stations and the satellite hardly agree (a gain of {gain:.2f}, where 1 is usual), so "
            "do not rely on this result. Check the stations' units and positions, or take a longer period."
        )
    return Fusion(frames, network, posterior)


def _weights(frames: Frames) -> xr.DataArray:
    """The index is noisier under a low sun, which would otherwise set the calibration for noon too."""
    clear_sky = np.maximum(frames.clear_sky.mean(axis=(1, 2)), DIMMEST_CLEAR_SKY)
    by_day = clear_sky[np.isfinite(frames.index.to_numpy()).any(axis=(1, 2))]
    return xr.DataArray(clear_sky / by_day.mean(), {"time": frames.times})


def _cross_predict(unaided: np.ndarray, measured: np.ndarray) -> np.ndarray:
    present, fold = np.isfinite(measured), np.indices(measured.shape)[1]
    if measured.shape[1] == 1:
        fold = (present.cumsum(axis=0) - 1) * _BLOCKS_OF_TIME // present.sum()
    predicted = np.full(measured.shape, np.nan)
    for left_out in np.unique(fold[present]):
        others = present & (fold != left_out)
        if others.sum() >= _FEWEST_PAIRS and np.ptp(unaided[others]):
            line = np.polynomial.Polynomial.fit(unaided[others], measured[others], 1)
            predicted[fold == left_out] = line(unaided[fold == left_out])
    return np.maximum(predicted, 0)
