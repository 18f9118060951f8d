import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import sinag
from sinag.models.advection import chain_length
from sinag.models.chains import Schedule
from sinag.reports.experiment import describe_choice
from sinag.sky.synthetic import synthetic_scene

SMALL_ENKS = ("--bbox", "125,7,125.4,7.3", "--train", "10:10", "11:00")
SMALL = (*SMALL_ENKS, "--smoother", "exact")


@pytest.fixture(scope="module")
def hainan():
    return synthetic_scene("2026-04-08T00:00", "2026-04-08T07:30", bbox=(109, 19, 109.4, 19.3))


@pytest.fixture
def no_maps(monkeypatch, no_pixels):
    """For runs whose maps are like those that other tests here build. So many panels are slow."""
    for figure in ("fit.field_figure", "experiment.forecast_figure", "experiment.score_figure"):
        monkeypatch.setattr(f"sinag.reports.{figure}", lambda *_: Figure())


@pytest.mark.usefixtures("in_numpy")
def test_real_files_elsewhere_are_used_whole_in_the_papers_windows(script, hainan, tmp_path, capsys):
    gappy = hainan.drop_sel(time=np.array(["2026-04-08T05:50", "2026-04-08T06:20"], "datetime64[ns]"))
    gappy.to_netcdf(tmp_path / "day.nc")
    flags = ("--data", tmp_path / "day.nc", "--date=2026-04-08", "--iterations=4", "--members=8")
    assert script("mindanao", *flags) == 0
    out, printed = tmp_path / "out", capsys.readouterr()

    assert "used whole" in printed.err
    assert (out / "results.txt").read_text(encoding="utf-8") in printed.out
    assert all(word in printed.out for word in ("beta, paper", "persistence", "numpy", "Unstable"))
    assert len(list(out.glob("*.png"))) == 5
    fitted = xr.load_dataset(tmp_path / "out" / "posterior.nc", group="observed_data")
    np.testing.assert_array_equal(fitted["time"], hainan["time"][6:36])
    np.testing.assert_allclose(fitted["initial_mean"], hainan[3:6].mean("time"), rtol=1e-6)
    scores = pd.read_csv(out / "scores.csv", index_col="lead_minutes")
    assert scores["crps"].isna().to_dict() == {lead: lead == 30 for lead in range(10, 70, 10)}
    assert scores.loc[10, "crps_persistence"] == pytest.approx(float(abs(hainan[36] - hainan[34]).mean()))


@pytest.mark.usefixtures("no_pixels")
def test_the_full_protocol_resumes_between_its_fits(script, tmp_path, monkeypatch):
    flags, out, fit = (*SMALL, "--full", "--iterations=8"), tmp_path / "out", sinag.AdvectionDiffusion.fit

    def stop_before_the_second(model, *args, **kwargs):
        if model.process_variance == 800:
            raise KeyboardInterrupt
        return fit(model, *args, **kwargs)

    with monkeypatch.context() as patch:
        patch.setattr(sinag.AdvectionDiffusion, "fit", stop_before_the_second)
        assert script("mindanao", *flags) == 130
    assert sinag.load(out / "sinag-checkpoint" / "checkpoint-variance-500.nc")["done"] == 8
    assert script("mindanao", *flags, "--resume") == 0

    criteria = pd.read_csv(out / "model_choice.csv", index_col="process_variance")
    settings = sinag.load(out / "posterior.nc").settings
    assert list(criteria.index) == [500, 800, 1200]
    assert "log_evidence" in criteria
    assert settings["model"]["process_variance"] == criteria["waic"].idxmin()
    assert settings["chain"]["thin"] == 2
    assert not (out / "sinag-checkpoint").exists()


@pytest.mark.usefixtures("no_pixels")
def test_a_short_enks_that_agrees_gets_one_calm_line_and_keeps_its_diagnostics(script, tmp_path, capsys):
    # The EnKS's error grows with the innovations, and in this cloudy box the default variance is too small.
    assert script("mindanao", *SMALL_ENKS, "--iterations=16", "--members=400", "--process-variance=5000") == 0
    out, printed = tmp_path / "out", capsys.readouterr()
    enks, exact = (sinag.load(out / name) for name in ("posterior.nc", "exact.nc"))

    assert "warning" not in printed.err
    assert (
        "agrees with the exact sampler. Its chain is short, so its own intervals need more --iterations."
        in printed.out
    )
    assert [fit.settings["smoother"]["smoother"] for fit in (enks, exact)] == ["EnKS", "ExactSmoother"]
    for name, fit in (("EnKS", enks), ("exact", exact)):
        summary = fit.summary()
        nu = summary.filter(like="nu[", axis=0)
        for parameter in ("beta", nu["ess"].idxmin(), nu["r_hat"].idxmax()):
            [row] = [line for line in printed.out.splitlines() if line.startswith(f"{parameter}, {name}")]
            ess, r_hat = summary.loc[parameter, ["ess", "r_hat"]]
            assert row.split()[-2:] == [f"{ess:.0f}", f"{r_hat:.2f}"]


