from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import oracles
import sinag
from sinag import AdvectionDiffusion, InputError, SinagWarning
from sinag.engine.kernels import StateSpace
from sinag.sky import sun
from sinag.sky.exposure import observation_times

# The priors leave ν[t] = 0.9ᵗ ν[0] and β = 0.1.
PINNED = AdvectionDiffusion(
    advection_variance=1e-10,
    initial_advection_mean=(0.2, -0.1),
    initial_advection_variance=1e-10,
    alpha_prior=(0.9, 1e-10),
    beta_range=(0.1, 0.1001),
)


@pytest.mark.parametrize("clear_sky", [False, True])
def test_summaries_dic_and_waic_are_those_of_the_stored_field_draws(fit, swr, tmp_path, clear_sky):
    swr[0, 0, 0] = 5000  # so far out that its likelihood underflows
    swr = oracles.labelled(swr.to_numpy(), start="2026-04-08T00:00")
    model = AdvectionDiffusion(clear_sky=clear_sky)
    settings = {"iterations": 41, "burn_in": 6, "thin": 2, "chains": 2, "threshold": 430}
    posterior = fit(swr, model=model, field_draws=tmp_path / "fields.nc", **settings)
    stored = sinag.load(tmp_path / "fields.nc")["latent"]
    assert stored.shape == (2, 17, *swr.shape)
    draws = np.concatenate(stored.to_numpy()).astype(float)
    np.testing.assert_allclose(posterior.field["mean"], draws.mean(axis=0), rtol=1e-5)
    np.testing.assert_allclose(posterior.field["sd"], draws.std(axis=0, ddof=1), rtol=1e-4)
    np.testing.assert_allclose(posterior.field["exceedance"], (draws > 430).mean(axis=0), atol=1e-6)

    clear = sun.clear_sky(observation_times(swr), swr["lat"], swr["lon"]) if clear_sky else np.ones(swr.shape)
    seen = swr.notnull().to_numpy()
    errors = stats.norm(swr.to_numpy()[seen], 1200**0.5 * (clear / clear.mean())[seen])
    pointwise, at_mean = errors.logpdf(draws[:, seen]), errors.logpdf(draws.mean(axis=0)[seen])
    assert posterior.dic == pytest.approx(-4 * pointwise.mean(axis=0).sum() + 2 * at_mean.sum(), rel=1e-5)
    predictive = special.logsumexp(pointwise, axis=0) - np.log(len(draws))
    assert posterior.waic == pytest.approx(-2 * np.sum(predictive - pointwise.var(axis=0, ddof=1)), rel=1e-5)


def test_the_traced_log_likelihood_is_highest_for_the_right_error_variance(fit):
    swr = oracles.labelled(np.random.default_rng(0).normal(400, 35, (5, 8, 8)))
    right, wrong = (fit(swr, model=AdvectionDiffusion(error_variance=v)).trace for v in (1200, 120_000))
    assert right["log_likelihood"].min() > wrong["log_likelihood"].max()


@pytest.mark.parametrize("transport", ["stencil", "spectral"])
def test_a_forecast_has_the_moments_of_the_kalman_prediction(fit, swr, transport):
    model = replace(PINNED, transport=transport)
    swr = swr[:, :3, :3] + 150 * np.eye(3)
    posterior = fit(swr, model=model, iterations=410, burn_in=10)
    forecast = posterior.forecast(steps=2, members=200)
    padded = np.concatenate([swr, np.full((2, 3, 3), np.nan)])
    pinned = SimpleNamespace(nu=np.outer(0.9 ** np.arange(8), (0.2, -0.1)), beta=0.1, process_variance=500)
    mean, covariance = oracles.map_smoother(padded, np.nanmean(swr[[0, 1, 3]], axis=0), pinned, model)
    oracles.assert_gaussian(forecast.to_numpy(), mean[-2:], covariance[-18:, -18:] + 1200 * np.eye(18))
    np.testing.assert_array_equal(forecast["time"], swr["time"].to_numpy()[-1] + np.array([10, 20], "m8[m]"))


