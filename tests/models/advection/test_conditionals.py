"""Each conditional against slices of the joint density, eq. 9."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import oracles
from sinag import AdvectionDiffusion
from sinag.engine import get_engine
from sinag.models.advection import conditionals, gibbs, regression
from sinag.models.advection.problem import Problem, State, known_wind

DRAWS = 3000


class Case:
    """A small field, under priors in which no two numbers are equal and none is the default."""

    def __init__(self, wind_speed=None, grid=(3, 4), beta=0.12, contrast=60.0):
        rng = np.random.default_rng(5)
        self.model = AdvectionDiffusion(
            initial_variance=2000,
            initial_advection_mean=(0.08, -0.05),
            initial_advection_variance=0.002,
            alpha_prior=(0.7, 0.2),
            beta_range=(0.02, 0.22),
            process_variance_prior=(3, 1500),
            advection_variance_prior=(4, 0.03),
            error_variance_prior=(5, 4000),
        )
        # A slope across the diagonal ties the two components of ν together.
        self.initial_mean = (rng.normal(400, contrast, grid) + 70 * np.indices(grid).sum(axis=0)).astype("f4")
        theta = {"beta": beta, "alpha": 0.8, "process_variance": 700.0, "advection_variance": 0.004}
        self.state = State(None, rng.normal(0, 0.1, (4, 2)), theta | {"error_variance": 900.0})
        blank, wind = oracles.labelled(np.zeros((3, *grid))), None
        if wind_speed:
            wind = xr.Dataset({name: blank + wind_speed * rng.uniform(-1, 1, blank.shape) for name in "uv"})
        self.wind = known_wind(wind, blank, 3)
        system = oracles.system_of(self.initial_mean, self.state, self.model, self.wind)
        field, self.observed = oracles.simulate(system, 3, rng)
        self.observed[1] = self.observed[0, 0, 1:] = np.nan
        self.state = replace(self.state, field=field.astype(np.float32))
        self.problem = Problem.of(self.model, oracles.labelled(self.observed), self.initial_mean, wind=wind)
        self.statistics = gibbs.field_statistics(self.state, self.problem, get_engine("numpy"))

    def log_joint(self, nu=None, **theta):
        state = replace(self.state.updated(**theta), nu=self.state.nu if nu is None else nu)
        complete = oracles.log_complete(self.observed, self.initial_mean, state, self.model, wind=self.wind)
        return complete + oracles.log_prior(state, self.model)

    def advection(self):
        return oracles.gaussian_of(lambda nu: self.log_joint(nu=nu.reshape(-1, 2)), 8)

    def draws(self, draw, *leading):
        rng = np.random.default_rng(0)
        return np.array([draw(*leading, self.state, self.model, rng) for _ in range(DRAWS)])


@pytest.fixture(scope="module", params=[None, 3, 15], ids=["no wind", "a gentle wind", "substeps"])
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


def test_the_error_variance_follows_its_conditional(case):
    draws = case.draws(
        conditionals.draw_error_variance, case.problem.count, case.problem.squared_errors(case.state)
    )
    oracles.assert_follows(draws, lambda v: case.log_joint(error_variance=v), np.geomspace(100, 8000, 400))


def test_variances_without_a_prior_stay_fixed(case):
    given = case.state, AdvectionDiffusion(), np.random.default_rng(0)
    assert conditionals.draw_process_variance(case.statistics, *given) == 700
    assert conditionals.draw_advection_variance(*given) == 0.004


@pytest.mark.parametrize("wind_speed", [None, 15])
@pytest.mark.parametrize("grid", [(3, 4), (2, 2), (1, 5), (4, 1), (1, 1)], ids=str)
def test_the_complete_data_log_likelihood_is_that_of_the_joint_density(wind_speed, grid):
    case = Case(wind_speed, grid)
    problem, state = case.problem, case.state
    rest = gibbs.log_density_but_innovations(state, problem, problem.squared_errors(state))
    rest += conditionals.advection_log_prior(state.nu, state, case.model)[0]
    expected = oracles.log_complete(case.observed, case.initial_mean, state, case.model, wind=case.wind)
    assert rest + case.statistics.log_density(state) == pytest.approx(expected, abs=1e-3)
    innovations = regression.innovations_log_density(state, problem, get_engine("numpy"))
    assert rest + innovations == pytest.approx(expected, abs=1e-3)
