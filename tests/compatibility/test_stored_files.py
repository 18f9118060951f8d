"""Files that each format version wrote, from synthetic data, must open and work in every later one."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sinag
from sinag.engine import get_engine
from sinag.storage import FORMAT_VERSION

pytestmark = pytest.mark.filterwarnings("ignore::sinag.SinagWarning")


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request):
    return Path(__file__).with_name(f"format_{request.param}")


@pytest.fixture
def swr(stored):
    return sinag.open_irradiance(stored / "input.nc")


def test_a_posterior_is_whole_and_forecasts(stored, swr):
    posterior = sinag.load(stored / "posterior.nc")
    assert posterior.draws["nu"].shape == (1, 4, 5, 2)
    np.testing.assert_array_equal(posterior.observed, swr[:4])
    np.testing.assert_allclose(posterior.forecast(steps=1).mean(), swr[4].mean(), rtol=0.3)


def test_field_draws_average_to_their_posterior(stored):
    mean = sinag.load(stored / "field_draws.nc")["irradiance"].mean(("chain", "draw"))
    np.testing.assert_allclose(mean, sinag.load(stored / "posterior.nc").field["mean"], atol=0.01)


def test_a_checkpoint_resumes_to_its_posterior(stored, swr, tmp_path, monkeypatch):
    monkeypatch.setattr("sinag.models.advection.sampling.get_engine", lambda: get_engine("numpy"))
    files = {name: shutil.copy(stored / f"{name}.nc", tmp_path) for name in ("checkpoint", "field_draws")}
    resumed = sinag.AdvectionDiffusion().fit(swr[:4], sinag.ExactSmoother(), iterations=8, **files)
    xr.testing.assert_equal(resumed.draws, sinag.load(stored / "posterior.nc").draws)


def test_a_flow_model_gives_the_quantiles_that_it_gave(stored, swr):
    quantiles = np.sort(sinag.nowcast(swr[:20], steps=2, model=stored / "flow.nc"), axis=0)
    np.testing.assert_allclose(quantiles, xr.load_dataset(stored / "expected.nc")["flow"], atol=1)


def test_a_gaussian_process_forecasts(stored, swr):
    forecast = sinag.nowcast(swr[:20], steps=1, model=stored / "gp.nc")
    np.testing.assert_allclose(forecast.mean(), swr[20].mean(), rtol=0.2)


def test_a_forecast_has_its_members_and_issue_time(stored, swr):
    forecast = sinag.load(stored / "forecast.nc")
    assert forecast.shape == (3, 2, *swr.shape[1:])
    assert forecast["issue_time"] == swr["time"][-1]


def test_a_fusion_and_its_posterior_are_whole(stored, swr):
    assert (
        sinag.load(stored / "fused.nc")["sd"].shape
        == sinag.load(stored / "barcast.nc").field["sd"].shape
        == swr.shape
    )
    np.testing.assert_allclose(sinag.open_irradiance(stored / "fused.nc").mean(), 0.9 * swr.mean(), rtol=0.1)
