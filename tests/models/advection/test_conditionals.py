"""Each conditional against slices of the joint density, eq. 9."""

from dataclasses import replace

import numpy as np
import pytest

import oracles
from sinag import AdvectionDiffusion
from sinag.models.advection import conditionals
from sinag.models.advection.problem import Problem, State

DRAWS = 3000


class Case:
    """A small field, under priors in which no two numbers are equal and none is the default."""

    def __init__(self, boundary="periodic", grid=(3, 4), beta=0.12, contrast=60.0):
        rng = np.random.default_rng(5)
        self.model = AdvectionDiffusion(
            error_variance=900,
            initial_variance=2000,
            initial_advection_mean=(0.08, -0.05),
            initial_advection_variance=0.002,
            alpha_prior=(0.7, 0.2),
            beta_range=(0.02, 0.22),
            process_variance_prior=(3, 1500),
            advection_variance_prior=(4, 0.03),
            boundary=boundary,
        )
        # A slope across the diagonal ties the two components of ν together.
        self.initial_mean = (rng.normal(400, contrast, grid) + 70 * np.indices(grid).sum(axis=0)).astype("f4")
        self.state = State(None, rng.normal(0, 0.1, (4, 2)), beta, 0.8, 700.0, 0.004)
        field, self.observed = oracles.simulate(
            oracles.system_of(self.initial_mean, self.state, self.model), 3, rng
        )
        self.observed[1] = self.observed[0, 0, 1:] = np.nan
        self.state = replace(self.state, field=field.astype(np.float32))
        self.statistics = conditionals.sufficient_statistics(self.state.field, boundary == "periodic")

    def log_joint(self, **changes):
        state = replace(self.state, **changes)
        complete = oracles.log_complete(self.observed, self.initial_mean, state, self.model)
        return complete + oracles.log_prior(state, self.model)

    def advection(self):
        return oracles.gaussian_of(lambda nu: self.log_joint(nu=nu.reshape(-1, 2)), 8)

    def draws(self, draw, *leading):
        rng = np.random.default_rng(0)
        return np.array([draw(*leading, self.state, self.model, rng) for _ in range(DRAWS)])


@pytest.fixture(scope="module", params=["periodic", "open"])
def case(request):
    return Case(request.param)


@pytest.mark.parametrize("t", [0, 1, 3], ids=["first", "middle", "last"])
def test_each_nu_follows_its_conditional_given_the_new_past_and_the_old_future(case, t):
    mean, covariance = case.advection()
    precision, own = np.linalg.inv(covariance), slice(2 * t, 2 * t + 2)
    seen = case.draws(conditionals.draw_advection, case.statistics).reshape(DRAWS, -1)
    seen[:, own.stop :] = case.state.nu.ravel()[own.stop :]
    residuals = np.linalg.solve(precision[own, own], precision[own] @ (seen - mean).T).T
    oracles.assert_gaussian(residuals, np.zeros(2), np.linalg.inv(precision[own, own]))


def test_the_block_draw_of_nu_follows_its_conditional(case):
    oracles.assert_gaussian(case.draws(conditionals.draw_advection_path, case.statistics), *case.advection())


def test_beta_follows_its_conditional(case):
    draws = case.draws(conditionals.draw_diffusion, case.statistics)
    oracles.assert_follows(draws, lambda beta: case.log_joint(beta=beta), np.linspace(0.02, 0.22, 400))


@pytest.mark.parametrize(("beta", "bounds"), [(0.3, (0.2199, 0.22)), (-0.05, (0.02, 0.0201))])
def test_beta_follows_its_conditional_hundreds_of_deviations_into_a_tail(beta, bounds):
    case = Case(beta=beta, contrast=8000.0)
    draws = case.draws(conditionals.draw_diffusion, case.statistics)
    oracles.assert_follows(draws, lambda beta: case.log_joint(beta=beta), np.linspace(*bounds, 2000))


def test_beta_keeps_its_prior_on_a_single_cell():
    case = Case(grid=(1, 1))
    oracles.assert_follows(
        case.draws(conditionals.draw_diffusion, case.statistics), lambda _: 0, [0.02, 0.22]
    )


def test_alpha_follows_its_conditional(case):
    draws = case.draws(conditionals.draw_autoregression)
    oracles.assert_follows(draws, lambda alpha: case.log_joint(alpha=alpha), np.linspace(0, 1, 300))


def test_the_process_variance_follows_its_conditional(case):
    draws = case.draws(conditionals.draw_process_variance, case.statistics)
    oracles.assert_follows(draws, lambda v: case.log_joint(process_variance=v), np.geomspace(100, 5000, 400))


def test_the_advection_variance_follows_its_conditional(case):
    draws = case.draws(conditionals.draw_advection_variance)
    oracles.assert_follows(draws, lambda v: case.log_joint(advection_variance=v), np.geomspace(1e-3, 1, 400))


def test_variances_without_a_prior_stay_fixed(case):
    given = case.state, AdvectionDiffusion(), np.random.default_rng(0)
    assert conditionals.draw_process_variance(case.statistics, *given) == 700
    assert conditionals.draw_advection_variance(*given) == 0.004


@pytest.mark.parametrize("boundary", ["periodic", "open"])
@pytest.mark.parametrize("grid", [(3, 4), (2, 2), (1, 5), (4, 1), (1, 1)], ids=str)
def test_the_complete_data_log_likelihood_is_that_of_the_joint_density(boundary, grid):
    case = Case(boundary, grid)
    problem = Problem.of(case.model, oracles.labelled(case.observed), case.initial_mean)
    value = conditionals.field_log_density(case.statistics, case.state, problem)
    value += conditionals.advection_log_prior(case.state.nu, case.state, case.model)[0]
    expected = oracles.log_complete(case.observed, case.initial_mean, case.state, case.model)
    assert value == pytest.approx(expected, abs=1e-3)
