import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize
from sklearn.decomposition import FactorAnalysis
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import sinag
from sinag.cli.main import main
from sinag.models.recursive_gp.dynamics import Dynamics, runs_of_three
from sinag.models.recursive_gp.factors import fit_factors
from sinag.models.recursive_gp.process import Kernel, Process, log_likelihood, pair_gaps
from sinag.models.recursive_gp.settings import Settings
from sinag.models.recursive_gp.training import _usable_frames
from sinag.sky import sun
from skies import index_of, sky


def no_tick():
    pass


def covariance_of(factors):
    return factors.loadings @ factors.loadings.T + np.diag(factors.variance)


@pytest.fixture(scope="module")
def frames():
    rng = np.random.default_rng(0)
    signal = rng.normal(size=(1500, 3)) @ rng.normal(size=(3, 20))
    return (2 + signal + rng.uniform(0.3, 1.2, 20) * rng.normal(size=signal.shape)).astype(np.float32)


def test_factor_analysis_agrees_with_scikit_learn(frames):
    ours, theirs = (
        fit_factors(frames, 3, 0, no_tick),
        FactorAnalysis(3, tol=1e-8, svd_method="lapack").fit(frames.astype(float)),
    )
    np.testing.assert_allclose(covariance_of(ours), theirs.get_covariance(), atol=0.01)
    rebuilt = theirs.transform(frames) @ theirs.components_ + theirs.mean_
    np.testing.assert_allclose(ours.reconstruct(ours.reduce(frames)[0]), rebuilt, atol=0.01)


def test_missing_cells_do_not_bias_the_factors(frames):
    holed = np.where(np.random.default_rng(1).random(frames.shape) < 0.3, np.nan, frames)
    holed[:, 0] = np.nan
    whole, partial = fit_factors(frames[:, 1:], 3, 0, no_tick), fit_factors(holed, 3, 0, no_tick)
    np.testing.assert_allclose(covariance_of(partial)[1:, 1:], covariance_of(whole), atol=0.25)
    assert partial.variance[0] > partial.variance[1:].max()


def test_the_reduction_is_the_gaussian_conditional_on_the_known_cells(frames):
    factors, frame = fit_factors(frames, 3, 0, no_tick), frames[:1].copy()
    frame[0, 5:] = np.nan
    gain = np.linalg.solve(covariance_of(factors)[:5, :5], factors.loadings[:5]).T
    mean, covariance = factors.reduce(frame)
    np.testing.assert_allclose(mean[0], gain @ (frame[0, :5] - factors.mean[:5]), atol=1e-4)
    np.testing.assert_allclose(covariance[0], np.eye(3) - gain @ factors.loadings[:5], atol=1e-4)


KERNEL = Kernel(
    constant=0.3, linear=np.array([0.5, 2.0]), signal=0.7, lengths=np.array([0.8, 2.5]), noise=0.1
)


def test_the_process_agrees_with_scikit_learn():
    rng = np.random.default_rng(2)
    inputs, targets, points = rng.normal(size=(40, 2)), rng.normal(size=40), rng.normal(size=(6, 2))
    # On scaled inputs, a product of one-dimensional Matérn kernels is the paper's exponential one.
    scale = np.sqrt(KERNEL.linear)
    first, second = (
        kernels.Matern(np.where(axis, KERNEL.lengths * scale, 1e12), nu=0.5) for axis in np.eye(2)
    )
    kernel = (
        kernels.DotProduct(KERNEL.constant**0.5)
        + KERNEL.signal * first * second
        + kernels.WhiteKernel(KERNEL.noise)
    )
    theirs = GaussianProcessRegressor(kernel, optimizer=None).fit(inputs * scale, targets)
    mean, variance = Process(KERNEL, inputs, targets).predict(points)
    np.testing.assert_allclose(
        [mean, np.sqrt(variance)], theirs.predict(points * scale, return_std=True), atol=1e-7
    )

    def likelihood(logs):
        return log_likelihood(Kernel.from_vector(np.exp(logs)), inputs, targets, pair_gaps(inputs))

    logs = np.log(KERNEL.to_vector())
    assert likelihood(logs)[0] == pytest.approx(theirs.log_marginal_likelihood_value_)
    np.testing.assert_allclose(
        likelihood(logs)[1], optimize.approx_fprime(logs, lambda x: likelihood(x)[0]), atol=1e-4
    )


def test_a_nonlinear_system_with_two_lags_is_learned():
    def rule(latest, before):
        return 1.3 * np.sin(2 * latest) - 0.5 * before

    rng, series = np.random.default_rng(3), [0.1, 0.2]
    for _ in range(600):
        series.append(rule(series[-1], series[-2]) + 0.1 * rng.standard_normal())
    runs = np.array(series)[runs_of_three(np.arange(len(series)), 1)]
    dynamics = Dynamics.learned(runs[:400, 1:], runs[:400, :1], rng, no_tick)
    steps = np.array(
        [dynamics.sample_paths(np.tile(start, (100, 1)), 1, rng)[1, :, 0] for start in runs[400:, 1:]]
    )
    linear = np.linalg.lstsq(runs[:, 1:], runs[:, 0])[1][0] / len(runs)
    assert np.mean((steps.mean(axis=1) - rule(*runs[400:, 1:].T)) ** 2) < 0.02 * linear
    assert np.mean(((runs[400:, 0] - steps.mean(axis=1)) / steps.std(axis=1)) ** 2) == pytest.approx(
        1, abs=0.3
    )


