"""A satellite's field corrected by pyranometers: BARCAST on the clear-sky index."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sinag.base.errors import InputError, faults_of, require_count, warn
from sinag.base.progress import Progress
from sinag.base.storage import to_json
from sinag.models.barcast.layout import lay_out
from sinag.models.barcast.leave_one_out import FEWEST_PAIRS, leave_one_out
from sinag.models.barcast.model import fit_layout
from sinag.models.barcast.posterior import BarcastPosterior
from sinag.models.barcast.priors import Priors
from sinag.models.barcast.reading_interval import ReadingInterval
from sinag.models.barcast.weighting import broken_sky_offset, error_weights
from sinag.models.chains import Schedule
from sinag.models.distributions import DEFAULT_SEED
from sinag.readers.matching import Frames, Log
from sinag.readers.screening import Network, screen
from sinag.readers.station_array import split_stations
from sinag.readers.stations import Station
from sinag.sky.conventions import STANDARD_NAME, UNITS, origin_of
from sinag.sky.grid import as_irradiance
from sinag.sky.series import Labels, as_site_series, is_at_sites, labels_of

KIND = "fused field"

# A satellite product is meant to be unbiased, and is seldom out by more than a third.
_PRIORS = Priors(beta0_prior=(0.0, 0.1), beta1_prior=(1.0, 0.1))
_CREDIBLE_GAIN = (0.4, 2.0)

_VALUES_AT_100_ITERATIONS = 124 * 176 * 30
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 60, 500
_FEWEST_EFFECTIVE_DRAWS = 50
_MOST_CELLS_WITH_ROUGH_START = 16
_FEWEST_FRAMES = 3


@dataclass(frozen=True, eq=False)
class Fusion:
    network: Network
    posterior: BarcastPosterior
    offset: np.ndarray  # of the index under broken skies, which the posterior's means include

    @property
    def frames(self) -> Frames:
        return self.network.frames

    @cached_property
    def irradiance(self) -> dict[str, xr.DataArray]:
        """The field, and the interval of a new reading, in W/m²."""
        field, reading = self.posterior.field, ReadingInterval.of(self.network, self.posterior)
        mean = np.maximum(field["mean"].to_numpy(), 0)
        indices = {
            "mean": (mean, "posterior mean"),
            "sd": (field["sd"].to_numpy(), "posterior standard deviation"),
            "reading_sd": (reading.sd, "standard deviation of a new reading"),
            "reading_q05": (np.maximum(mean - reading.below, 0), "5% quantile of a new reading"),
            "reading_q95": (mean + reading.above, "95% quantile of a new reading"),
        }
        return {
            name: self.frames.swr.copy(data=(index * self.frames.clear_sky).astype(np.float32))
            .drop_attrs(deep=False)
            .assign_attrs(long_name=meaning, units=UNITS)
            for name, (index, meaning) in indices.items()
        }

    def to_dataset(self) -> xr.Dataset:
        origin = origin_of(self.frames.swr.attrs) | self.frames.exposure.record()
        # Only the mean has the standard name, so that readers which look for it find one variable.
        mean = self.irradiance["mean"].assign_attrs(standard_name=STANDARD_NAME, **origin)
        used = self.network.index["station"].to_numpy().tolist()
        attrs = {
            "title": "Satellite irradiance corrected by ground stations",
            "stations": to_json({"used": used, "left_out": self.network.left_out}),
        }
        return xr.Dataset(self.irradiance | {"mean": mean}, attrs=attrs | origin | self.posterior.draws.attrs)

    def bias(self) -> pd.DataFrame:
        """The satellite's index as offset + gain × the true index + noise, and what that comes to in W/m²."""
        draws, observed = self.posterior.draws, np.isfinite(self.frames.index.to_numpy())
        clear_sky = self.frames.clear_sky[observed].astype(float)
        satellite = self.frames.index.to_numpy()[observed] * clear_sky
        truth = (satellite.mean() - draws["beta0"] * clear_sky.mean()) / draws["beta1"]
        truth += np.mean(self.offset[observed] * clear_sky)
        quantities = {
            "offset": draws["beta0"],
            "gain": draws["beta1"],
            "noise_sd": np.sqrt(draws["tau2_proxy"]),
            "mean_bias_w_m2": satellite.mean() - truth,
        }
        rows = [np.quantile(values, [0.5, 0.05, 0.95]) for values in quantities.values()]
        return pd.DataFrame(rows, pd.Index(quantities, name="quantity"), ["estimate", "q05", "q95"])

    def leave_one_out(self) -> pd.DataFrame:
        return leave_one_out(self.network, self.posterior.field["from_proxies"])


