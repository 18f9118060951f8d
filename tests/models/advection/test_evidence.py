from types import SimpleNamespace

import numpy as np
import pytest

import oracles
from sinag import AdvectionDiffusion, EnKS, InputError
from sinag.models.advection import evidence
from sinag.models.advection.problem import Problem, State


@pytest.mark.parametrize("boundary", ["periodic", "open"])
@pytest.mark.parametrize("holes", [False, True], ids=["whole frames", "holes"])
def test_the_likelihood_is_the_dense_one_within_its_stated_error(
    serial_engine, swr, boundary, holes, monkeypatch
):
    monkeypatch.setattr(evidence, "_PROBES", 40)
    swr = swr.where(swr["lon"] > 124.06) if holes else swr[:4]
    swr[0] = 400
    problem = Problem.of(AdvectionDiffusion(boundary=boundary), swr, None)
    rng = np.random.default_rng(0)
    field = np.zeros((len(swr) + 1, *swr.shape[1:]), np.float32)
    state = State(field, rng.normal(0, 0.15, (len(field), 2)), 0.1, 0.5, 700.0, 0.01)
    estimate = evidence.log_likelihood(problem, state, serial_engine, rng)
    expected = oracles.dense_log_likelihood(problem.observed, problem.state_space(state))
    assert estimate.value == pytest.approx(expected, abs=0.01 + 3 * estimate.error)
    assert estimate.error < 0.7
    assert (estimate.error == 0) == (boundary == "periodic" and not holes)


@pytest.mark.parametrize(
    ("boundary", "gap", "prior"),
    [("periodic", "holes", (30, 15_000)), ("open", "holes", None), ("periodic", "scan", None)],
)
def test_the_evidence_is_the_brute_force_integral(fit, boundary, gap, prior, monkeypatch):
    monkeypatch.setattr(evidence, "_PROBES", 40)
    model = AdvectionDiffusion(advection_variance=0.05, process_variance_prior=prior, boundary=boundary)
    rng = np.random.default_rng(1)
    initial_mean = rng.normal(400, 1000, (4, 5)).astype(np.float32)
    nu = np.array([[0, 0], [0.2, 0.05], [-0.2, -0.05]])
    truth = SimpleNamespace(nu=nu, beta=0.06, process_variance=500)
    _, observed = oracles.simulate(oracles.system_of(initial_mean, truth, model), 3, rng)
    observed[np.s_[1] if gap == "scan" else np.s_[1:, 2, :2]] = np.nan

    def log_joint(values):
        variance = np.exp(values[8]) if prior else 500
        at = SimpleNamespace(
            beta=values[0], alpha=values[1], nu=values[2:8].reshape(3, 2), process_variance=variance
        )
        likelihood = oracles.dense_log_likelihood(observed, oracles.system_of(initial_mean, at, model))
        likelihood += np.log(variance) if prior else 0  # the Jacobian
        return likelihood + oracles.log_advection(at.nu, at.alpha, 0.05, model) + oracles.log_prior(at, model)

    size, orders = 9 if prior else 8, [[0, 1, 2], [0, 2, 1]] if gap == "scan" else [[0, 1, 2]]
    scale = np.array([0.005, 0.1, *6 * [0.01], 0.15])[:size]
    masses = [
        oracles.log_integral(
            log_joint, np.r_[0.06, 0.5, nu[order].ravel(), np.log(500)][:size], scale, rng, count=500
        )
        for order in orders
    ]
    posterior = fit(
        oracles.labelled(observed), model=model, initial_mean=initial_mean, iterations=600, burn_in=50
    )
    value, error = posterior.log_evidence()
    assert value == pytest.approx(np.logaddexp.reduce(masses), abs=0.1 + 2 * error)


def test_the_evidence_of_a_short_chain_is_refused(fit, swr):
    with pytest.raises(InputError, match="Run more iterations"):
        fit(swr).log_evidence()


def test_the_evidence_of_an_ensemble_smoothers_draws_is_refused(fit, swr):
    with pytest.raises(InputError, match="ExactSmoother"):
        fit(swr, smoother=EnKS(size=8)).log_evidence()
