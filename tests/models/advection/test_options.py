"""Whole fits with the options that go past the paper."""

from dataclasses import replace
from types import SimpleNamespace

import arviz
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import oracles
import sinag
import skies
from dense_dynamics import process_covariance
from sinag import AdvectionDiffusion, EnKS, ExactSmoother, InputError, SinagWarning
from sinag.engine.kernels import KnownWind

smoothers = pytest.mark.parametrize("smoother", [EnKS(), ExactSmoother()], ids=["enks", "exact"])

SPECTRAL = {"transport": "spectral", "anisotropic": True, "innovations": "matern"}
# The priors leave ν[t] = 0.8ᵗ ν[0] and β = 0.1.
PINNED = AdvectionDiffusion(
    advection_variance=1e-10,
    initial_advection_mean=(0.1, -0.05),
    initial_advection_variance=1e-10,
    alpha_prior=(0.8, 1e-10),
    beta_range=(0.1, 0.1001),
)
AS_PINNED = SimpleNamespace(nu=np.outer(0.8 ** np.arange(9), (0.1, -0.05)), beta=0.1, process_variance=500)
METRES_A_SECOND = (
    2 * 1000 * np.array([5.517, 5.560]) / 600
)  # (east, north) for a unit of ν on `oracles.labelled`


def as_fields(like, units, **values):
    return xr.Dataset(
        {name: (like.dims[-np.ndim(each) :], each, {"units": units}) for name, each in values.items()},
        like.coords,
    )


def as_wind(like, values):
    u, v = np.moveaxis(values, -3, 0) * METRES_A_SECOND.reshape(2, *[1] * (values.ndim - 1))
    return as_fields(like, "m/s", u=u, v=v)


def means(posterior):
    return posterior.draws.mean(("chain", "draw"))


def test_a_strong_wind_the_diffusion_matrix_the_range_and_a_coefficient_come_back(fit):
    model = AdvectionDiffusion(
        initial_advection_variance=1,
        process_variance_prior=(2, 1000),
        error_variance_prior=(2, 100),
        **SPECTRAL,
    )
    truth = SimpleNamespace(
        nu=np.tile([0.9, -0.4], (24, 1)), beta=0.15, process_variance=2500, error_variance=60
    )
    truth.diffusion_contrast, truth.diffusion_correlation, truth.range_km = 0.4, 0.6, 9
    rng, initial_mean = np.random.default_rng(0), np.full((24, 25), 500, np.float32)
    terrain = 3000 * ndimage.gaussian_filter(rng.standard_normal(initial_mean.shape), 1.5)
    swr = oracles.labelled(oracles.simulate_map(initial_mean, truth, model, 24, rng) - 0.05 * terrain)
    covariates = as_fields(swr, "m", terrain=terrain)
    posterior = fit(
        swr, model=model, initial_mean=initial_mean, covariates=covariates, iterations=60, burn_in=20
    )
    found = means(posterior)
    diffusion = found["diffusion"].sel(entry=["east", "north", "cross"])
    np.testing.assert_allclose(diffusion, oracles.diffusion_of(truth), rtol=0.15)
    np.testing.assert_allclose(found["nu"][:-1].mean("time"), [0.9, -0.4], rtol=0.03)
    assert float(found["gamma"].sel(covariate="terrain")) == pytest.approx(-0.05, rel=0.1)
    for name in ("beta", "range_km", "process_variance", "error_variance"):
        assert float(found[name]) == pytest.approx(getattr(truth, name), rel=0.2), name
    assert posterior.unstable_share == 0


