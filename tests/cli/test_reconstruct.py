import numpy as np
import pandas as pd
import pytest

import sinag
from sinag.cli.main import main

pytestmark = pytest.mark.filterwarnings("always::sinag.SinagWarning")


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    truth = 10 + np.sin(np.arange(60) / 3) + rng.normal(0, 0.3, 60)
    proxies = {f"ring{n}": 10**n * (truth + rng.normal(0, 0.3, 60)) for n in range(3)}
    measured = np.where(np.arange(60) < 30, np.nan, truth)
    return pd.DataFrame({"year": np.arange(-20, 40), "heat": measured, **proxies}, truth)


def reconstruct(folder, table, *flags):
    table.to_csv(folder / "in.csv", index=False)
    return main(["reconstruct", str(folder / "in.csv"), "--out", str(folder), "--iterations=300", *flags])


def test_times_come_back_as_given_with_the_truth_beside_them(table, tmp_path):
    table = table[table["year"] != 3][::-1]
    assert reconstruct(tmp_path, table, "--instrumental=heat") == 0
    found = pd.read_csv(tmp_path / "reconstruction.csv", dtype={"time": str})
    assert list(found) == ["time", "mean", "sd", "q05", "q95", "reading_sd", "reading_q05", "reading_q95"]
    assert list(found["time"]) == list(map(str, table["year"]))
    assert np.abs(found["mean"] - table.index).mean() < 0.2
    assert sinag.load(tmp_path / "posterior.nc").field["label"][0] == "-20"
    assert reconstruct(tmp_path, table, "--instrumental=heat") == 2


@pytest.mark.usefixtures("no_pixels")
def test_a_proxy_that_goes_against_the_others_is_named(table, tmp_path, capsys):
    assert (
        reconstruct(tmp_path, table.assign(ring1=-table["ring1"]), "--instrumental=heat", "--chains=2") == 0
    )
    assert "go against it: 'ring1'." in capsys.readouterr().err
    assert sinag.load(tmp_path / "posterior.nc").draws.sizes["chain"] == 2


def test_coordinates_give_named_sites_and_predict_one_with_no_data(table, tmp_path):
    places = tmp_path / "places.csv"
    places.write_text("name,lat,lon\ntown,52,9\nring0,50,8\nring1,50.5,8\nring2,50.5,8\nheat,50,8\n")
    assert reconstruct(tmp_path, table, "--instrumental=heat", f"--coordinates={places}") == 0
    spread = pd.read_csv(tmp_path / "reconstruction.csv").groupby("site", sort=False)["sd"].mean()
    assert list(spread.index) == ["heat", "ring1", "town"]
    assert spread.idxmax() == "town"


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda table: table.assign(heat=1.0), "'heat' is empty or constant"),
        (lambda table: table[["year", "heat"]], "No column that varies is left as a proxy"),
        (lambda t: t[["year", "heat"]].assign(old=t["ring0"].where(t["heat"].isna())), "share 0 times"),
    ],
)
def test_a_table_that_cannot_be_calibrated_is_refused(table, tmp_path, capsys, spoil, cause):
    assert reconstruct(tmp_path, spoil(table), "--instrumental=heat") == 2
    error = capsys.readouterr().err
    assert "in.csv: " in error
    assert cause in error


@pytest.mark.usefixtures("no_pixels")
def test_tree_rings_recover_withheld_years_of_drought(real_data, tmp_path):
    table = pd.read_csv(real_data / "hudson" / "pdsi_and_tree_rings.csv")
    truth = table["pdsi"].where(table["year"] % 2 == 1)
    known = table["pdsi"].where(truth.isna())
    assert reconstruct(tmp_path, table.assign(pdsi=known), "--instrumental=pdsi") == 0
    written = pd.read_csv(tmp_path / "reconstruction.csv")
    found, held = written["mean"], truth.between(written["reading_q05"], written["reading_q95"])
    assert 0.8 <= held[truth.notna()].mean() <= 0.97
    assert found.corr(truth) >= 0.5
    assert ((found - truth) ** 2).mean() < ((known.mean() - truth) ** 2).mean()
