"""BARCAST as its users meet it."""

from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass, fields, replace

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.base.limits import require_memory
from sinag.base.progress import Progress, require_progress
from sinag.base.storage import to_json
from sinag.base.threads import one_blas_thread
from sinag.models.barcast.gibbs import Problem, draw_field, sweep
from sinag.models.barcast.lattice import Lattice
from sinag.models.barcast.layout import Layout, lay_out
from sinag.models.barcast.posterior import Z_90, BarcastPosterior
from sinag.models.barcast.priors import FullPriors, Parameters, Priors, first_guess
from sinag.models.barcast.readings import Readings
from sinag.models.barcast.start import spectral_start
from sinag.models.chains import Schedule, warn_if_too_short, welford
from sinag.models.distributions import DEFAULT_SEED

_FEWEST_READINGS = 3
_NAMES = [field.name for field in fields(Parameters)]


@dataclass(frozen=True, kw_only=True)
class Barcast(Priors):
    """A field that is AR(1) in time about μ, with innovations of covariance σ² exp(−φ × distance).

    Instruments see it with error, and proxies see β₀ + β₁ times it. A prior left as None is weak, and
    scaled to the data so that units do not matter.

    Args:
        alpha_range: (low, high) of α's uniform prior.
        mu_prior: (mean, variance) of the normal prior on μ, the field's mean.
        sigma2_prior: (shape, scale) of the inverse-gamma prior on σ², the innovations' variance.
        phi_prior: the same for φ, the rate at which their correlation decays, per km.
        tau2_instrument_prior: the same for the variance of the instruments' errors.
        tau2_proxy_prior: the same for the variance of the proxies' errors.
        beta0_prior: (mean, variance) of the normal prior on β₀, the proxies' offset.
        beta1_prior: the same for β₁, the proxies' gain.
        initial_prior: (mean, variance) of each place, independently, one step before the data.
        stationary_start: draw that frame from the process itself instead. A grid always does.
    """

    def fit(
        self,
        instruments: xr.DataArray,
        proxies: xr.DataArray,
        *,
        predict_at: Sequence[tuple[float, float]] = (),
        weights: xr.DataArray | None = None,
        iterations: int = 2000,
        burn_in: int | None = None,
        thin: int = 1,
        chains: int = 1,
        seed: int | None = DEFAULT_SEED,
        progress: Progress | None = None,
    ) -> BarcastPosterior:
        """Sample the field and the eight parameters. The chain is set as in `AdvectionDiffusion.fit`.

        Args:
            instruments: on (time, series), NaN where missing, with `lat` and `lon` coordinates for
                each series; without them, all series share one place.
            proxies: the same; or a regular grid on (time, lat, lon), which holds the instruments.
            predict_at: (lat, lon) of further sites, which have no data.
            weights: on time; both variances of error are divided by them. All 1 by default.
        """
        schedule = Schedule.of(iterations, burn_in, thin, chains, seed)
        posterior = fit_layout(self, lay_out(instruments, proxies, predict_at, weights), schedule, progress)
        warn_if_too_short(posterior.summary())
        return posterior


def fit_layout(
    priors: Priors, layout: Layout, schedule: Schedule, progress: Progress | None
) -> BarcastPosterior:
    require_progress(progress)
    space, direct, indirect = layout.space, layout.instruments, layout.proxies
    if direct.total < _FEWEST_READINGS:
        raise InputError(
            f"The instruments have {direct.total} values, and the field's scale needs at least "
            f"{_FEWEST_READINGS}. Check that they overlap the proxies' period."
        )
    _require_room(layout, schedule)
    start = first_guess(direct, indirect, space.widest_km, priors.alpha_range)
    given = replace(priors, stationary_start=True) if layout.is_grid else priors
    problem = Problem(space, direct, indirect, FullPriors.of(given, direct, indirect, start))
    with one_blas_thread():
        if isinstance(space, Lattice):
            start = spectral_start(start, space, direct, indirect, priors.alpha_range)
        return BarcastPosterior(_sample(problem, start, layout, schedule, progress))


def _sample(
    problem: Problem, start: Parameters, layout: Layout, schedule: Schedule, progress: Progress | None
) -> dict[str, xr.Dataset]:
    scalars = np.empty((schedule.chains, schedule.kept, len(_NAMES)))
    mean, squares = np.zeros((2, *problem.proxies.weight.shape))
    kept_fields, count, state = [], 0, start
    for done, (chain, iteration) in enumerate(np.ndindex(schedule.chains, schedule.iterations), 1):
        state, field = sweep(state if iteration else start, problem, schedule.rng(chain, iteration))
        if (draw := schedule.draw_index(iteration)) is not None:
            scalars[chain, draw], count = astuple(state), count + 1
            mean, squares = welford(field, count, mean, squares)
            if not layout.is_grid:
                kept_fields.append(field)
        if progress:
            progress(done, schedule.chains * schedule.iterations)

    typical = Parameters(*np.median(scalars, axis=(0, 1)).tolist())
    proxies_only = replace(problem, instruments=Readings(0 * problem.instruments.weight, 0 * mean, 0.0, 0))
    from_proxies = problem.space.at_places(draw_field(typical, proxies_only, None))
    summaries = {
        "mean": layout.label(mean, "posterior mean"),
        "sd": layout.label(np.sqrt(squares / (count - 1)), "posterior standard deviation"),
        "from_proxies": layout.label(from_proxies, "mean given the proxies alone"),
    }
    if kept_fields:
        low, high = np.quantile(kept_fields, [0.05, 0.95], axis=0)
        noise = scalars[..., _NAMES.index("tau2_instrument")].mean() / layout.weights
        reading_sd = np.sqrt(squares / (count - 1) + noise)
        summaries |= {
            "q05": layout.label(low, "5% quantile"),
            "q95": layout.label(high, "95% quantile"),
            "reading_sd": layout.label(reading_sd, "standard deviation of a new reading"),
            "reading_q05": layout.label(mean - Z_90 * reading_sd, "5% quantile of a new reading"),
            "reading_q95": layout.label(mean + Z_90 * reading_sd, "95% quantile of a new reading"),
        }
    draws = xr.Dataset(
        {name: (("chain", "draw"), scalars[..., index]) for index, name in enumerate(_NAMES)},
        {"chain": np.arange(schedule.chains), "draw": np.arange(schedule.kept)},
        {
            "settings": to_json({"model": asdict(problem.priors), "chain": asdict(schedule)}),
            "seed": schedule.seed,
        },
    )
    return {
        "posterior": draws if problem.space.widest_km else draws.drop_vars("phi"),
        "field": xr.Dataset(summaries),
    }


def _require_room(layout: Layout, schedule: Schedule) -> None:
    (steps, places), size = layout.proxies.weight.shape, layout.space.size
    working = 30 * size if isinstance(layout.space, Lattice) else 20 * size + 4 * size**2
    kept = 0 if layout.is_grid else 3 * places * schedule.chains * schedule.kept
    require_memory(
        8 * steps * (working + kept),
        f"A BARCAST fit of {steps:,} times and {places:,} places",
        "Choose a shorter period (--start and --end) or a smaller box (--bbox)."
        if layout.is_grid
        else "Choose a shorter period, or keep fewer draws.",
    )