@smoothers
@pytest.mark.parametrize(("speed", "substeps"), [(0.2, 0), (0.8, 2)], ids=["gentle", "substeps"])
def test_beta_comes_back_under_a_sheared_wind_and_nu_is_what_is_left(fit, smoother, speed, substeps):
    model, initial_mean = AdvectionDiffusion(2000, 500), np.full((24, 30), 500, np.float32)
    shear = np.zeros((10, 2, 24, 30))
    shear[:, 0] = speed * np.sin(2 * np.pi * np.arange(24) / 24)[:, None]
    truth = SimpleNamespace(nu=np.tile([0, 0.05], (10, 1)), beta=0.1, process_variance=2000)
    system = oracles.system_of(initial_mean, truth, model, KnownWind(shear, substeps))
    swr = oracles.labelled(oracles.simulate(system, 10, np.random.default_rng(0))[1])
    settings = {"initial_mean": initial_mean, "iterations": 50, "burn_in": 20}
    found = means(fit(swr, smoother, model, wind=as_wind(swr, shear[0]), **settings))
    assert float(found["beta"]) == pytest.approx(0.1, rel=0.08)
    np.testing.assert_allclose(found["nu"][:-1].mean("time"), [0, 0.05], atol=0.02)


@pytest.mark.parametrize("smoother", [EnKS(300, taper=50), ExactSmoother()], ids=["enks", "exact"])
def test_under_a_changing_wind_the_fit_and_its_forecast_are_the_kalman_smoothers(fit, smoother):
    rng = np.random.default_rng(0)
    initial_mean, swr = rng.normal(400, 150, (3, 4)), oracles.labelled(rng.normal(400, 150, (6, 3, 4)))
    swr[4:] = swr[1, 0] = np.nan
    values = rng.uniform(-0.9, 0.9, (6, 2, 3, 4))
    mean, covariance = oracles.map_smoother(
        swr.to_numpy(), initial_mean, AS_PINNED, PINNED, wind=KnownWind(values, 2)
    )
    wind = as_wind(swr, values)
    posterior = fit(
        swr[:4], smoother, PINNED, initial_mean=initial_mean, wind=wind, iterations=405, burn_in=5
    )
    sd = covariance.diagonal().reshape(mean.shape)[:4] ** 0.5
    assert abs((posterior.field["mean"] - mean[:4]) / sd).max() < 0.2
    np.testing.assert_allclose(posterior.field["sd"], sd, rtol=0.15)
    forecast = posterior.forecast(steps=2, members=200, wind=wind).to_numpy()
    oracles.assert_gaussian(forecast, mean[4:], covariance[-24:, -24:] + 1200 * np.eye(24))


@pytest.mark.parametrize(
    ("smoother", "transport"),
    [(EnKS(300, taper=50), "stencil"), (ExactSmoother(), "stencil"), (ExactSmoother(), "spectral")],
    ids=["enks", "exact", "spectral"],
)
def test_coefficients_are_those_of_generalised_least_squares(fit, smoother, transport):
    model, rng = replace(PINNED, transport=transport), np.random.default_rng(0)
    initial_mean, terrain, depth = (
        np.full((3, 4), 400.0),
        rng.normal(0, 300, (3, 4)),
        rng.gamma(2, 2, (5, 3, 4)),
    )
    swr = oracles.labelled(
        oracles.simulate_map(initial_mean, AS_PINNED, model, 5, rng) + 0.1 * terrain - 20 * depth
    )
    swr[2] = swr[1, 0] = np.nan
    covariates = as_fields(swr, "1", terrain=terrain, depth=depth)
    gamma = fit(swr, smoother, model, covariates=covariates, iterations=410, burn_in=10, thin=4).draws[
        "gamma"
    ]

    def carried_on(start):
        return oracles.map_smoother(np.full(swr.shape, np.nan), start, AS_PINNED, model)

    # The initial mean is that of three scans, so it holds the covariates of those times.
    seen, fields = swr.notnull().to_numpy(), np.stack(np.broadcast_arrays(terrain, depth))
    starts = np.nanmean(np.where(seen, [swr, *fields], np.nan)[:, [0, 1, 3]], axis=1)
    response, *design = (
        (values - carried_on(start)[0])[seen]
        for values, start in zip([swr.data, *fields], starts, strict=True)
    )
    prior = carried_on(initial_mean)[1][np.ix_(seen.ravel(), seen.ravel())]
    weighted = np.linalg.solve(prior + 1200 * np.eye(seen.sum()), np.transpose(design)).T
    covariance = np.linalg.inv(
        weighted @ np.transpose(design) + np.diag([terrain.var(), depth.var()]) / 1000**2
    )
    draws = gamma.sel(chain=0, covariate=["terrain", "depth"]).to_numpy()
    oracles.assert_gaussian(draws, covariance @ weighted @ response, covariance)


