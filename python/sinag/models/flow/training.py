"""Learning a flow model from an archive."""

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.base.limits import require_memory
from sinag.base.progress import Progress, ProgressCounter
from sinag.base.threads import one_blas_thread
from sinag.models.archive import Experience, split_days
from sinag.models.distributions import Generator, draw_seed
from sinag.models.flow.coherence import EVALUATIONS, Trial, fit_coherence
from sinag.models.flow.examples import POINTS_PER_CASE, gather_examples
from sinag.models.flow.field import Coherence
from sinag.models.flow.learning import BATCH, descend
from sinag.models.flow.network import Network
from sinag.models.flow.quantiles import forecast_quantiles
from sinag.models.flow.weights import Weights
from sinag.sky.clear_sky_index import clear_sky_over
from sinag.sky.motion.filters import Cells

_HIDDEN = (160, 112, 80)
_CASES_A_DAY = 120
_MOST_CASES = 14_000
_FEWEST_EXAMPLES = 2000
_EPOCHS = 6
_RATE, _GENTLE_RATE = 0.015, 0.003  # from nothing, and from a trained model

_MOST_TRIALS, _TRIAL_STEPS, _TRIAL_SIDE = 60, 12, 64

# Rough costs in training steps, for the progress bar.
_CASE_COST, _TRIAL_COST = 2, 6


def train_weights(
    archive: xr.DataArray, start: Weights | None, seed: int, progress: Progress | None
) -> Weights:
    days = split_days(archive)
    if not days:
        raise InputError(
            "The archive has no day with two frames of sunlight. Give it more; a month is a good start."
        )
    rng = np.random.default_rng(seed)
    frames = sum(int((day.to_numpy() > 0).any(axis=(1, 2)).sum()) for day in days.values())
    cases_a_day = max(1, min(_CASES_A_DAY, 2 * frames // len(days), _MOST_CASES // len(days)))
    cases, trial_count = cases_a_day * len(days), min(_MOST_TRIALS, len(days))
    require_memory(500 * cases * POINTS_PER_CASE, "The training examples", "Train on a shorter period.")
    steps = max(1, _EPOCHS * cases * POINTS_PER_CASE // BATCH)
    meter = ProgressCounter(cases * _CASE_COST + steps + EVALUATIONS * trial_count * _TRIAL_COST, progress)

    with one_blas_thread():
        examples = gather_examples(
            list(days.values()), cases_a_day, rng, meter.ticker(cases_a_day * _CASE_COST)
        )
        if len(examples.table) < _FEWEST_EXAMPLES:
            raise InputError(
                f"The archive gives {len(examples.table)} examples, and training needs {_FEWEST_EXAMPLES}. "
                "Give it more days, or a larger box."
            )
        sample = examples.table[:: max(1, len(examples.table) // 100_000)].astype(np.float32)
        network = start.network if start else Network.untrained(sample, _HIDDEN, rng)
        network = descend(network, examples, steps, _GENTLE_RATE if start else _RATE, rng, meter.ticker(1))
        experience = [*(start.experience if start else []), Experience.of(archive, list(days), seed)]
        chosen = rng.permutation(list(days))[:trial_count]
        trials = [trial for date in chosen if (trial := _trial(days[date], network, rng))]
        coherence = start.coherence if start else Coherence()
        coherence = fit_coherence(trials, coherence, draw_seed(rng), meter.ticker(trial_count * _TRIAL_COST))
    meter.finish()
    return Weights(network, coherence, experience)


def _trial(day: xr.DataArray, network: Network, rng: Generator) -> Trial | None:
    corner = (rng.integers(max(size - _TRIAL_SIDE, 0) + 1) for size in day.shape[1:])
    day = day[(slice(None), *(slice(first, first + _TRIAL_SIDE) for first in corner))]
    lit = np.flatnonzero((day.to_numpy() > 100).any(axis=(1, 2)))
    if len(lit) < _TRIAL_STEPS + 2:
        return None
    issue = rng.choice(lit[1:-_TRIAL_STEPS])
    past, future = day[: issue + 1], day[issue + 1 : issue + 1 + _TRIAL_STEPS]
    leads = forecast_quantiles(past, future["time"].to_numpy(), network, shortest_lead=1)
    clear = clear_sky_over(future).reshape(len(future), -1)
    return Trial(Cells.of(day), leads, clear, future.to_numpy().reshape(clear.shape))
