from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import oracles
from sinag import AdvectionDiffusion, EnKS, ExactSmoother, InputError, SinagWarning

smoothers = pytest.mark.parametrize("smoother", [EnKS(), ExactSmoother()], ids=["enks", "exact"])


@smoothers
@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_simulated_beta_and_nu_come_back_from_either_latitude_order(fit, smoother, boundary):
    model = AdvectionDiffusion(initial_advection_variance=0.05, boundary=boundary)
    rng = np.random.default_rng(0)
    initial_mean = rng.normal(500, 400, (18, 21)).astype(np.float32)
    nu = np.array([[0.1, -0.05], [0.15, -0.1], [0.05, 0.12], [-0.12, 0.06]])
    truth = SimpleNamespace(nu=nu, beta=0.06, process_variance=500)
    swr = oracles.labelled(oracles.simulate_map(initial_mean, truth, model, 4, rng))
    first = swr[0].copy(data=initial_mean)
    northward, southward = (
        fit(swr[:, order], smoother, model, initial_mean=first[order], iterations=30)
        for order in (np.s_[:], np.s_[::-1])
    )
    xr.testing.assert_identical(northward.draws, southward.draws)
    means = southward.draws.mean(("chain", "draw"))
    assert float(means["beta"]) == pytest.approx(0.06, abs=0.005)
    np.testing.assert_allclose(means["nu"].sel(component=["east", "north"])[:-1], nu, atol=0.03)


@pytest.mark.parametrize(("beta", "wind"), [(0.1, (0.12, -0.08)), (0.05, (-0.08, 0.08))])
def test_the_enks_finds_the_steady_wind_that_the_exact_sampler_finds(fit, beta, wind):
    initial_mean = np.full((40, 50), 500, np.float32)
    truth = SimpleNamespace(nu=np.tile(wind, (16, 1)), beta=beta, process_variance=500)
    system = oracles.system_of(initial_mean, truth, AdvectionDiffusion())
    swr = oracles.labelled(oracles.simulate(system, 16, np.random.default_rng(1))[1])
    enks, exact = (
        fit(swr, smoother, initial_mean=initial_mean, iterations=200, burn_in=30)
        .draws.isel(time=slice(-1))
        .mean(("chain", "draw", "time"))
        for smoother in (EnKS(), ExactSmoother())
    )
    xr.testing.assert_allclose(enks[["beta", "nu"]], exact[["beta", "nu"]], rtol=0.04)


AWKWARD = {
    "constant": np.full((4, 3, 4), 400.0),
    "dark": np.zeros((4, 3, 4)),
    "one cell": np.full((4, 1, 1), 400.0),
    "one row": np.full((4, 1, 5), 400.0),
    "one column": np.full((4, 5, 1), 400.0),
    "two frames": np.full((2, 3, 4), 400.0),
    "empty first frame": np.full((4, 3, 4), 400.0) * np.reshape([np.nan, 1, 1, 1], (4, 1, 1)),
    "empty last frame": np.full((4, 3, 4), 400.0) * np.reshape([1, 1, 1, np.nan], (4, 1, 1)),
    "two empty frames running": np.full((4, 3, 4), 400.0) * np.reshape([1, np.nan, np.nan, 1], (4, 1, 1)),
    "a column never seen": np.full((4, 3, 4), 400.0) * [1, np.nan, 1, 1],
}


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize(
    ("smoother", "options"),
    [
        (EnKS(), {}),
        (ExactSmoother(), {}),
        (ExactSmoother(), {"boundary": "open"}),
        (ExactSmoother(), {"transport": "spectral", "anisotropic": True, "innovations": "matern"}),
    ],
    ids=["enks", "exact", "open", "spectral"],
)
def test_awkward_but_level_data_give_a_level_field_and_forecast(fit, name, smoother, options):
    values = AWKWARD[name]
    posterior = fit(oracles.labelled(values), smoother, AdvectionDiffusion(**options), iterations=14)
    level = np.nanmean(values)
    assert abs(posterior.field["mean"].to_numpy() - level).max() < 80
    assert abs(posterior.forecast(steps=1).to_numpy().mean(axis=0) - level).max() < 80
    assert np.isfinite([posterior.dic, posterior.waic, *posterior.summary()["sd"]]).all()


def test_as_printed_collapses_where_the_taper_does_not(fit):
    swr = oracles.labelled(np.random.default_rng(0).normal(400, 100, (4, 20, 20)))
    tapered, printed = (fit(swr, EnKS(20, as_printed=flag)).field["mean"] for flag in (False, True))
    assert (printed - swr.to_numpy()).std() > 1.3 * (tapered - swr.to_numpy()).std()