@pytest.mark.parametrize("held", [0, 1], ids=["of the field alone", "of earlier scans"])
def test_a_coefficient_comes_back_whatever_the_initial_mean_holds(fit, held):
    rng, level = np.random.default_rng(0), np.full((16, 18), 500.0)
    terrain = 4 * ndimage.gaussian_filter(rng.standard_normal(level.shape), 1, mode="wrap")
    swr = oracles.labelled(oracles.simulate_map(level, AS_PINNED, PINNED, 8, rng) - 80 * terrain)
    inputs = {
        "initial_mean": level - held * 80 * terrain,
        "covariates": as_fields(swr, "km", terrain=terrain),
    }
    assert float(means(fit(swr, model=PINNED, iterations=30, **inputs))["gamma"][0]) == pytest.approx(
        -80, rel=0.1
    )


def test_covariates_give_no_sunlight_at_night(fit):
    terrain = np.random.default_rng(0).uniform(0, 1, (4, 5))
    swr = oracles.labelled(np.tile(200 + 100 * terrain, (3, 1, 1)), start="2026-04-08T08:00")
    posterior = fit(
        swr, model=replace(PINNED, clear_sky=True), covariates=as_fields(swr, "km", terrain=terrain)
    )
    assert not posterior.forecast(steps=18)[:, -1].any()


def test_a_forecast_keeps_the_fits_substeps_when_the_wind_drops(fit):
    swr = oracles.labelled(np.random.default_rng(0).normal(400, 100, (3, 10, 12)))
    model = replace(PINNED, beta_range=(0.02, 0.0201), initial_advection_mean=(0, 0), process_variance=50)
    strong, weaker = (
        as_wind(swr, np.array([speed, 0])[:, None, None] * np.ones((10, 12))) for speed in (0.4, 0.34)
    )
    forecast = fit(swr, model=model, wind=strong).forecast(steps=24, members=10, wind=weaker)
    assert forecast[:, -1].std() < forecast[:, 0].std()


def test_a_forecasts_innovations_are_as_rough_as_the_fits_whatever_its_margin(fit):
    model = replace(
        PINNED, boundary="open", transport="spectral", innovations="matern", range_prior=(80, 1e-3)
    )
    posterior = fit(
        oracles.labelled(np.full((2, 8, 8), 400.0)),
        model=replace(model, error_variance=1e-3, initial_variance=1e-3),
        iterations=4,
    )
    covariance = process_covariance(
        SimpleNamespace(
            initial_mean=np.empty((12, 12)), process_variance=500, range_cells=80 / oracles.CELL_KM
        )
    )
    steps = posterior.forecast(steps=1, members=200).diff("lon")
    assert float(steps.var()) == pytest.approx(2 * (covariance[0, 0] - covariance[0, 1]), rel=0.3)


