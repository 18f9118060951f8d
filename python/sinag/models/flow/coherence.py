"""Fitting the members' Gaussian field, so that ramps and sums over areas score best."""

from collections.abc import Callable
from dataclasses import astuple, dataclass

import numpy as np
from scipy import optimize

from sinag.models.flow.field import Coherence
from sinag.models.flow.members import Lead, coherent_members
from sinag.models.flow.network import QUANTILES
from sinag.sky.motion.filters import Cells

EVALUATIONS = 60

_RANGES = {
    "slope": (1, 5),
    "outer_km": (30, 5000),
    "memory_minutes": (5, 500),
    "memory_growth": (0.1, 3),
    "drift": (0.1, 1.2),
    "trend": (0.05, 20),
    "trend_km": (20, 1000),
    "trend_growth": (0.3, 2),
}
_AREAS_KM = (30, 75, 250)
# A few days hold too few cases of weather over a whole region to move far from the start.
_REGULARISATION = 0.05


@dataclass(frozen=True)
class Trial:
    """A forecast's quantiles, and what then happened."""

    cells: Cells
    leads: list[Lead]
    clear_sky: np.ndarray  # (lead, cell)
    observed: np.ndarray  # (lead, cell), W/m²


def fit_coherence(trials: list[Trial], start: Coherence, seed: int, tick: Callable[[], None]) -> Coherence:
    """Minimise the CRPS of changes in time, of contrasts between cells and of means over areas."""

    def scores(logs: np.ndarray) -> np.ndarray:
        # The same noise every time, so that the search sees a smooth surface.
        coherence, rng = Coherence(*np.exp(logs).tolist()), np.random.default_rng(seed)
        return np.sum([_scores(trial, coherence, rng) for trial in trials], axis=0)

    def cost(logs: np.ndarray) -> float:
        tick()
        departure = np.sum((logs - origin) ** 2)
        return float(
            np.mean(scores(logs)[scored] / first[scored]) + _REGULARISATION * departure / len(trials)
        )

    origin = np.log(astuple(start))
    first = scores(origin) if trials else np.zeros(1)
    if not (scored := first > 0).any():
        return start
    bounds = optimize.Bounds(*np.log([_RANGES[name] for name in vars(start)]).T)
    options = {"maxfev": EVALUATIONS, "initial_tr_radius": 0.3, "final_tr_radius": 0.01}
    found = optimize.minimize(cost, origin, method="COBYQA", bounds=bounds, options=options)
    return Coherence(*np.exp(found.x).tolist())


def _scores(trial: Trial, coherence: Coherence, rng: np.random.Generator) -> np.ndarray:
    """One for each lead and kind, so that the small errors of short leads count as much as any."""
    cells = trial.cells
    index = np.stack(list(coherent_members(trial.leads, cells, coherence, QUANTILES, rng)))
    errors = index * trial.clear_sky[..., None] - trial.observed[..., None]
    errors = errors.reshape(len(errors), cells.rows, cells.columns, QUANTILES)
    sample = errors[:, ::2, ::2]
    areas = [_total_crps(_block_sums(errors, round(km / cells.north_km))) for km in _AREAS_KM]
    contrasts = _total_crps(errors[:, ::4, 1::2] - errors[:, ::4, :-1:2])
    return np.concatenate([_total_crps(np.diff(sample, axis=0)), contrasts, *areas])


def _block_sums(errors: np.ndarray, side: int) -> np.ndarray:
    _, rows, columns, _ = errors.shape
    side = max(1, min(side, rows, columns))
    blocks = errors[:, : rows - rows % side, : columns - columns % side]
    return blocks.reshape(len(errors), rows // side, side, columns // side, side, -1).sum(axis=2).sum(axis=3)


def _total_crps(errors: np.ndarray) -> np.ndarray:
    """For each lead, of (lead, lat, lon, member) errors, leaving out what was not observed."""
    ranked = np.sort(errors, axis=-1)
    spread = (2 * np.arange(QUANTILES, dtype=np.float32) + 1 - QUANTILES) / QUANTILES**2
    return np.nansum(np.abs(ranked).mean(axis=-1) - ranked @ spread, axis=(1, 2), dtype=float)