@pytest.mark.parametrize("transport", ["stencil", "spectral"])
def test_a_cloud_that_leaves_by_an_open_edge_does_not_come_back_by_the_other(fit, transport):
    model = replace(
        PINNED, process_variance=1, error_variance=1, initial_advection_mean=(0.22, 0), transport=transport
    )
    values = np.full((2, 5, 16), 200.0) + 600 * np.exp(-((np.arange(16) - 12.0) ** 2) / 2)
    west = {
        boundary: fit(
            oracles.labelled(values), model=replace(model, boundary=boundary, alpha_prior=(0.99, 1e-10))
        )
        .forecast(steps=10)
        .mean(("member", "lat"))[-1, 0]
        for boundary in ("open", "periodic")
    }
    assert west["periodic"] > 350
    assert west["open"] == pytest.approx(200, abs=15)


def test_the_wind_of_a_forecast_goes_on_as_an_autoregression(fit):
    model = replace(PINNED, process_variance=1e-2, error_variance=1e-2, advection_variance=4e-4)
    model = replace(model, alpha_prior=(0.6, 1e-10), initial_variance=1e-2)
    north, east = np.indices((15, 15)) - 7
    blob = 1e4 * (abs(north) + abs(east) == 0)
    nu = np.array([[0.2, -0.1], [0.15, -0.1]])
    system = StateSpace(blob, nu, 0.1, 1e-2, 1e-2, 1e-2)
    field, observed = oracles.simulate(system, 2, np.random.default_rng(0))
    forecast = fit(oracles.labelled(observed), model=model, initial_mean=blob).forecast(2, 2000).to_numpy()
    frames = np.concatenate([np.broadcast_to(field[-1], (2000, 1, 15, 15)), forecast], axis=1)
    near = np.maximum(abs(north), abs(east)) <= 4
    # The centre of a blob moves 2ν a step.
    wind = np.diff(np.einsum("mtyx,cyx->mtc", frames, near * [east, north]), axis=1) / 2e4
    covariance = 4e-4 * np.kron([[1, 0.6], [0.6, 1.36]], np.eye(2))
    oracles.assert_gaussian(wind, np.outer([0.6, 0.36], nu[-1]), covariance)


def test_clear_sky_takes_the_sun_out_and_puts_it_back(fit):
    morning = oracles.labelled(np.zeros((9, 4, 5)), start="2026-04-07T23:00")
    hazy = morning + 0.7 * sun.clear_sky(observation_times(morning), morning["lat"], morning["lon"])
    assert hazy[-1].min() > 1.2 * hazy[5].max()
    posterior = fit(hazy[:6], model=AdvectionDiffusion(1, 1, 1e-4, initial_variance=1, clear_sky=True))
    np.testing.assert_array_equal(posterior.observed, hazy[:6].astype(np.float32))
    np.testing.assert_allclose(posterior.field["mean"], hazy[:6], rtol=0.01)
    np.testing.assert_allclose(posterior.forecast(steps=3).mean("member"), hazy[6:], rtol=0.01)


def test_a_forecast_depends_on_its_seed_alone(fit, swr):
    posterior = fit(swr)
    fresh = posterior.forecast(seed=None)
    xr.testing.assert_identical(posterior.forecast(seed=fresh.attrs["seed"]), fresh)
    assert (posterior.forecast(seed=1) != posterior.forecast(seed=2)).all()


@pytest.mark.parametrize(
    "setting", [{"steps": 0}, {"steps": 1.5}, {"members": 0}, {"members": 10**9}, {"seed": -1}]
)
def test_a_bad_forecast_setting_is_named(fit, swr, setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        fit(swr, iterations=4).forecast(**setting)


def test_an_unstable_wind_is_reported_and_a_forecast_that_grows_is_warned_of(fit):
    swr = oracles.labelled(np.random.default_rng(0).normal(400, 60, (3, 10, 12)))
    assert fit(swr, model=replace(PINNED, initial_advection_mean=(0.2, 0.05))).unstable_share == 0
    assert fit(swr, model=replace(PINNED, initial_advection_mean=(0.24, 0))).unstable_share == pytest.approx(
        1 / 3
    )
    with pytest.warns(SinagWarning, match="members grow"):
        fit(swr, model=replace(PINNED, initial_advection_mean=(1.5, 0))).forecast()
