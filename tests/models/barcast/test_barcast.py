from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import sinag
from sinag.models.barcast import gibbs
from sinag.models.barcast.lattice import Lattice
from sinag.models.barcast.priors import FullPriors, Parameters
from sinag.models.barcast.readings import Readings
from sinag.models.barcast.sites import Sites, great_circle_km

pytestmark = pytest.mark.filterwarnings("ignore::sinag.SinagWarning")

TRUTH = Parameters(
    alpha=0.6, mu=2.0, sigma2=1.5, phi=0.1, tau2_instrument=0.3, tau2_proxy=0.5, beta0=-1.0, beta1=0.8
)
PRIORS = FullPriors(
    alpha=(0.0, 1.0),
    mu=(2.0, 1.0),
    sigma2=(4.0, 4.0),
    phi=(4.0, 0.3),
    tau2_instrument=(4.0, 1.0),
    tau2_proxy=(4.0, 1.5),
    beta0=(-1.0, 1.0),
    beta1=(0.8, 0.1),
    initial=(1.0, 3.0),
)
STATIONARY = replace(PRIORS, initial=None)


def planar(shape, cell_km=(5.0, 4.0)):
    points = np.indices(shape).reshape(2, -1).T * cell_km
    return np.linalg.norm(points[:, None] - points, axis=-1)


def prior_moments(truth, initial, distances, steps):
    """Of the field from time 0, as one long vector, straight from the recursion."""
    size = len(distances)
    innovation = truth.sigma2 * np.exp(-truth.phi * distances)
    first = innovation / (1 - truth.alpha**2) if initial is None else initial[1] * np.eye(size)
    lags = np.subtract.outer(np.arange(steps + 1), np.arange(steps + 1))
    carry = np.kron(np.tril(truth.alpha ** np.abs(lags)), np.eye(size))
    shocks = np.kron(np.eye(steps + 1), innovation)
    shocks[:size, :size] = first
    offset = 0 if initial is None else initial[0] - truth.mu
    return truth.mu + offset * np.repeat(truth.alpha ** np.arange(steps + 1), size), carry @ shocks @ carry.T


def simulate(truth, initial, distances, steps, rng):
    root = np.linalg.cholesky(truth.sigma2 * np.exp(-truth.phi * distances))
    noise = rng.standard_normal((steps + 1, len(distances)))
    if initial is None:
        field = [truth.mu + root @ noise[0] / np.sqrt(1 - truth.alpha**2)]
    else:
        field = [initial[0] + np.sqrt(initial[1]) * noise[0]]
    for shock in noise[1:]:
        field.append(truth.mu + truth.alpha * (field[-1] - truth.mu) + root @ shock)
    field = np.array(field[1:])
    instruments = rng.normal(field, np.sqrt(truth.tau2_instrument))
    return field, instruments, rng.normal(truth.beta0 + truth.beta1 * field, np.sqrt(truth.tau2_proxy))


@pytest.mark.parametrize(
    ("kind", "shape", "priors"),
    [
        ("sites", (2, 3), PRIORS),
        ("sites", (1, 1), STATIONARY),
        ("lattice", (4, 5), STATIONARY),
        ("lattice", (1, 7), STATIONARY),
    ],
)
def test_the_field_is_drawn_from_the_dense_conditional(kind, shape, priors):
    rng, distances, steps = np.random.default_rng(0), planar(shape), 4
    size, truth = len(distances), replace(TRUTH, phi=0.2)
    precision = rng.choice([0, 2.0, 2.0, 2.0, 5.0], (steps, size))
    precision[1] = 0
    seen = rng.normal(2, 1.5, (steps, size)) * (precision > 0)
    mean, covariance = prior_moments(truth, priors.initial, distances, steps)
    mean, covariance = mean[size:], covariance[size:, size:]
    posterior = np.linalg.inv(np.linalg.inv(covariance) + np.diag(precision.ravel()))
    expected = mean + posterior @ (precision.ravel() * (seen.ravel() - mean))

    space = Sites(distances) if kind == "sites" else Lattice(shape, (5.0, 4.0))

    def draw(rng):
        return space.at_places(space.draw(truth, priors, precision, seen, rng)).ravel()

    np.testing.assert_allclose(draw(None), expected, atol=0.03 if kind == "lattice" else 1e-6)
    white = np.linalg.solve(
        np.linalg.cholesky(posterior), np.transpose([draw(rng) - expected for _ in range(300)])
    )
    assert np.abs(np.cov(white) - np.eye(len(white))).max() < 0.33
    assert white.var() == pytest.approx(1, abs=4 * np.sqrt(2 / white.size))


