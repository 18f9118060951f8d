"""Scores as sums, which are small, and which add up from forecasts to days and from days to an archive."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from sinag.verify.scores import coverage, crps, error

OVERCAST_INDEX = 0.5  # reliability is that of the chance of less than this share of the clear sky

_PROBABILITY_BINS = 10
_VARIABLES = {
    "lead": ("count", "crps", "squared_error", "error", "covered", "area_count", "area_crps", "area_covered"),
    "hour": ("hour_count", "hour_crps"),
    "place": ("place_count", "place_crps"),
    "rank": ("rank_count",),
    "bin": ("bin_count", "bin_probability", "bin_events"),
}


class ScoreSums:
    """Running sums for each model: by lead, hour, place, rank and forecast probability."""

    def __init__(self, models: Sequence[str], leads: np.ndarray, places: int, members: int) -> None:
        self._models, self._leads = list(models), leads
        sizes = {
            "lead": len(leads),
            "hour": 24,
            "place": places,
            "rank": members + 1,
            "bin": _PROBABILITY_BINS,
        }
        self._sums = {
            model: {name: np.zeros(sizes[dim]) for dim, names in _VARIABLES.items() for name in names}
            for model in models
        }

    def add(
        self,
        model: str,
        lead: int,
        hour: int,
        members: np.ndarray,
        observed: np.ndarray,
        clear_sky: np.ndarray,
    ) -> None:
        """Score (member, place) values at the `lead`-th lead, wherever `observed` is not NaN."""
        scored = np.isfinite(observed)
        if not scored.any():
            return
        members, observed, threshold = (
            members[:, scored],
            observed[scored],
            OVERCAST_INDEX * clear_sky[scored],
        )
        sums, losses = self._sums[model], crps(members, observed)
        errors = error(members, observed)
        sums["count"][lead] += observed.size
        sums["crps"][lead] += losses.sum()
        sums["squared_error"][lead] += np.square(errors).sum()
        sums["error"][lead] += errors.sum()
        sums["covered"][lead] += coverage(members, observed).sum()
        # Only members that hang together in space get a mean over many places right, as a fleet needs.
        area = members.mean(axis=1, dtype=float), observed.mean(dtype=float)
        sums["area_count"][lead] += 1
        sums["area_crps"][lead] += crps(*area)
        sums["area_covered"][lead] += coverage(*area)
        sums["hour_count"][hour] += observed.size
        sums["hour_crps"][hour] += losses.sum()
        sums["place_count"][scored] += 1
        sums["place_crps"][scored] += losses
        sums["rank_count"] += rank_counts(members, observed)
        below = (members < threshold).sum(axis=0)
        bins = np.minimum(below * _PROBABILITY_BINS // len(members), _PROBABILITY_BINS - 1)
        sums["bin_count"] += np.bincount(bins, minlength=_PROBABILITY_BINS)
        sums["bin_probability"] += np.bincount(bins, below / len(members), _PROBABILITY_BINS)
        sums["bin_events"] += np.bincount(bins, observed < threshold, _PROBABILITY_BINS)

    def to_dataset(self) -> xr.Dataset:
        variables = {
            name: (("model", dim), np.stack([self._sums[model][name] for model in self._models]))
            for dim, names in _VARIABLES.items()
            for name in names
        }
        return xr.Dataset(variables, {"model": self._models, "lead": ("lead", self._leads, {"units": "min"})})


def rank_counts(members: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """How many observations have 0, 1, 2… members below them. One that ties is shared among its ranks."""
    lowest, highest = (members < observed).sum(axis=0), (members <= observed).sum(axis=0)
    share, edges = 1 / (highest - lowest + 1), len(members) + 2
    changes = np.bincount(lowest, share, edges) - np.bincount(highest + 1, share, edges)
    return np.maximum(np.cumsum(changes)[:-1], 0)
