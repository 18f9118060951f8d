import numpy as np
import pytest
import xarray as xr

import sinag
from sinag.cli.main import main
from sinag.models.archive import held_out, split_days
from sinag.models.flow.weights import BUILT_IN
from sinag.verify.scores import crps
from skies import sky


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Four days of a sky that flickers about a fixed level, which the built-in weights have never met."""
    rng = np.random.default_rng(0)
    days = [sky(rng.uniform(0.3, 0.5, (24, 10, 10)), end=f"2026-04-0{day}T05:00") for day in (1, 2, 3, 4)]
    path = tmp_path_factory.mktemp("archive") / "flicker.nc"
    xr.concat(days, "time").rename("ghi").to_netcdf(path)
    return path


def test_training_learns_the_archive_and_reports_on_days_held_out(archive, tmp_path, capsys):
    assert main(["train", str(archive), "--model", "flow", "--out", str(tmp_path / "model.nc")]) == 0
    assert "1 held-out day(s), 2026-04-04 to 2026-04-04" in capsys.readouterr().out

    model, last_day = sinag.load(tmp_path / "model.nc"), sinag.open_irradiance(archive, start="2026-04-04")
    assert model._training_days(last_day) == {"2026-04-01", "2026-04-02", "2026-04-03"}
    trained, built_in = (
        crps(sinag.nowcast(last_day[:12], model=choice).to_numpy(), last_day[12:].to_numpy()).mean()
        for choice in (tmp_path / "model.nc", "flow")
    )
    assert trained < 0.9 * built_in


def test_an_existing_model_is_not_overwritten(archive, tmp_path, capsys):
    (tmp_path / "model.nc").write_text("mine")
    assert main(["train", str(archive), "--out", str(tmp_path / "model.nc")]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "model.nc").read_text() == "mine"


def test_one_day_is_too_short(archive, tmp_path, capsys):
    assert main(["train", str(archive), "--end", "2026-04-01", "--out", str(tmp_path / "model.nc")]) == 2
    assert "1 day with sunlight" in capsys.readouterr().err


def test_whole_weeks_are_held_out_of_a_long_archive():
    dates = [str(date) for date in np.arange("2026-01-05", "2026-02-02", dtype="datetime64[D]")]
    assert held_out(dates) == [f"2026-01-{day}" for day in range(19, 26)]


@pytest.mark.parametrize("west", [130, -100, 179.9, 260])
def test_a_solar_day_is_never_cut_in_two(west):
    days = split_days(sky(np.ones((3 * 144, 1, 3)), west=west))
    assert all(day[0].max() == day[-1].max() == 0 for day in list(days.values())[1:-1])
    assert len(days) in (3, 4)


def test_the_built_in_weights_are_small_and_credited():
    assert BUILT_IN.stat().st_size < 1e6
    assert "JAXA" in xr.load_dataset(BUILT_IN).attrs["source"]