def test_runs_never_cross_a_gap():
    numbers = np.array([0, 1, 2, 3, 5, 6, 7, 9])
    assert numbers[runs_of_three(numbers, 1)].tolist() == [[2, 1, 0], [3, 2, 1], [7, 6, 5]]
    assert numbers[runs_of_three(numbers, 3)].tolist() == [[6, 3, 0], [9, 6, 3]]


def test_training_drops_the_two_hours_after_sunrise_and_before_sunset():
    day = sky(np.ones((144, 1, 1)), end="2026-04-08T15:00")
    daylight = np.flatnonzero(day.to_numpy().ravel() > 0)
    np.testing.assert_array_equal(_usable_frames(day, Settings()), daylight[12:-12])


@pytest.fixture(scope="module")
def archive():
    """Four days on which the whole map, and its east against its west, brighten and dim slowly."""
    rng, states = np.random.default_rng(4), [np.zeros(2)]
    for _ in range(4 * 144 - 1):
        states.append(0.97 * states[-1] + 0.243 * rng.standard_normal(2))
    patterns = 0.08 * np.stack([np.ones((5, 6)), np.tile(np.linspace(-1, 1, 6), (5, 1))])
    return sky(
        0.6 + np.tensordot(states, patterns, 1) + rng.normal(0, 0.02, (4 * 144, 5, 6)), end="2026-04-08T15:00"
    )


@pytest.fixture(scope="module")
def model(archive):
    return sinag.RecursiveGP(components=2).train(archive[:432])


def test_forecasts_are_calibrated_and_widen_with_the_lead(archive, model):
    forecasts = {
        issue: sinag.nowcast(archive[: issue + 1], 12, 60, issue, model) for issue in range(478, 514, 2)
    }
    errors = [
        ((archive[i + 1] - f[:, 0].mean("member")) / f[:, 0].std("member")) for i, f in forecasts.items()
    ]
    assert np.std(errors) == pytest.approx(1, abs=0.25)
    spread = index_of(forecasts[490], archive).std(axis=0).mean(axis=(1, 2))
    assert spread[-1] > 1.5 * spread[0]


def test_a_saved_model_forecasts_as_the_model_does(archive, model, tmp_path):
    model.save(tmp_path / "gp.nc")
    assert sinag.load(tmp_path / "gp.nc") == model
    xr.testing.assert_allclose(*(sinag.nowcast(archive[:500], model=m) for m in (tmp_path / "gp.nc", model)))


@pytest.mark.parametrize("issue", [450, 470, 535])
def test_a_forecast_can_start_at_any_hour_and_without_the_last_frames(archive, model, issue):
    past = archive[issue - 5 : issue + 1].copy()
    past[[-1, -3]] = np.nan
    forecast = sinag.nowcast(past, steps=48, model=model)
    lit = sun.cos_zenith(forecast["time"], past["lat"], past["lon"]).min(axis=(1, 2)) > 0.3
    assert np.isfinite(forecast).all()
    assert not lit.any() or index_of(forecast[:, lit], past).mean() == pytest.approx(0.6, abs=0.2)


def test_a_step_of_thirty_minutes_still_forecasts_at_the_datas_step(archive):
    model = sinag.RecursiveGP(2, step_minutes=30).train(archive[:432])
    forecast = sinag.nowcast(archive[:500], steps=4, model=model)
    np.testing.assert_array_equal(forecast["time"], archive["time"][500:504])
    assert float(abs(forecast.mean("member") - archive[500:504]).mean()) < 50


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda archive, model: sinag.nowcast(archive[:500, 1:], model=model), "grid of 5 × 6.*4 × 6"),
        (lambda archive, model: sinag.RecursiveGP().train(archive[:100]), "runs of three.*more days"),
        (lambda archive, model: sinag.RecursiveGP(step_minutes=25).train(archive), "not a multiple"),
        (lambda archive, model: sinag.RecursiveGP(30).train(archive), "30 cells"),
        (lambda archive, model: sinag.nowcast(archive, model=sinag.RecursiveGP()), "not been trained"),
    ],
)
def test_what_cannot_work_is_refused(archive, model, call, named):
    with pytest.raises(sinag.InputError, match=named):
        call(archive, model)


def test_a_pyranometers_log_alone_trains_and_forecasts(archive, tmp_path, capsys):
    times = archive["time"].to_index() + pd.Timedelta(hours=9)
    log = pd.DataFrame(
        {"station": "roof", "lat": 12.0, "lon": 130.0, "time": times, "ghi": archive[:, 0, 0].round(1)}
    )
    log.to_csv(tmp_path / "roof.csv", index=False)
    common, model = [str(tmp_path / "roof.csv"), "--timezone", "+09:00"], str(tmp_path / "gp.nc")
    assert main(["train", *common, "--model", "gp", "--out", model]) == 0
    assert "persistence" in capsys.readouterr().out
    assert (
        main(["nowcast", *common, "--model", model, "--at", "2026-04-08T11:00", "--out", str(tmp_path)]) == 0
    )
    forecast = xr.load_dataset(tmp_path / "forecast.nc")
    assert forecast["time"][0] == np.datetime64("2026-04-08T02:10")
    assert forecast["ghi_mean"][0].item() == pytest.approx(
        archive.sel(time="2026-04-08T02:10")[0, 0].item(), abs=100
    )