def fuse(
    swr: xr.DataArray,
    stations: xr.DataArray,
    *,
    iterations: int | None = None,
    chains: int = 1,
    seed: int | None = DEFAULT_SEED,
    progress: Progress | None = None,
    full_output: bool = False,
) -> Any:
    """Correct a satellite's irradiance with pyranometers, by BARCAST on the clear-sky index.

    A station that is off the grid, stuck or on the wrong clock is left out, with a warning.

    Values are instants unless their array has a coordinate or attribute `labels`, "start" or "end", as
    from `stations.assign_coords(labels="end")`. They are then means, labelled by that end of their
    interval. A station's interval is its `interval_minutes`, or else the usual gap between its readings.

    Args:
        swr: the satellite's irradiance in W/m², on (time, lat, lon), or on (time, site) at one site.
        stations: readings in W/m² on (time, site), NaN where missing, with each site's `lat` and `lon`,
            as from `sinag.open_stations`. Each station may have its own times.
        iterations: of the Gibbs sampler; by default from 500 for a small field to 60 for a large one.
        chains: how many to run.
        seed: fixes the result; None draws a new one, which is kept in the attributes.
        progress: called with (done, total).
        full_output: also return the checks on the result.

    Returns:
        A Dataset in W/m² on (time, lat, lon), which is what `sinag fuse` writes as fused.nc. `mean` and `sd`
        are those of each cell's true mean. A pyranometer there would read from `reading_q05` to
        `reading_q95` nine times in ten; `reading_sd` is its scatter about `mean`.

        With `full_output`, a pair of that and a dict: "bias", a DataFrame of the
        satellite's offset, gain, noise and mean bias; "leave_one_out", a DataFrame of each station's errors
        in W/m², of the satellite and of a prediction made without that station; and BARCAST's "posterior".
    """
    if iterations is not None:
        require_count("iterations", iterations)
    network = match_stations(*_satellite(swr), *split_stations(stations))
    fusion = fit_fusion(
        network,
        iterations=iterations or default_iterations(network.frames.swr),
        chains=chains,
        seed=seed,
        progress=progress,
    )
    if not full_output:
        return fusion.to_dataset()
    checks = {"bias": fusion.bias(), "leave_one_out": fusion.leave_one_out(), "posterior": fusion.posterior}
    return fusion.to_dataset(), checks


def match_stations(
    swr: xr.DataArray,
    satellite_labels: Labels | None,
    stations: Sequence[Station],
    station_labels: Labels,
    names: tuple[str, str] = ("`swr`", "`stations`"),
) -> Network:
    """The stations that pass quality control, on the satellite's frames. Errors cite the inputs' `names`."""
    satellite_labels = satellite_labels or labels_of(swr, "swr")
    frames = Frames(swr, satellite_labels or "instant")
    if len(swr) < _FEWEST_FRAMES or frames.index.notnull().any(("lat", "lon")).sum() < _FEWEST_FRAMES:
        raise InputError(
            f"{names[0]}: fusion needs at least {_FEWEST_FRAMES} scans in daylight. "
            "Give more files, or widen --start and --end."
        )
    may_be_means = satellite_labels is None and station_labels != "instant" and swr[0].size == 1
    if may_be_means and any(Log(station, station_labels, frames).step == frames.step for station in stations):
        warn(
            "The satellite's values are taken as instants, though the stations' means have the same "
            f"step. If they are means too, give --satellite-labels {station_labels}, "
            f"or in Python swr.assign_coords(labels={station_labels!r})."
        )
    with faults_of(names[1]):
        network = screen(stations, station_labels, frames)
    if (
        pairs := np.isfinite(network.at_stations(frames.index) + network.index.to_numpy()).sum()
    ) < FEWEST_PAIRS:
        raise InputError(
            f"{names[1]}: {pairs} readings coincide with a satellite value, and fusion needs at least "
            f"{FEWEST_PAIRS}. Take a longer period, and check --timezone."
        )
    return network


def default_iterations(swr: xr.DataArray) -> int:
    """Fewer for more values, which cost more and also pin the parameters better."""
    iterations = round(100 * math.sqrt(_VALUES_AT_100_ITERATIONS / swr.size))
    return min(max(iterations, _FEWEST_ITERATIONS), _MOST_ITERATIONS)


def fit_fusion(
    network: Network,
    *,
    iterations: int,
    seed: int | None,
    chains: int = 1,
    progress: Progress | None = None,
) -> Fusion:
    frames = network.frames
    # On a lattice the chain starts at a spectral estimate, and has little to forget.
    burn_in = iterations // (5 if frames.swr[0].size > _MOST_CELLS_WITH_ROUGH_START else 2)
    schedule = Schedule.of(iterations, burn_in, 1, chains, seed)
    layout = lay_out(network.index, frames.index, (), *error_weights(network))
    posterior = fit_layout(_PRIORS, layout, schedule, progress)
    offset = broken_sky_offset(network, posterior.field["from_proxies"])
    for name in ("mean", "from_proxies"):
        posterior.field[name].data += offset
    summary = posterior.summary()
    if not (summary["ess"] >= _FEWEST_EFFECTIVE_DRAWS).all():
        warn(
            f"After {iterations} iterations the uncertainties (sd, and the bias's range) are rough; the mean "
            f"settles much sooner. Before quoting them, run again with --iterations {5 * iterations} "
            f"(in Python, iterations={5 * iterations})."
        )
    gain = summary["mean"]["beta1"]
    if not _CREDIBLE_GAIN[0] < gain < _CREDIBLE_GAIN[1]:
        warn(
            f"The stations and the satellite hardly agree (a gain of {gain:.2f}, where 1 is usual), so "
            "do not rely on this result. Check the stations' units and positions, or take a longer period."
        )
    return Fusion(network, posterior, offset)


def _satellite(swr: xr.DataArray) -> tuple[xr.DataArray, Labels | None]:
    """On a grid, of one cell for one site's series; and what it says of its labels."""
    labels = labels_of(swr, "swr") if isinstance(swr, xr.DataArray | xr.Dataset) else None
    if isinstance(swr, xr.DataArray) and is_at_sites(swr):
        swr = as_site_series(swr, "swr")
        if swr.sizes["site"] > 1:
            raise InputError(
                "`swr` is at several sites. Give the satellite's grid first, or select one site."
            )
        swr = swr.isel(site=0)
    return as_irradiance(swr, copy=False), labels
