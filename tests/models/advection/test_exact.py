"""The whole exact sampler."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import oracles
from sinag import AdvectionDiffusion, EnKS, ExactSmoother
from sinag.models.advection.collapsed import CollapsedPosterior
from sinag.models.advection.fourier import FourierData
from sinag.models.advection.gibbs import sweep
from sinag.models.advection.mode import find_mode
from sinag.models.advection.problem import Problem
from sinag.models.advection.specification import COVARIATE_EFFECT_SD

CALIBRATED = {
    "periodic": {},
    "open": {"boundary": "open"},
    "every option": {
        "transport": "spectral",
        "anisotropic": True,
        "innovations": "matern",
        "range_prior": (5, 0.5),
        "error_variance_prior": (6, 3000),
    },
}


def calibration_ranks(engine, options, runs, *, kept, thin, burn_in):
    """Simulation-based calibration (Talts et al., 2018): where the truth ranks among `kept` draws."""
    model = AdvectionDiffusion(
        alpha_prior=(0.6, 0.05),
        initial_advection_variance=0.005,
        process_variance_prior=(4, 1500),
        advection_variance_prior=(4, 0.03),
        **options,
    )
    ranks, sampled = [], model._sampled()
    for run in range(runs):
        rng = np.random.default_rng(run)
        initial_mean, truth = (
            rng.normal(400, 100, (3, 4)).astype(np.float32),
            oracles.draw_parameters(model, 4, rng),
        )
        _, whole = oracles.with_margin(np.empty((0, 3, 4)), initial_mean, model)
        truth.field, observed = oracles.simulate(oracles.system_of(whole, truth, model), 4, rng)
        swr, covariates, truth.gamma = oracles.labelled(observed[:, :3, :4]), None, np.zeros(0)
        if model.anisotropic:
            covariates = xr.Dataset({"terrain": swr[0].copy(data=rng.normal(0, 1, (3, 4)))})
            truth.gamma = rng.normal(0, COVARIATE_EFFECT_SD / float(covariates["terrain"].std()), 1)
            swr = swr + truth.gamma[0] * covariates["terrain"].to_numpy()
        swr[1] = swr[0, 0, :2] = swr[2:, 1, 1] = np.nan
        problem = Problem.of(model, swr, initial_mean, covariates)
        problem = replace(problem, initial_mean=np.float32(whole + problem.regression(truth.gamma)[0]))
        collapsed = CollapsedPosterior(FourierData(problem, engine))
        mode = find_mode(collapsed, rng)
        moves = ExactSmoother()._moves(collapsed, mode, burn_in)
        state, draws = mode.overdispersed_start(collapsed, rng), []
        for iteration in range(burn_in + kept * thin):
            state, _ = sweep(state, problem, moves, engine, iteration, rng)
            if iteration >= burn_in and (iteration + 1 - burn_in) % thin == 0:
                draws.append(quantities(state, problem, sampled))
        true = quantities(truth, problem, sampled)
        ranks.append({name: sum(draw[name] < true[name] for draw in draws) for name in true})
    return {name: np.array([rank[name] for rank in ranks]) for name in ranks[0]}


def quantities(state, problem, sampled):
    observed = problem.observed - np.tensordot(state.gamma, problem.covariates[:, 1:], 1)
    return {
        **{name: getattr(state, name) for name in sampled},
        **dict(zip(["gamma"], state.gamma, strict=False)),
        "first nu": state.nu[0, 0],
        "nu before the missing scan": state.nu[1, 1],
        "split of nu at the missing scan": state.nu[1, 0] - state.nu[2, 0],
        "last nu": state.nu[-1, 1],
        "first frame": state.field[0, 0, 0],
        "missing scan": state.field[2, 2, 3],
        "hole": state.field[4, 1, 1],
        # Ranks of the parameters alone are uniform even for a sampler that ignores the data.
        "residual": np.nansum((observed - state.field[1:]) ** 2),
        "joint density": oracles.log_complete(
            observed, problem.initial_mean_given(state.gamma), state, problem.model
        ),
    }


def uniformity(ranks, kept):
    """p-values for a shift of the ranks, and for too many or too few at the ends."""
    places = np.arange(kept + 1) - kept / 2
    scores = [
        (np.mean((ranks - kept / 2) ** power) - np.mean(places**power)) / np.std(places**power)
        for power in (1, 2)
    ]
    return 2 * stats.norm.sf(np.abs(scores) * len(ranks) ** 0.5)


@pytest.mark.parametrize("options", CALIBRATED.values(), ids=CALIBRATED)
def test_simulation_based_calibration_gives_uniform_ranks(serial_engine, options):
    # So small a map is mostly margin if its edges are open, and its draws are far more alike.
    kept, thin, burn_in = (4, 8, 20) if "boundary" in options else (9, 3, 10)
    ranks = calibration_ranks(serial_engine, options, 40, kept=kept, thin=thin, burn_in=burn_in)
    p_values = {name: uniformity(values, kept).min() for name, values in ranks.items()}
    assert min(p_values.values()) > 1e-3, p_values


@pytest.mark.parametrize("smoother", [ExactSmoother(), EnKS(400, taper=3)], ids=["exact", "enks"])
def test_the_chain_visits_both_modes_at_a_missing_scan_in_the_right_proportions(fit, smoother):
    model = AdvectionDiffusion(
        100,
        1200,
        0.05,
        initial_advection_mean=(0.05, 0),
        initial_advection_variance=0.01,
        alpha_prior=(0.5, 1e-8),
    )
    rng = np.random.default_rng(3)
    initial_mean = rng.normal(400, 600, (8, 9)).astype(np.float32)
    nu = np.array([[0.2, 0], [0.2, 0.05], [-0.2, -0.05]])
    truth = SimpleNamespace(nu=nu, beta=0.05, process_variance=100)
    _, observed = oracles.simulate(oracles.system_of(initial_mean, truth, model), 3, rng)
    observed[1] = np.nan

    def log_posterior(values):
        at = SimpleNamespace(beta=values[0], nu=values[1:].reshape(3, 2), process_variance=100)
        likelihood = oracles.fourier_log_likelihood(observed, oracles.system_of(initial_mean, at, model))
        return likelihood + oracles.log_advection(at.nu, 0.5, 0.05, model)

    masses = [
        oracles.log_integral(log_posterior, np.append(0.05, nu[order]), np.full(7, 0.01), rng)
        for order in ([0, 1, 2], [0, 2, 1])
    ]
    expected = special.softmax(masses)[0]
    assert 0.1 < abs(expected - 0.5) < 0.4, "the example must tell the right shares from even ones"

    posterior = fit(
        oracles.labelled(observed), smoother, model, initial_mean=initial_mean, iterations=1300, burn_in=100
    )
    east = posterior.draws["nu"].sel(component="east").to_numpy()[0]
    split = east[:, 1] - east[:, 2]
    assert abs(split).min() > 0.15, "the modes must be too far apart for anything but a swap"
    assert np.count_nonzero(np.diff(split > 0)) > 200
    assert np.mean(split > 0) == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_with_pinned_parameters_a_fit_with_a_large_hole_is_the_kalman_smoother(fit, boundary):
    model = AdvectionDiffusion(
        advection_variance=1e-10,
        initial_advection_mean=(0.2, -0.1),
        initial_advection_variance=1e-10,
        alpha_prior=(0.8, 1e-10),
        beta_range=(0.1, 0.1001),
        boundary=boundary,
    )
    rng = np.random.default_rng(0)
    initial_mean, observed = rng.normal(400, 80, (6, 7)), rng.normal(400, 80, (3, 6, 7))
    observed[:, :5, 1:6] = np.nan
    pinned = SimpleNamespace(nu=np.outer(0.8 ** np.arange(3), (0.2, -0.1)), beta=0.1, process_variance=500)
    mean, covariance = oracles.map_smoother(observed, initial_mean, pinned, model)
    sd = covariance.diagonal().reshape(mean.shape) ** 0.5
    field = fit(
        oracles.labelled(observed), model=model, initial_mean=initial_mean, iterations=650, burn_in=50
    ).field
    assert abs((field["mean"] - mean) / sd).max() < 0.3
    np.testing.assert_allclose(field["sd"], sd, rtol=0.15)
    np.testing.assert_allclose(field["exceedance"], stats.norm.sf(400, mean, sd), atol=0.12)