@pytest.mark.usefixtures("no_maps")
@pytest.mark.parametrize(("flags", "advice"), [([], "--full"), (["--learn-variances"], "more --iterations")])
def test_full_is_advised_only_where_it_is_allowed(flags, advice, script, monkeypatch, capsys):
    monkeypatch.setattr(chain_length, "_MOST", 8)
    assert script("mindanao", *SMALL_ENKS, "--members=400", *flags) == 0
    assert f"its own intervals need {advice}." in capsys.readouterr().out


@pytest.mark.usefixtures("no_maps")
@pytest.mark.parametrize(
    ("flag", "way_out"), [("--smoother=as-printed", "--smoother enks"), ("--members=4", "more --members")]
)
def test_a_poor_ensemble_gets_a_warning(flag, way_out, script, tmp_path, capsys):
    assert script("mindanao", *SMALL_ENKS, "--bbox=125,7,125.8,7.6", "--iterations=8", flag) == 0
    [warning] = [line for line in capsys.readouterr().err.splitlines() if line.startswith("warning")]
    assert all(words in warning for words in ("disagrees", "the field's mean", way_out))
    assert "The EnKS disagrees" in (tmp_path / "out" / "results.txt").read_text(encoding="utf-8")


@pytest.mark.usefixtures("no_maps")
def test_the_exact_smoother_is_not_checked_against_itself(script, tmp_path, capsys):
    assert script("mindanao", *SMALL_ENKS, "--iterations=3", "--members=8") == 0
    capsys.readouterr()
    assert script("mindanao", *SMALL, "--iterations=8", "--overwrite") == 0
    printed = capsys.readouterr()
    assert "too short" in printed.err
    assert "EnKS" not in printed.out
    assert not list((tmp_path / "out").glob("exact*"))


@pytest.mark.usefixtures("no_pixels")
@pytest.mark.parametrize(
    "flags",
    [["--full", "--iterations=8"], ["--boundary=open", "--learn-variances", "--clear-sky", "--chains=2"]],
)
def test_the_exact_sampler_fits_the_same_model_once(flags, script, tmp_path):
    assert script("mindanao", *SMALL_ENKS, "--iterations=3", "--members=8", *flags) == 0
    enks, exact = (sinag.load(tmp_path / "out" / name) for name in ("posterior.nc", "exact.nc"))
    assert exact.settings["model"] == enks.settings["model"]
    assert "--full" not in flags or exact.settings["model"]["process_variance"] != 500  # not just the default
    assert exact.draws.sizes["chain"] == enks.draws.sizes["chain"]


@pytest.mark.usefixtures("no_maps")
@pytest.mark.parametrize("checkpoint", ["checkpoint", "checkpoint-exact"])
def test_ctrl_c_in_either_fit_resumes_to_the_same_draws(checkpoint, script, tmp_path, monkeypatch):
    flags, fit = (*SMALL_ENKS, "--iterations=4", "--members=8", "--keep-fields"), sinag.AdvectionDiffusion.fit
    out, whole = tmp_path / "out", tmp_path / "whole"

    def ctrl_c(done, _total):
        if done == 3:
            raise KeyboardInterrupt

    def interrupted_fit(*args, **kwargs):
        return fit(
            *args, **kwargs | ({"progress": ctrl_c} if kwargs["checkpoint"].stem == checkpoint else {})
        )

    with monkeypatch.context() as patch:
        patch.setattr(sinag.AdvectionDiffusion, "fit", interrupted_fit)
        assert script("mindanao", *flags) == 130
    assert sinag.load(out / "sinag-checkpoint" / f"{checkpoint}.nc")["done"] == 3
    assert script("mindanao", *flags, "--resume") == script("mindanao", *flags, "--out", whole) == 0

    assert {file.name for file in out.glob("*.nc")} == {"posterior.nc", "exact.nc", "fields.nc"}
    for name in ("posterior.nc", "exact.nc"):
        xr.testing.assert_identical(sinag.load(out / name).draws, sinag.load(whole / name).draws)
    xr.testing.assert_identical(sinag.load(out / "fields.nc"), sinag.load(whole / "fields.nc"))


@pytest.mark.filterwarnings("ignore::sinag.SinagWarning")
def test_the_experiment_can_be_pasted_into_a_notebook():
    source = (Path(__file__).parents[2] / "run" / "mindanao.py").read_text(encoding="utf-8")
    notebook = {}
    exec(re.sub(r"from sinag\..*", "", source).partition("def build_parser")[0], notebook)
    swr = synthetic_scene("2025-04-04T00:00", "2025-04-04T08:00", bbox=(125, 7, 125.2, 7.2))
    results = notebook["experiment"](swr, smoother=sinag.EnKS(8, 1), chain=lambda _: {"iterations": 4})
    assert list(results["fits"]) == [500, 800, 1200]
    assert results["posterior"].observed.sizes["time"] == 30
    assert list(results["scores"]["lead"]) == [10, 20, 30, 40, 50, 60]

    for first, last in (("2026-04-08T01:00", "2026-04-08T05:50"), ("2025-04-04T07:00", "2025-04-04T13:50")):
        with pytest.raises(sinag.InputError, match=f"from {first} to {last} UTC.*`first` and `last`"):
            notebook["experiment"](swr, first, last)