def test_great_circle_distances_are_the_known_ones():
    distances = great_circle_km(np.array([0.0, 0.0, 90.0]), np.array([179.5, -179.5, 0.0]))
    np.testing.assert_allclose(distances[0, 1:], [111.2, 10007.5], rtol=1e-3)


def draw_from(priors, rng):
    normal = {
        name: rng.normal(getattr(priors, name)[0], getattr(priors, name)[1] ** 0.5)
        for name in ("mu", "beta0", "beta1")
    }
    names = ("sigma2", "phi", "tau2_instrument", "tau2_proxy")
    positive = {name: getattr(priors, name)[1] / rng.gamma(getattr(priors, name)[0]) for name in names}
    return Parameters(alpha=rng.uniform(*priors.alpha), **normal, **positive)


@pytest.mark.parametrize("priors", [PRIORS, STATIONARY], ids=["independent start", "stationary start"])
def test_all_eight_parameters_are_calibrated(priors):
    """A truth drawn from the prior, after sweeps on its own data, must again be a draw from the prior."""
    rng, distances, runs = np.random.default_rng(1), planar((1, 3)), 250
    truths, ends = [], []
    for _ in range(runs):
        state = truth = draw_from(priors, rng)
        _, *data = simulate(truth, priors.initial, distances, 8, rng)
        kinds = [
            Readings.of(np.where(rng.random((8, 3)) < 0.4, np.nan, values), np.arange(3), 3)
            for values in data
        ]
        for _ in range(8):
            state, _ = gibbs.sweep(state, gibbs.Problem(Sites(distances), *kinds, priors), rng)
        truths.append(asdict(truth))
        ends.append(asdict(state))
    truths, ends = pd.DataFrame(truths), pd.DataFrame(ends)
    fresh = pd.DataFrame([asdict(draw_from(priors, rng)) for _ in range(5000)])
    for name in fresh:
        assert stats.ks_2samp(ends[name], fresh[name]).pvalue > 0.002, name
        assert stats.wilcoxon(ends[name] - truths[name]).pvalue > 0.002, name


def series(values, lat, lon, times=None):
    coords = {
        "time": np.arange(len(values)) if times is None else times,
        "lat": ("series", lat),
        "lon": ("series", lon),
    }
    return xr.DataArray(values, coords, ("time", "series"))


@pytest.fixture(scope="module")
def network():
    rng = np.random.default_rng(2)
    lat, lon = rng.uniform(0, 0.25, (2, 9))
    field, instruments, proxies = simulate(TRUTH, None, great_circle_km(lat, lon), 250, rng)
    instruments[:120] = np.nan
    proxies[rng.random(proxies.shape) < 0.2] = np.nan
    given = series(instruments[:, :5], lat[:5], lon[:5]), series(proxies[:, 2:8], lat[2:8], lon[2:8])
    return (
        field,
        given,
        sinag.Barcast().fit(*given, predict_at=[(lat[8], lon[8])], iterations=700, burn_in=200),
    )


def test_the_parameters_come_back(network):
    summary = network[2].summary()
    for name, value in asdict(TRUTH).items():
        assert (
            abs(summary.loc[name, "mean"] - value) < 3 * summary.loc[name, "sd"] < max(0.9 * abs(value), 0.7)
        ), name


def test_the_fields_intervals_hold_the_truth_also_where_there_are_no_data(network):
    field, _, posterior = network
    inside = (posterior.field["q05"] < field) & (field < posterior.field["q95"])
    assert float(inside.mean()) == pytest.approx(0.9, abs=0.035)
    assert float(inside[:, 8].mean()) == pytest.approx(0.9, abs=0.07)
    assert np.corrcoef(posterior.field["mean"][:, 8], field[:, 8])[0, 1] > 0.3


def test_a_new_reading_falls_in_its_own_interval_nine_times_in_ten(network):
    field, _, posterior = network
    readings = np.random.default_rng(6).normal(field, np.sqrt(TRUTH.tau2_instrument))
    inside = (posterior.field["reading_q05"] < readings) & (readings < posterior.field["reading_q95"])
    assert float(inside.mean()) == pytest.approx(0.9, abs=0.025)


def test_series_at_one_place_with_their_own_weights_reduce_to_the_same_sum_of_squares():
    rng, place = np.random.default_rng(7), np.array([0, 1, 1, 1])
    values, weights, field = rng.normal(size=(6, 4)), rng.uniform(0.1, 3, (6, 4)), rng.normal(size=(6, 2))
    values[2, 1:], values[4, 2] = np.nan, np.nan
    expected = np.nansum(weights * (values - field[:, place]) ** 2)
    assert Readings.of(values, place, 2, weights).squares_about(field) == pytest.approx(expected)


