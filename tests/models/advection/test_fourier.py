import numpy as np
import pytest

import oracles
from sinag import AdvectionDiffusion
from sinag.models.advection.fourier import CollapsedPosterior
from sinag.models.advection.problem import Problem, State


def set_up(model, swr, engine):
    problem = Problem.of(model, swr, None)
    nu = np.random.default_rng(0).normal(0, 0.1, (len(swr) + 1, 2))
    state = State(np.full((len(swr) + 1, *swr.shape[1:]), 400, np.float32), nu, 0.1, 0.7, 600.0, 0.02)
    return CollapsedPosterior(problem, engine), state


@pytest.mark.parametrize("prior", [None, (3, 1500)], ids=["fixed variance", "learned variance"])
def test_the_collapsed_density_and_its_gradient_are_the_dense_posteriors(serial_engine, swr, prior):
    model = AdvectionDiffusion(
        beta_range=(0.02, 0.2), initial_advection_mean=(0.05, -0.02), process_variance_prior=prior
    )
    swr = swr[:4]
    collapsed, state = set_up(model, swr, serial_engine)

    def dense(position):
        at = collapsed.moved(state, position)
        system = oracles.system_of(collapsed.problem.initial_mean, at, model)
        jacobian = (at.beta - 0.02) * (0.2 - at.beta) * (at.process_variance if prior else 1)
        advection = oracles.log_advection(at.nu[:-1], at.alpha, at.advection_variance, model)
        likelihood = oracles.dense_log_likelihood(swr.to_numpy(), system)
        return likelihood + advection + oracles.log_prior(at, model) + np.log(jacobian)

    here = collapsed.position(state)
    assert collapsed.moved(state, here).beta == pytest.approx(state.beta)
    value, gradient = collapsed.log_density(here, state)
    rise = collapsed.log_density(here + 0.1, state)[0] - value
    assert rise == pytest.approx(dense(here + 0.1) - dense(here), abs=1e-3)
    expected = [(dense(here + step) - dense(here - step)) / 2e-5 for step in 1e-5 * np.eye(here.size)]
    np.testing.assert_allclose(gradient, expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("far", [1e3, np.nan])
def test_a_position_out_of_reach_is_impossible(serial_engine, swr, far):
    collapsed, state = set_up(AdvectionDiffusion(), swr, serial_engine)
    assert collapsed.log_density(collapsed.position(state) + far, state)[0] == -np.inf


def test_imputing_holes_and_drawing_the_field_samples_the_kalman_smoother(serial_engine, swr):
    swr = swr[1:5, :2, :3].copy()
    swr[0, 0] = np.nan
    collapsed, state = set_up(AdvectionDiffusion(), swr, serial_engine)
    mean, covariance = oracles.kalman_smoother(swr.to_numpy(), collapsed.problem.state_space(state))
    rng, draws = np.random.default_rng(0), []
    # One step from independent exact draws must give independent exact draws.
    for start in rng.multivariate_normal(mean.ravel(), covariance, 3000).astype(np.float32):
        collapsed.impute(start.reshape(mean.shape), rng)
        draws.append(collapsed.draw_field(state, rng).copy())
    oracles.assert_gaussian(draws, mean, covariance)
