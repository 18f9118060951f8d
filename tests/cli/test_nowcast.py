import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sinag
from sinag.base.storage import lock_folder
from sinag.cli.main import main
from sinag.sky.synthetic import synthetic_scene

PLANTS = "name,lat,lon,capacity_kw\n=1+1,-17,179.9,500\nEast,-16.9,-179.9,\n"


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scene = synthetic_scene("2026-04-07T22:00", "2026-04-08T09:00", bbox=(179.8, -17.1, -179.8, -16.8))
    scene.to_netcdf("scene.nc")
    (tmp_path / "plants.csv").write_text(PLANTS)
    return ["nowcast", "scene.nc", "--out", "out", "--steps", "4", "--members", "6", "--timezone", "+12"]


def test_the_files_hold_the_librarys_forecast_from_the_scans_up_to_the_issue_time(command):
    assert main([*command, "--at", "2026-04-08T12:05", "--sites", "plants.csv"]) == 0
    expected = sinag.nowcast(sinag.open_irradiance("scene.nc", end="2026-04-08T00:00"), 4, 6, seed=1)
    xr.testing.assert_equal(sinag.load("out/forecast.nc"), expected)
    with xr.open_dataset("out/forecast.nc") as saved:
        np.testing.assert_allclose(saved["ghi_mean"], expected.mean("member"), 1e-5)
        np.testing.assert_allclose(saved["ghi_quantile"].sel(quantile=0.5), expected.median("member"), 1e-5)

    table = pd.read_csv("out/sites.csv")
    assert table["name"].unique().tolist() == ["'=1+1", "East", "Fleet total"]
    assert table["time"][0] == "2026-04-08T12:10:00+12:00"
    at_site = expected.sel(lat=-16.9, lon=180.1, method="nearest").mean("member")
    np.testing.assert_allclose(table["ghi_mean"][table["name"] == "East"], at_site, atol=0.06)


def test_night_is_exactly_zero_and_is_said_to_be(command, capsys):
    assert main([*command, "--sites", "plants.csv"]) == 0
    said = capsys.readouterr().err
    assert said.count("The sun is down") == 1
    assert "To start earlier, give --at." in said
    assert "2 sites, with 500 kW DC in all, on fixed mounts. 1 without a capacity" in said
    figures = pd.read_csv("out/sites.csv").filter(regex="ghi|power|drop")
    assert figures.abs().max().tolist() == [0] * 9


def test_a_forecast_from_before_sunrise_is_climatology_and_says_so_everywhere(command, tmp_path, capsys):
    assert (
        main([*command, "--end", "2026-04-08T18:00", "--at", "2026-04-09T06:00", "--sites", "plants.csv"])
        == 0
    )
    assert [line[:40] for line in capsys.readouterr().err.splitlines()[1:]] == [
        "warning: No scan of the last 3 hours sho"
    ]
    forecast, summary = (
        sinag.load("out/forecast.nc"),
        json.loads((tmp_path / "out/forecast.json").read_text()),
    )
    assert forecast.attrs["basis"] == summary["basis"] == "climatology"
    assert summary["scan_time"] == "2026-04-08T18:00:00+12:00"
    assert forecast[:, -1].min() > 0
    page = (tmp_path / "out/index.html").read_text(encoding="utf-8")
    assert '"climatology":true' in page
    assert '"replay":true' in page

    assert main([*command, "--end", "2026-04-08T12:00"]) == 0
    assert sinag.load("out/forecast.nc").attrs["basis"] == "scans"
    assert '"replay":false' in (tmp_path / "out/index.html").read_text(encoding="utf-8")


def test_a_run_without_sites_removes_the_earlier_table(command, tmp_path):
    assert main([*command, "--sites", "plants.csv"]) == main(command) == 0
    assert {file.name for file in (tmp_path / "out").iterdir()} == {"forecast.nc", "index.html"}


