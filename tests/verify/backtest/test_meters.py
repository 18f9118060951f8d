from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pvlib.pvsystem import FixedMount

import sinag
from simulated_plants import at_sites, chain_kw, plant
from sinag.readers.meters.meter import split_meters
from sinag.sky import sun
from sinag.verify.backtest.metered import with_meters
from sinag.verify.backtest.plan import Day, Plan
from sinag.verify.meters import MeteredPlant

pytestmark = [pytest.mark.filterwarnings("ignore::sinag.SinagWarning"), pytest.mark.usefixtures("no_pixels")]

PLANTS = [plant("a", 0, 0, 1000, 10, 180), plant("b", 0, 0, 3000, 10, 180)]


def hazy(times):
    """Smart persistence forecasts this sky without error."""
    return pd.Series(0.7 * sun.clear_sky(times, 0, 0).ravel().astype(float), times)


def true_kw(times, capacity=1000):
    return chain_kw(hazy(times), 0, 0, [(capacity, FixedMount(10, 180))])


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr("sinag.verify.backtest.running.local_cluster", nullcontext)
    monkeypatch.setattr(
        "sinag.verify.backtest.running.as_finished", lambda _, jobs: (job() for job in jobs.values())
    )
    times, axis = pd.date_range("2031-04-01 08:00", "2031-04-01 15:00", freq="10min"), [-0.05, 0, 0.05]
    sky = xr.DataArray(0.7 * sun.clear_sky(times, axis, axis), {"time": times, "lat": axis, "lon": axis})
    sky.rename("ghi").to_netcdf(tmp_path / "day.nc")

    def run(meters, sites=PLANTS, **options):
        tables = sinag.backtest(
            tmp_path / "day.nc",
            tmp_path / "out",
            "persistence",
            steps=6,
            members=2,
            sites=sites,
            meters=meters,
            **options,
        )
        return tables["meters"].set_index(["site", "lead_minutes"]).sort_index()

    return run


def test_errors_are_shares_of_capacity_for_each_plant_and_for_the_fleet(run, tmp_path):
    kw = true_kw(pd.date_range("2031-04-01 08:00", "2031-04-01 15:00", freq="5min"))
    scores = run(at_sites(a=kw + 50, b=3 * kw - 30))
    for site, bias in (("a", -0.05), ("b", 0.01), ("Fleet total", -0.005)):
        expected = np.tile([abs(bias), abs(bias), bias, abs(bias), 0], (6, 1))
        np.testing.assert_allclose(
            scores.loc[site][["mae", "rmse", "bias", "p95", "coverage"]], expected, atol=3e-4
        )
    assert scores.loc["Fleet total", "capacity_kw"].tolist() == [4000] * 6
    assert "Against meters" in (tmp_path / "out" / "index.html").read_text(encoding="utf-8")

    # Other readings are scored again, and a plant's gap leaves the fleet to the others.
    scores = run(at_sites(a=(kw + 50).mask(kw.index.minute == 30), b=3 * kw - 60))
    assert scores.loc[("Fleet total", 30), ["bias", "capacity_kw"]].tolist() == pytest.approx(
        [0.02, 3000], abs=3e-4
    )


def test_an_hourly_meter_is_scored_on_its_hours_and_persisted_from_the_last_whole_one(run):
    kw = true_kw(pd.date_range("2031-04-01 08:00:30", "2031-04-01 15:00", freq="1min")).resample("h").mean()
    kw["2031-04-01 12:00":] /= 2
    scores = run(at_sites(a=kw).assign_coords(labels="start"), PLANTS[:1], latency=10).loc["a"]
    assert (scores.index.tolist(), scores["count"].item()) == ([60], 6)
    assert scores["bias"].item() == pytest.approx(kw["2031-04-01 12:00":].sum() / 6000, rel=0.01)
    assert scores["meter_persistence_p95"].item() == pytest.approx(
        0.75 * kw["2031-04-01 12:00"] / 1000, rel=0.1
    )


def test_a_stored_calibration_is_not_scored_on_its_own_days(run):
    times = pd.date_range("2031-04-01", "2031-04-02", freq="10min")
    meters = at_sites(a=true_kw(times))
    with pytest.raises(sinag.InputError, match=r"calibrated on the days to be scored \(2031-04-01"):
        run(meters, sinag.calibrate(PLANTS[:1], at_sites(a=hazy(times)), meters))


def test_each_week_is_calibrated_on_the_others_alone():
    times = pd.date_range("2031-03-31", periods=14 * 48, freq="30min")  # from a Monday
    kw = pd.concat([true_kw(times[:336], 800), true_kw(times[336:], 1200)])
    days = [Day(str(day.date()), day.to_numpy(), day.to_numpy(), [], []) for day in times[24::48]]
    metered = [MeteredPlant(PLANTS[0], *split_meters(at_sites(a=kw)))]
    plan, _ = with_meters(Plan(None, None, days), metered, at_sites(a=hazy(times)))
    capacities = [day.plants[0].plant.capacity_kw for day in plan.days]
    assert capacities == pytest.approx([1200] * 7 + [800] * 7, rel=0.01)


def test_sites_without_meters_are_refused(run):
    with pytest.raises(sinag.InputError, match="both --sites and --meters"):
        run(None)