@pytest.mark.parametrize("clear_sky", [False, True])
def test_a_forecast_takes_a_covariates_future_or_holds_its_last_values_and_says_so(fit, clear_sky):
    depth = np.random.default_rng(0).gamma(2, 2, (7, 6, 7))
    swr = oracles.labelled(900 - 20 * depth)
    covariates = as_fields(swr, "1", depth=depth)
    model = replace(PINNED, process_variance=4, error_variance=4, clear_sky=clear_sky)
    posterior = fit(swr[:5], model=model, covariates=covariates, iterations=20)
    assert float(means(posterior)["gamma"][0]) == pytest.approx(-20, rel=0.03)
    np.testing.assert_allclose(posterior.field["mean"], swr[:5], atol=12)
    np.testing.assert_allclose(posterior.forecast(2, covariates=covariates).mean("member"), swr[5:], atol=15)
    with pytest.warns(SinagWarning, match="holds the last values of depth"):
        held = posterior.forecast(2).mean("member")
    np.testing.assert_allclose(held, swr[[4, 4]], atol=15)


def test_the_wind_of_the_images_leaves_little_for_nu(fit):
    swr = skies.sky(skies.drifting(5, north=-1, east=2))
    posterior = fit(swr, model=AdvectionDiffusion(boundary="open"), wind="images")
    assert abs(means(posterior)["nu"][1:-1]).max() < 0.1


def test_the_evidence_prefers_the_options_that_made_the_data(fit):
    truth = SimpleNamespace(nu=np.zeros((4, 2)), beta=0.1, process_variance=2000, range_km=12)
    white = AdvectionDiffusion(2000, 300)
    models, initial_mean = [white, replace(white, innovations="matern")], np.full((8, 9), 500.0)
    for maker, other in (models, models[::-1]):
        swr = oracles.labelled(oracles.simulate_map(initial_mean, truth, maker, 4, np.random.default_rng(0)))
        right, wrong = (
            fit(swr, model=model, initial_mean=initial_mean, iterations=70, burn_in=10).log_evidence()[0]
            for model in (maker, other)
        )
        assert right > wrong + 2


@pytest.mark.parametrize(
    ("options", "inputs"),
    [(SPECTRAL | {"error_variance_prior": (3, 2000)}, ["covariates"]), ({}, ["covariates", "wind"])],
    ids=["spectral", "wind"],
)
def test_every_option_survives_a_save_and_arviz(fit, swr, fields, tmp_path, options, inputs):
    model = AdvectionDiffusion(boundary="open", **options)
    posterior = fit(swr[:3], model=model, iterations=70, burn_in=4, **dict.fromkeys(inputs, fields))
    posterior.save(tmp_path / "posterior.nc")
    loaded = sinag.load(tmp_path / "posterior.nc")
    xr.testing.assert_equal(loaded.draws, posterior.draws)
    xr.testing.assert_identical(loaded.forecast(), posterior.forecast())
    assert loaded.log_evidence() == posterior.log_evidence()
    assert loaded.compare(posterior)["agrees"].all()
    rows = set(arviz.summary(arviz.from_netcdf(tmp_path / "posterior.nc")).index)
    assert rows >= {"gamma[u]", *(["diffusion[cross]", "range_km", "error_variance"] if options else [])}


@pytest.mark.parametrize("option", SPECTRAL)
def test_a_combination_that_cannot_work_is_refused_with_one_that_can(swr, fields, option):
    model, stop = AdvectionDiffusion(**{option: SPECTRAL[option]}), lambda *_: pytest.fail("it sampled")
    with pytest.raises(InputError, match=f"EnKS cannot fit {option}.*ExactSmoother"):
        model.fit(swr, EnKS(), progress=stop)
    with pytest.raises(InputError, match=f"cannot go with {option}.*with the stencil"):
        model.fit(swr, wind=fields, progress=stop)


def test_a_forecast_refuses_inputs_that_the_fit_did_not_have(fit, swr, fields):
    posterior = fit(swr, covariates=fields[["u"]], iterations=4)
    knots = fields[["u"]].assign(u=fields["u"].assign_attrs(units="knots"))
    for inputs, message in [
        ({"wind": fields}, "fitted without it"),
        ({"covariates": fields}, "the fit had no 'v'"),
        ({"covariates": knots}, "in knots, and was fitted in m s-1"),
    ]:
        with pytest.raises(InputError, match=message):
            posterior.forecast(**inputs)
