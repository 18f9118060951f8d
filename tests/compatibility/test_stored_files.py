"""Files that each format version wrote, from synthetic data, must open and work in every later one."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import sinag
from on_duty import Duty, plants
from ptree_files import pattern, ptree_name
from sinag.base.storage import FORMAT_VERSION
from sinag.cli.main import main
from sinag.engine import get_engine
from sinag.reports.loading import _BUILDERS
from sinag.verify.backtest.summary import Summary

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
    assert posterior.trace.sizes["iteration"] == posterior.settings["chain"]["iterations"] == 8
    assert set(posterior.field) >= {"mean", "sd", "exceedance"}
    np.testing.assert_allclose(posterior.forecast(steps=1).mean(), swr[4].mean(), rtol=0.3)


def test_field_draws_average_to_their_posterior(stored):
    mean = sinag.load(stored / "fields.nc")["latent"].mean(("chain", "draw"))
    np.testing.assert_allclose(mean, sinag.load(stored / "posterior.nc").field["mean"], atol=0.01)


@pytest.fixture
def resume(stored, tmp_path, monkeypatch):
    """Go on with a copy, in `tmp_path`, of a fit that was stopped with two of its four draws kept."""
    monkeypatch.setattr("sinag.engine.selection._engines", {None: get_engine("numpy")})
    monkeypatch.setattr(Figure, "savefig", lambda _, path, **__: path.touch())
    shutil.copytree(stored / "stopped_fit", tmp_path, dirs_exist_ok=True)
    flags = ["--end=2025-04-04T00:30", "--smoother=exact", "--iterations=8", "--keep-fields", "--resume"]
    return lambda: main(["fit", str(stored / "input.nc"), *flags, "--out", str(tmp_path)])


def test_a_stopped_fit_goes_on_from_its_checkpoint(stored, resume, tmp_path, capsys):
    assert resume() == 0
    assert "Resuming from the checkpoint" in capsys.readouterr().err
    # Later draws depend on how the machine rounds.
    before_the_stop = {"draw": [0, 1]}
    ours, theirs = (sinag.load(folder / "posterior.nc").draws for folder in (tmp_path, stored))
    assert ours.sizes == theirs.sizes
    xr.testing.assert_equal(ours[before_the_stop], theirs[before_the_stop])
    xr.testing.assert_equal(
        *(sinag.load(folder / "fields.nc")[before_the_stop] for folder in (tmp_path, stored))
    )


def test_a_stopped_enks_chain_goes_on_from_its_checkpoint(stored, swr, tmp_path, monkeypatch):
    monkeypatch.setattr("sinag.engine.selection._engines", {None: get_engine("numpy")})
    checkpoint, done = shutil.copy(stored / "stopped_enks.nc", tmp_path), []
    posterior = sinag.AdvectionDiffusion().fit(
        swr[:4], iterations=8, checkpoint=checkpoint, progress=lambda count, _: done.append(count)
    )
    assert done == [7, 8]
    before_the_stop = xr.load_dataset(stored / "stopped_enks.nc")["beta"][0, :6]
    np.testing.assert_array_equal(posterior.trace["beta"][0, :6], before_the_stop)
    assert (posterior.trace["beta"] > 0).all()


def test_a_chain_with_format_1s_open_edges_goes_on_and_says_that_they_changed(tmp_path, monkeypatch):
    monkeypatch.setattr("sinag.engine.selection._engines", {None: get_engine("numpy")})
    stored = Path(__file__).with_name("format_1")
    swr, checkpoint = sinag.open_irradiance(stored / "input.nc")[:4], stored / "stopped_open.nc"
    with pytest.warns(sinag.SinagWarning, match="open edges repeated the edge's value"):
        posterior = sinag.AdvectionDiffusion(boundary="open").fit(
            swr, sinag.ExactSmoother(), iterations=8, checkpoint=shutil.copy(checkpoint, tmp_path)
        )
    np.testing.assert_array_equal(posterior.trace["beta"][0, :6], xr.load_dataset(checkpoint)["beta"][0, :6])
    np.testing.assert_allclose(posterior.field["mean"].mean(), swr.mean(), rtol=0.1)


def test_a_newer_versions_stopped_fit_is_refused_and_kept(resume, tmp_path, capsys):
    record = tmp_path / "sinag-checkpoint" / "run.json"
    record.write_text(
        json.dumps(json.loads(record.read_text()) | {"sinag_format_version": FORMAT_VERSION + 1})
    )
    assert resume() == 2
    assert "Upgrade Sinag" in capsys.readouterr().err
    assert record.with_name("checkpoint.nc").exists()


def test_every_kind_of_file_is_here():
    files = Path(__file__).with_name(f"format_{FORMAT_VERSION}").rglob("*.nc")
    kinds = {xr.load_dataset(path).attrs.get("sinag_kind") for path in files}
    assert kinds - {None} == set(_BUILDERS)


def test_a_flow_model_gives_the_quantiles_that_it_gave(stored, swr):
    quantiles = np.sort(sinag.nowcast(swr[:20], steps=2, model=stored / "flow.nc"), axis=0)
    np.testing.assert_allclose(quantiles, xr.load_dataset(stored / "expected.nc")["flow"], atol=1)


def test_a_gaussian_process_gives_the_mean_that_it_gave(stored, swr):
    forecast = sinag.nowcast(swr[:20], steps=2, members=10_000, model=stored / "gp.nc")
    np.testing.assert_allclose(
        forecast.mean("member"), xr.load_dataset(stored / "expected.nc")["gp"], rtol=0.01
    )


@pytest.mark.parametrize("stored", range(2, FORMAT_VERSION + 1), indirect=True)
def test_calibrated_plants_give_the_quantiles_that_they_gave(stored, swr):
    members = sinag.power(swr.expand_dims(member=5), sinag.load(stored / "plants.nc"))
    expected = xr.load_dataset(stored / "expected_power.nc")["quantiles"]
    np.testing.assert_allclose(np.sort(members, axis=0), expected, rtol=1e-3)


@pytest.mark.parametrize("stored", range(2, FORMAT_VERSION + 1), indirect=True)
def test_a_history_gives_the_replies_that_it_gave_and_goes_on(stored, swr, tmp_path):
    shutil.copy(stored / "history.sqlite", tmp_path)
    duty = Duty(tmp_path, plants("another"))
    with duty.client() as client:
        for route, reply in json.loads((stored / "expected_replies.json").read_text()).items():
            assert client.get(route).json().items() >= reply.items()
        duty.issue(swr)
        assert client.get("/v1/status").json()["forecasts"] == 5


def test_a_watchers_folder_with_no_history_is_taken_over(stored, swr, tmp_path):
    shutil.copy(stored / "forecast.nc", tmp_path)
    (tmp_path / "sites.csv").write_text("name,time,lead_minutes,ghi_mean\n")
    (tmp_path / "index.html").write_text("<title>Sinag nowcast</title>")
    duty = Duty(tmp_path, plants("a"))
    duty.issue(swr)
    assert duty.bulletin.on_record == 1
    assert "Fleet total" in (tmp_path / "sites.csv").read_text()


def test_a_downloaded_scan_is_read(stored, swr):
    expected = pattern("2025-04-04T03:00", swr["lat"], swr["lon"])
    np.testing.assert_allclose(sinag.open_irradiance(stored / "scan.nc")[0], expected, atol=0.01)
    np.testing.assert_allclose(sinag.load(stored / "scan.nc")["SWR"][0], expected, atol=0.01)


def test_a_downloaded_scan_is_not_fetched_again(stored, swr, server, tmp_path):
    time, box = "2025-04-04T03:00", sinag.load(stored / "scan.nc").attrs["sinag_bbox"]
    shutil.copy(stored / "scan.nc", tmp_path / ptree_name(time))
    counts = sinag.download(tmp_path, time, time, bbox=box, url=f"ftp://127.0.0.1:{server.port}")
    assert (counts["already here"], server.commands) == (1, [])


def test_a_backtests_day_gives_its_scores(stored, swr):
    table = Summary(sinag.load(stored / "backtest_day.nc")["satellite"].to_dataset()).by_lead(seed=1)
    issues = np.arange(6, len(swr) - 1, 6)  # on the hour
    errors = [abs(sinag.nowcast(swr[: i + 1], 1, 1, model="persistence") - swr[i + 1]) for i in issues]
    assert table["crps"].item() == pytest.approx(np.nanmean(errors), rel=1e-3)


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