@smoothers
def test_draws_follow_the_seed_and_chains_differ(fit, swr, smoother):
    fresh = fit(swr, smoother, chains=2, seed=None)
    xr.testing.assert_identical(
        fit(swr, smoother, chains=2, seed=fresh.draws.attrs["seed"]).draws, fresh.draws
    )
    assert (fit(swr, smoother, chains=2, seed=1).draws["beta"] != fresh.draws["beta"]).all()
    assert (fresh.draws["beta"][0] != fresh.draws["beta"][1]).all()


def test_thinning_keeps_the_same_iterations_of_every_parameter(fit, swr):
    model = AdvectionDiffusion(process_variance_prior=(3, 1000), advection_variance_prior=(3, 0.02))
    whole, thinned = (fit(swr, model=model, iterations=15, burn_in=4, thin=thin).draws for thin in (1, 3))
    assert set(thinned) == {"alpha", "beta", "nu", "process_variance", "advection_variance"}
    xr.testing.assert_equal(thinned.drop_vars("draw"), whole.isel(draw=[2, 5, 8]).drop_vars("draw"))


def test_a_fit_reports_each_iteration_and_leaves_its_input_alone(fit, swr):
    before, calls = swr.copy(), []
    fit(swr, iterations=4, chains=2, progress=lambda *call: calls.append(call))
    assert calls == [(done, 8) for done in range(1, 9)]
    xr.testing.assert_identical(swr, before)


@pytest.mark.usefixtures("fit")
def test_a_short_chain_is_warned_of(swr):
    with pytest.warns(SinagWarning, match="too short.*exact smoother"):
        AdvectionDiffusion().fit(swr, iterations=30)


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (AdvectionDiffusion, "process_variance", 0),
        (AdvectionDiffusion, "error_variance", np.nan),
        (AdvectionDiffusion, "advection_variance", "0.01"),
        (AdvectionDiffusion, "initial_variance", np.inf),
        (AdvectionDiffusion, "initial_advection_variance", -1),
        (AdvectionDiffusion, "initial_advection_mean", 0.1),
        (AdvectionDiffusion, "alpha_prior", (0.5, 0)),
        (AdvectionDiffusion, "beta_range", (0.2, 0.1)),
        (AdvectionDiffusion, "beta_range", (-0.1, 0.1)),
        (AdvectionDiffusion, "process_variance_prior", (1, 2, 3)),
        (AdvectionDiffusion, "advection_variance_prior", (0, 1)),
        (AdvectionDiffusion, "boundary", "closed"),
        (AdvectionDiffusion, "clear_sky", "no"),
        (AdvectionDiffusion, "transport", "exact"),
        (AdvectionDiffusion, "anisotropic", "yes"),
        (AdvectionDiffusion, "innovations", "Matérn"),
        (AdvectionDiffusion, "error_variance_prior", (0, 1)),
        (AdvectionDiffusion, "range_prior", (20, 0)),
        (EnKS, "size", 1),
        (EnKS, "size", 20.5),
        (EnKS, "lag", -1),
        (EnKS, "taper", 0),
        (EnKS, "as_printed", "no"),
    ],
)
def test_a_bad_setting_is_named(kind, name, value):
    with pytest.raises(InputError, match=name):
        kind(**{name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("smoother", "exact"),
        ("smoother", ExactSmoother),
        ("iterations", 2),
        ("iterations", 10.0),
        ("burn_in", 2000),
        ("burn_in", -1),
        ("thin", 0),
        ("chains", True),
        ("seed", -1),
        ("threshold", np.nan),
        ("initial_mean", np.zeros((5, 4))),
        ("initial_mean", np.full((4, 5), np.nan)),
        ("initial_mean", "mean"),
        ("initial_mean", oracles.labelled(np.zeros((2, 4, 5)))),
        ("initial_mean", oracles.labelled(np.zeros((1, 5, 5)))[0, 1:]),
    ],
)
def test_a_bad_argument_of_fit_is_named(swr, name, value):
    with pytest.raises(InputError, match=name):
        AdvectionDiffusion().fit(swr, **{name: value})


@pytest.mark.parametrize(
    ("swr", "clear_sky", "message"),
    [
        (np.zeros((3, 2, 2)), False, "xarray.DataArray"),
        (oracles.labelled(np.zeros((1, 2, 2))), False, "at least 2 frames"),
        (oracles.labelled(np.full((3, 2, 2), np.nan)), False, "at least 2 frames"),
        (oracles.labelled(np.zeros((1001, 1, 1))), False, "at most 1,000"),
        (oracles.labelled(np.zeros((3, 2, 2)), start="2026-04-08T16:00"), True, "daylight"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused(swr, clear_sky, message):
    with pytest.raises(InputError, match=message):
        AdvectionDiffusion(clear_sky=clear_sky).fit(swr)