def test_criteria_that_disagree_are_reported():
    criteria = pd.DataFrame(
        {"dic": [1, 2, 3], "waic": [2, 1, 3], "log_evidence": [1, 2, 3]}, [500, 800, 1200]
    )
    reason = describe_choice(criteria)
    assert "WAIC chooses σ_η² = 800" in reason
    assert "DIC prefers 500" in reason
    assert "highest at 1200" in reason


@pytest.mark.parametrize(
    ("frames", "flags", "message"),
    [
        (slice(None), [], "--data needs --date"),
        (slice(None), ["--date=2026-04-09"], "2026-04-08"),
        (slice(None), ["--date=2026-04-08", "--bbox=1,1,2,2"], "longitude"),
        (slice(36), ["--date=2026-04-08"], "The test window, 2026-04-08 14:00 to 14:50 UTC+08:00"),
        (slice(36, None), ["--date=2026-04-08"], "The training window"),
        (slice(None), ["--date=2026-04-08", "--train", "12:00", "9:00"], "--train"),
        (slice(None), ["--date=2026-04-08", "--full", "--learn-variances"], "--full chooses"),
    ],
)
def test_bad_input_is_refused_before_any_sampling(frames, flags, message, script, hainan, tmp_path, capsys):
    hainan[frames].to_netcdf(tmp_path / "day.nc")
    assert script("mindanao", "--data", tmp_path / "day.nc", *flags) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_window_at_night_points_to_the_time_zone(script, capsys):
    assert script("mindanao", *SMALL, "--timezone=-05:00") == 2
    assert "own --timezone" in capsys.readouterr().err


@pytest.mark.usefixtures("in_numpy")
def test_the_default_chain_shortens_as_the_job_grows(monkeypatch):
    def length(rows, columns, **more):
        swr = xr.DataArray(np.broadcast_to(0, (30, rows, columns)))
        return chain_length.short_chain(swr, sinag.EnKS(), **more)

    in_numpy = length(124, 176)
    monkeypatch.setattr(chain_length.get_engine(), "name", "julia")
    assert length(51, 71) >= length(124, 176) > length(124, 176, chains=2) > length(300, 300) > in_numpy
    with pytest.raises(sinag.InputError, match="--bbox"):
        length(2401, 2401)


@pytest.mark.parametrize(("engine", "lengths"), [("julia", [120, 130]), ("numpy", [4, 20])])
@pytest.mark.usefixtures("in_numpy")
def test_default_chains_keep_the_lengths_that_release_1_checkpoints_hold(engine, lengths, monkeypatch):
    monkeypatch.setattr(chain_length.get_engine(), "name", engine)
    grids = [xr.DataArray(np.broadcast_to(0, (30, *cells))) for cells in ((124, 176), (51, 71))]
    assert [chain_length.short_chain(swr, sinag.EnKS()) for swr in grids] == lengths


@pytest.mark.usefixtures("in_numpy")
def test_the_exact_chain_shares_its_time_among_chains_and_is_never_the_shorter():
    def length(iterations, chains=1):
        swr = xr.DataArray(np.broadcast_to(0, (30, 124, 176)))
        return chain_length.exact_chain(swr, Schedule.of(iterations, None, 1, chains, 1)).iterations

    assert 4 < length(4) < length(50, chains=2) < length(50) < length(2000) == 2000


@pytest.mark.usefixtures("no_pixels")
def test_covariates_and_a_wind_reach_both_fits_and_the_forecast(script, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(chain_length, "_MOST_EXACT_PER_ENKS_ITERATION", 1)
    depth = synthetic_scene("2025-04-04T02:00", "2025-04-04T04:00", bbox=(125, 7, 125.4, 7.3), seed=5)
    depth.fillna(0).rename("depth").to_netcdf(tmp_path / "depth.nc")
    flags = ("--covariates", tmp_path / "depth.nc", "--wind=images", "--learn-error-variance")
    assert script("mindanao", *SMALL_ENKS, "--iterations=3", "--members=8", *flags) == 0
    printed = capsys.readouterr()
    assert all(
        words in printed.out for words in ("gamma[depth], EnKS", "gamma[depth], exact", "σ_ε²", "a wind")
    )
    assert "holds the last values" not in printed.err
    for name in ("posterior.nc", "exact.nc"):
        with xr.open_datatree(tmp_path / "out" / name) as fitted:
            assert list(fitted["covariates"].data_vars) == ["depth"]
            assert set(fitted["wind"].data_vars) == {"u", "v"}