def test_units_do_not_matter(network):
    instruments, proxies = (values[150:] for values in network[1])
    first, second = (
        sinag.Barcast().fit(scale * instruments, proxies / scale, iterations=20).field["mean"]
        for scale in (1, 1000)
    )
    np.testing.assert_allclose(second, 1000 * first, rtol=1e-3, atol=1)


def test_a_weight_divides_the_variances_of_error():
    rng, weights = np.random.default_rng(5), xr.DataArray(np.tile([0.2, 5.0], 400), {"time": np.arange(800)})
    field = simulate(TRUTH, None, np.zeros((1, 1)), 800, rng)[0][:, 0]
    instruments, proxies = (field + rng.standard_normal(800) * np.sqrt(tau2 / weights) for tau2 in (0.3, 0.5))
    posterior = sinag.Barcast().fit(instruments, proxies, weights=weights, iterations=400)
    means = posterior.summary()["mean"]
    assert [means["tau2_instrument"], means["tau2_proxy"]] == pytest.approx([0.3, 0.5], rel=0.25)
    assert posterior.field["sd"][::2].mean() > 2.5 * posterior.field["sd"][1::2].mean()
    noise = posterior.field["reading_sd"] ** 2 - posterior.field["sd"] ** 2
    np.testing.assert_allclose(noise[:, 0] * weights, 0.3, rtol=0.25)


def test_a_posterior_saves_and_loads(network, tmp_path):
    network[2].save(tmp_path / "posterior.nc")
    loaded = sinag.load(tmp_path / "posterior.nc")
    xr.testing.assert_identical(loaded.field, network[2].field)
    xr.testing.assert_identical(loaded.draws, network[2].draws)


def test_on_a_grid_the_parameters_come_back_and_the_proxy_is_corrected():
    rng, shape = np.random.default_rng(3), (16, 18)
    lat, lon = (0.05 * np.arange(size) for size in shape)
    field, instruments, proxies = simulate(TRUTH, None, planar(shape, (5.56, 5.56)), 24, rng)
    times = np.datetime64("2026-04-08T01:00") + np.timedelta64(10, "m") * np.arange(24)
    proxies[5], proxies[9, :100] = np.nan, np.nan
    cells = rng.choice(field.shape[1], 12, replace=False)
    stations = series(instruments[:, cells], lat[cells // 18] + 0.01, lon[cells % 18], times)
    grid = xr.DataArray(proxies.reshape(24, *shape), {"time": times, "lat": lat, "lon": lon})
    posterior = sinag.Barcast().fit(stations, grid[:, ::-1], iterations=120, burn_in=20)
    means = posterior.summary()["mean"]
    assert means.to_dict() == pytest.approx(asdict(TRUTH), rel=0.3)
    errors = (posterior.field["mean"].to_numpy().reshape(24, -1) - field) / posterior.field[
        "sd"
    ].to_numpy().reshape(24, -1)
    assert errors.std() == pytest.approx(1, abs=0.1)


def test_absent_times_are_missing_ones_and_one_place_has_no_phi():
    values = xr.DataArray(np.sin(np.arange(6.0)), {"time": [1900, 1901, 1902, 1905, 1906, 1907]})
    posterior = sinag.Barcast().fit(values, 2 * values, iterations=200)
    assert posterior.field["time"].to_numpy().tolist() == list(range(1900, 1908))
    assert posterior.field["sd"].sel(time=1903) > posterior.field["sd"].sel(time=1901)
    assert "phi" not in posterior.draws


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda i, p: (i.to_numpy(), p), "instruments must be"),
        (lambda i, p: (i * np.nan, p), "have 0 values"),
        (lambda i, p: (i.drop_vars(["lat", "lon"]), p), "needs a lat"),
        (lambda i, p: (i, p.assign_coords(time=p["time"] * 0.77)), "whole steps"),
    ],
)
def test_unusable_series_are_refused(network, change, named):
    with pytest.raises(sinag.InputError, match=named):
        sinag.Barcast().fit(*change(*network[1]))


@pytest.mark.parametrize("setting", [{"mu_prior": (0, -1)}, {"phi_prior": 3}, {"alpha_range": (0, 2)}])
def test_a_bad_prior_is_named(setting):
    with pytest.raises(sinag.InputError, match=next(iter(setting))):
        sinag.Barcast(**setting)
