"""Whether a fit by an approximate smoother agrees with the exact sampler's fit of the same data.

Each difference is held against a limit of two parts, added in quadrature: the error that we accept of
the approximation, and what chance alone can do to a short chain. Only the exact fit says how large
chance is, so a chain that wanders cannot widen its own limit.

The frame of a missing scan and the steps to and from it are left out. The posterior has two modes
there, so two chains can differ although both are right.
"""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from sinag.base.errors import InputError
from sinag.base.storage import to_json
from sinag.models.advection.specification import Specification
from sinag.sky.grid import fingerprint

if TYPE_CHECKING:
    from sinag.models.advection.posterior import Posterior

_PARAMETER_TOLERANCE = 0.10  # of the exact value
_FIELD_MEAN_TOLERANCE = 10.0  # W/m²
_FIELD_SD_TOLERANCE = 0.05  # of the exact value

_COVERED_DRAWS = 0.99
_STANDARD_ERRORS = 3.0


@dataclass(frozen=True)
class Difference:
    """How far one quantity lies from the exact sampler's, and how far it may, in its own units."""

    distance: float
    limit: float
    exact_size: float  # the root mean square of the exact sampler's value


def compare_with_exact(fit: Posterior, exact: Posterior) -> pd.DataFrame:
    """As `Posterior.compare` describes."""
    if fingerprint(fit.observed) != fingerprint(exact.observed):
        raise InputError("The two fits are of different data, so they cannot be compared.")
    ours, theirs = _full_settings(fit), _full_settings(exact)
    unlike = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
    for name in ("covariates", "wind"):
        if not fit._groups.get(name, xr.Dataset()).equals(exact._groups.get(name, xr.Dataset())):
            unlike.append(name)
    if unlike:
        raise InputError(
            f"The two fits are of different models, which differ in {', '.join(unlike)}. "
            "To see what a setting changes, set their summary() side by side."
        )
    differences = {
        str(name): _parameter_difference(_pooled(fit, str(name)), _pooled(exact, str(name)))
        for name in exact.draws
        if name not in ("nu", "gamma")
    }
    for index, covariate in enumerate(exact._groups.get("covariates", ())):  # each has its own units
        coefficients = (_pooled(posterior, "gamma")[:, index] for posterior in (fit, exact))
        differences[f"gamma[{covariate}]"] = _parameter_difference(*coefficients)
    differences |= _advection_differences(fit, exact) | _field_differences(fit, exact)
    table = pd.DataFrame(differences.values(), list(differences))
    return table.assign(agrees=table["distance"] <= table["limit"])


def _full_settings(fit: Posterior) -> dict:
    """With the defaults of any options that came after the fit was saved."""
    return json.loads(to_json(asdict(Specification()))) | fit.settings["model"]


def _parameter_difference(draws: np.ndarray, exact_draws: np.ndarray) -> Difference:
    exact_mean = exact_draws.mean(axis=0)
    size = _rms(exact_mean)
    # However slowly a right chain mixes, its mean is no further out than a single draw would be.
    chance = float(np.quantile([_rms(draw - exact_mean) for draw in exact_draws], _COVERED_DRAWS))
    limit = math.hypot(_PARAMETER_TOLERANCE * size, chance)
    return Difference(_rms(draws.mean(axis=0) - exact_mean), limit, size)


def _advection_differences(fit: Posterior, exact: Posterior) -> dict[str, Difference]:
    """ν's mean over time will not do: it can vanish while the wind blows, if the wind turns.

    Its strength is its part along the exact wind. That pools every step, and so shows a steady loss
    which is hidden by chance at each one.
    """
    known = np.insert(_scanned(exact), 0, True)  # the initial mean stands for a scan
    steps = np.flatnonzero(known[:-1] & known[1:])
    if not steps.size:
        return {}
    paths = [_pooled(posterior, "nu")[:, steps] for posterior in (fit, exact)]
    exact_wind = paths[1].mean(axis=0)
    strengths = [np.mean(path * exact_wind, axis=(1, 2)) / _rms(exact_wind) for path in paths]
    return {"nu strength": _parameter_difference(*strengths), "nu by step": _parameter_difference(*paths)}


def _field_differences(fit: Posterior, exact: Posterior) -> dict[str, Difference]:
    """Each iteration draws the whole field anew, so its draws count as independent."""
    ours, theirs = (posterior.field.isel(time=_scanned(exact)) for posterior in (fit, exact))
    counts = np.array([posterior.draws["beta"].size for posterior in (fit, exact)])
    mean, exact_mean = ours["mean"].to_numpy(), theirs["mean"].to_numpy()
    # The root of the mean variance, since the mean sd of a few draws is biased low.
    sd, exact_sd = _rms(ours["sd"].to_numpy()), _rms(theirs["sd"].to_numpy())

    rms_margin = _STANDARD_ERRORS / math.sqrt(2 * mean.size)  # relative, of an RMS over so many cells
    chance_in_mean = exact_sd * math.sqrt(np.sum(1 / counts)) * (1 + rms_margin)
    chance_in_sd = exact_sd * math.sqrt(np.sum(1 / (counts - 1))) * rms_margin
    return {
        "field mean": Difference(
            _rms(mean - exact_mean), math.hypot(_FIELD_MEAN_TOLERANCE, chance_in_mean), _rms(exact_mean)
        ),
        "field sd": Difference(
            abs(sd - exact_sd), math.hypot(_FIELD_SD_TOLERANCE * exact_sd, chance_in_sd), exact_sd
        ),
    }


def _scanned(fit: Posterior) -> np.ndarray:
    return fit.observed.notnull().any(("lat", "lon")).to_numpy()


def _pooled(fit: Posterior, name: str) -> np.ndarray:
    return np.concatenate(fit.draws[name].to_numpy())


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))