def test_the_users_own_sites_file_is_never_replaced(command, tmp_path, capsys):
    (tmp_path / "sites.csv").write_text(PLANTS)
    assert main([*command, "--sites", "sites.csv", "--out", "."]) == 2
    assert "would be overwritten" in capsys.readouterr().err
    assert main([*command, "--out", "."]) == 0
    assert (tmp_path / "sites.csv").read_text() == PLANTS


def test_a_folder_that_a_watcher_holds_or_another_page_fills_is_left_alone(command, tmp_path, capsys):
    with lock_folder(tmp_path / "out") as folder:
        assert main(command) == 2
    assert "another run" in capsys.readouterr().err
    (folder / "index.html").write_text("mine")
    assert main(command) == 2
    assert (folder / "index.html").read_text() == "mine"
    assert not (folder / "forecast.nc").exists()


def test_its_own_results_are_not_taken_for_images(command, capsys):
    among_the_images = ["nowcast", ".", "--out", ".", "--steps", "1"]
    assert main(among_the_images) == main(among_the_images) == 0
    assert main(["nowcast", "forecast.nc", "--out", "out"]) == 2
    assert "Sinag's own forecast" in capsys.readouterr().err


def test_the_files_say_how_old_the_data_are(command):
    assert (
        main([*command, "--end", "2026-04-08T11:00", "--at", "2026-04-08T12:00", "--sites", "plants.csv"])
        == 0
    )
    times = pd.read_csv("out/sites.csv")[["scan_time", "issue_time"]].drop_duplicates()
    assert times.to_numpy().tolist() == [["2026-04-08T11:00:00+12:00", "2026-04-08T12:00:00+12:00"]]
    assert sinag.load("out/forecast.nc").attrs["scan_time"] == "2026-04-07T23:00:00+00:00"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--sites plants.csv --bbox 179.8,-17.1,180,-16.8", "plants.csv, row 3: 'East'"),
        ("--sites absent.csv", "absent.csv"),
        ("--at 2026-05-01T12:00", "until 2026-05-01 12:00 UTC+12:00"),
        ("--at 2026-04-08T12:00 --start 2026-04-08T13:00", "--start is after --at"),
        ("--at 2026-04-08T05:30", "the first scan is at 2026-04-08 10:00"),
        ("--end 2026-04-08T12:00 --at 2026-04-09T05:30", "with daylight between"),
        ("--steps 0", "--steps"),
        ("--drop 0.2", "--drop: '0.2' is not a percentage"),
        ("--model best", "'best'"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(command, tmp_path, capsys, flags, message):
    assert main([*command, *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_with_no_path_every_file_says_that_it_is_synthetic(tmp_path, capsys):
    assert main(["nowcast", "--out", str(tmp_path), "--bbox", "124,7,125,8", "--steps", "2"]) == 0
    assert "SYNTHETIC" in capsys.readouterr().err
    assert sinag.load(tmp_path / "forecast.nc").attrs["synthetic"] == "true"
    assert '"synthetic":true' in (tmp_path / "index.html").read_text(encoding="utf-8")
    table = pd.read_csv(tmp_path / "sites.csv")
    assert set(table["source"]) == {"synthetic"}
    assert (table["power_kw_p50"] > 0).all()


def test_the_synthetic_scene_replaces_only_another(command, tmp_path, capsys):
    demo = ["nowcast", "--out", "out", "--bbox", "124,7,124.3,7.3", "--steps", "2"]
    assert main(demo) == main(demo) == 0
    xr.load_dataarray("scene.nc").drop_attrs(deep=False).to_netcdf("unlabelled.nc")
    assert main(["nowcast", "unlabelled.nc", *command[2:], "--sites", "plants.csv"]) == 0
    before = {file: file.read_bytes() for file in (tmp_path / "out").iterdir()}
    assert main(demo) == 2
    assert "No PATH was given, and the synthetic scene would replace" in capsys.readouterr().err
    assert {file: file.read_bytes() for file in (tmp_path / "out").iterdir()} == before
