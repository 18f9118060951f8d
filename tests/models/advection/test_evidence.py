from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy import signal

import oracles
from sinag import AdvectionDiffusion, EnKS, InputError
from sinag.models.advection import evidence
from sinag.models.advection.problem import Problem, State


@pytest.mark.parametrize(
    "option", ["periodic", "open", "spectral", "covariate", "gentle wind", "strong wind"]
)
@pytest.mark.parametrize("holes", [False, True], ids=["whole frames", "holes"])
def test_the_likelihood_is_the_dense_one_within_its_stated_error(
    serial_engine, swr, option, holes, monkeypatch
):
    monkeypatch.setattr(
        evidence, "_PROBES", 200 if option == "open" else 40
    )  # its margin is most of the torus
    swr = swr.where(swr["lon"] > 124.06) if holes else swr[:4]
    swr[0] = 400
    rng = np.random.default_rng(0)
    spectral = {"transport": "spectral", "anisotropic": True, "innovations": "matern"}
    model = AdvectionDiffusion(**{"open": {"boundary": "open"}, "spectral": spectral}.get(option, {}))
    fields = xr.Dataset({name: swr.copy(data=rng.uniform(-3, 3, swr.shape)) for name in "uv"})
    inputs = {"covariate": (fields, None), "gentle wind": (None, fields), "strong wind": (None, 4 * fields)}
    problem = Problem.of(model, swr, np.full(swr.shape[1:], 380), *inputs.get(option, ()))
    field = np.zeros((len(swr) + 1, *problem.torus.shape), np.float32)
    theta = model._starting_theta() | {"process_variance": 700.0}
    if option == "spectral":
        theta |= {"diffusion_correlation": 0.5, "range_km": 8.0}
    gamma = np.array([20.0, -10.0])[: len(problem.covariates)]
    state = State(field, rng.normal(0, 0.15, (len(field), 2)), theta, gamma)
    estimate = evidence.log_likelihood(problem, state, serial_engine, rng)
    observed = (
        problem.observed - (20 * fields["u"] - 10 * fields["v"]).to_numpy()
        if gamma.size
        else problem.observed
    )
    expected = oracles.dense_log_likelihood(
        observed, oracles.system_of(problem.initial_mean_given(gamma), state, model, problem.wind)
    )
    assert estimate.value == pytest.approx(expected, abs=0.01 + 3 * estimate.error)
    assert estimate.error < 0.7
    assert (estimate.error == 0) == (option in ("periodic", "spectral", "covariate") and not holes)


@pytest.mark.parametrize(
    ("transport", "gap", "prior"),
    [("stencil", "holes", (30, 15_000)), ("spectral", "holes", None), ("stencil", "scan", None)],
)
def test_the_evidence_is_the_brute_force_integral(fit, transport, gap, prior, monkeypatch):
    monkeypatch.setattr(evidence, "_PROBES", 40)
    model = AdvectionDiffusion(advection_variance=0.05, process_variance_prior=prior, transport=transport)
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


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_the_volume_of_a_posterior_is_not_biased_by_a_short_chain(correlation):
    noise = np.random.default_rng(0).normal(0, (1 - correlation**2) ** 0.5, (30, 220, 40))
    estimates = [
        evidence._log_volume(chain[20:]) for chain in signal.lfilter([1], [1, -correlation], noise, axis=1)
    ]
    errors = np.array([estimate.value - 20 * np.log(2 * np.pi) for estimate in estimates])
    assert abs(errors.mean()) < estimates[0].error  # uncorrected, it is 7 to 9 times that
    assert errors.std() == pytest.approx(estimates[0].error, rel=0.35)


def test_the_evidence_of_a_short_chain_is_refused(fit, swr):
    with pytest.raises(InputError, match="Run more iterations"):
        fit(swr).log_evidence()


def test_the_evidence_of_an_ensemble_smoothers_draws_is_refused(fit, swr):
    with pytest.raises(InputError, match="ExactSmoother"):
        fit(swr, smoother=EnKS(size=8)).log_evidence()
