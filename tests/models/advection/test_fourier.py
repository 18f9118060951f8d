"""Each option in Fourier space against dense matrices."""

from dataclasses import replace

import numpy as np
import pytest

import oracles
from sinag import AdvectionDiffusion
from sinag.models.advection.collapsed import CollapsedPosterior
from sinag.models.advection.fourier import FourierData
from sinag.models.advection.problem import Problem, State
from sinag.models.advection.regression import innovations_log_density

OPTIONS = {
    "the paper's": {},
    "learned variances": {"process_variance_prior": (3, 1500), "error_variance_prior": (4, 3000)},
    "spectral": {"transport": "spectral"},
    "anisotropic": {"anisotropic": True},
    "matern": {"innovations": "matern", "range_prior": (15, 0.7)},
}
OPTIONS["all"] = {name: value for option in OPTIONS.values() for name, value in option.items()}
THETA = {
    "beta": 0.1,
    "alpha": 0.7,
    "process_variance": 600.0,
    "error_variance": 900.0,
    "advection_variance": 0.02,
    "diffusion_contrast": 0.4,
    "diffusion_correlation": -0.5,
    "range_km": 7.0,
}

options = pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)


def set_up(model, swr, engine):
    problem = Problem.of(model, swr, None)
    nu = np.random.default_rng(0).normal(0, 0.6 if model.transport == "spectral" else 0.1, (len(swr) + 1, 2))
    theta = {name: THETA[name] for name in model._starting_theta()}
    state = State(np.full((len(swr) + 1, *problem.torus.shape), 400, np.float32), nu, theta)
    return FourierData(problem, engine), state


def dense_smoother(problem, state):
    return oracles.kalman_smoother(
        problem.observed, oracles.system_of(problem.initial_mean, state, problem.model)
    )


@options
@pytest.mark.parametrize("columns", [4, 5])
def test_the_collapsed_density_and_its_gradient_are_the_dense_posteriors(
    serial_engine, swr, options, columns, monkeypatch
):
    model = AdvectionDiffusion(beta_range=(0.02, 0.2), initial_advection_mean=(0.05, -0.02), **options)
    swr = swr[:4, :, :columns]
    # The oracle's four figures for a cell's size are too few for this gradient.
    monkeypatch.setattr(
        oracles, "CELL_KM", 111.195 * 0.05 * np.cos(np.radians(swr["lat"].data.mean())) ** 0.5
    )
    data, state = set_up(model, swr, serial_engine)
    collapsed = CollapsedPosterior(data)

    def dense(position):
        at = collapsed.moved(state, position)
        system = oracles.system_of(data.problem.initial_mean, at, model)
        slopes = {name: 1 - at.theta[name] ** 2 for name in at.theta if name.startswith("diffusion")}
        slopes["beta"] = (at.beta - 0.02) * (0.2 - at.beta)
        jacobian = np.prod([slopes.get(name, at.theta[name]) for name in model._priors()])
        advection = oracles.log_advection(at.nu[:-1], at.alpha, at.advection_variance, model)
        likelihood = oracles.dense_log_likelihood(swr.to_numpy(), system)
        return likelihood + advection + oracles.log_prior(at, model) + np.log(jacobian)

    here = collapsed.position(state)
    assert collapsed.moved(state, here).theta == pytest.approx(state.theta)
    value, gradient = collapsed.log_density(here, state)
    rise = collapsed.log_density(here + 0.1, state, differentiate=False)[0] - value
    assert rise == pytest.approx(dense(here + 0.1) - dense(here), abs=1e-3)
    expected = [(dense(here + step) - dense(here - step)) / 2e-5 for step in 1e-5 * np.eye(here.size)]
    np.testing.assert_allclose(gradient, expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("far", [1e3, np.nan])
def test_a_position_out_of_reach_is_impossible(serial_engine, swr, far):
    data, state = set_up(AdvectionDiffusion(), swr, serial_engine)
    collapsed = CollapsedPosterior(data)
    assert collapsed.log_density(collapsed.position(state) + far, state)[0] == -np.inf


@options
def test_imputing_holes_and_drawing_the_field_samples_the_kalman_smoother(serial_engine, swr, options):
    swr = swr[1:5, :3, :4].copy()
    swr[0, 0] = np.nan
    data, state = set_up(AdvectionDiffusion(**options), swr, serial_engine)
    mean, covariance = dense_smoother(data.problem, state)
    rng, draws = np.random.default_rng(0), []
    # One step from independent exact draws must give independent exact draws.
    for start in rng.multivariate_normal(mean.ravel(), covariance, 3000).astype(np.float32):
        data.impute(replace(state, field=start.reshape(mean.shape)), rng)
        draws.append(data.draw_field(state, rng).copy())
    oracles.assert_gaussian(draws, mean, covariance)


def test_holes_that_are_drawn_afresh_forget_where_they_started(serial_engine, swr):
    data, state = set_up(
        AdvectionDiffusion(**OPTIONS["all"], boundary="open"), swr[1:5, :2, :2], serial_engine
    )
    rng, draws = np.random.default_rng(0), []
    for _ in range(400):
        data.redraw_holes(replace(state, field=0 * state.field), rng)
        draws.append(data.draw_field(state, rng).copy())
    oracles.assert_gaussian(draws, *dense_smoother(data.problem, state))


@options
def test_the_density_of_a_field_is_that_of_its_dense_innovations(serial_engine, swr, options):
    model = AdvectionDiffusion(**options)
    data, state = set_up(model, swr[:, :, :4], serial_engine)
    problem, rng = data.problem, np.random.default_rng(0)
    first, second = (replace(state, field=data.draw_field(state, rng)) for _ in range(2))
    second.field[0] = first.field[0]
    unobserved = np.full_like(problem.observed, np.nan)
    expected = [oracles.log_complete(unobserved, first.field[0], at, model) for at in (first, second)]
    found = [innovations_log_density(at, problem, serial_engine) for at in (first, second)]
    assert found[0] - found[1] == pytest.approx(expected[0] - expected[1], rel=1e-3)
