import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pvlib.pvsystem import FixedMount

import sinag
from simulated_plants import at_sites, chain_kw, plant
from sinag.sky import sun

PLANT = [plant("a", 40, 0, 1000, 35, 110)]


def hazy_day(step):
    times = pd.date_range("2026-06-01", "2026-06-02", freq=step)
    return pd.Series(0.8 * sun.clear_sky(times, 40, 0).ravel().astype(float), times)


@pytest.fixture(scope="module")
def by_minute():
    """Each minute's middle, labelled by its start."""
    kw = chain_kw(hazy_day("30s")[1::2], 40, 0, [(1000, FixedMount(35, 110))])
    return kw.set_axis(kw.index.floor("min"))


@pytest.mark.parametrize(
    ("step", "period"), [("60min", "15min"), ("10min", 5), ("10min", "1h"), ("2min", 30)]
)
def test_means_are_the_integral_of_the_power_whatever_the_datas_step(by_minute, step, period):
    kw = sinag.power(at_sites(a=hazy_day(step)), PLANT, period=period)
    expected = by_minute.resample(f"{kw['interval_minutes'].item():g}min").mean()
    np.testing.assert_array_equal(kw["time"], expected.index)
    # At sunrise pvlib's chain allows for refraction, and the beam sets in within a five-minute part.
    np.testing.assert_allclose(kw[:, 0][expected.to_numpy() > 200], expected[expected > 200], rtol=0.01)
    assert float(kw.sum()) == pytest.approx(expected.sum(), rel=0.004)


def test_hourly_means_are_shared_out_along_the_suns_course(by_minute):
    means = at_sites(a=hazy_day("30s")[1::2].resample("h").mean()).assign_coords(labels="start")
    kw, expected = sinag.power(means, PLANT, period=15)[:, 0].to_series(), by_minute.resample("15min").mean()
    np.testing.assert_allclose(kw[expected > 200], expected[expected > 200], rtol=0.015)


def test_one_missing_scan_is_bridged_and_a_longer_hole_is_not():
    ghi = hazy_day("10min")["2026-06-01 08:00":"2026-06-01 11:00"]
    holed = ghi.mask(ghi.index.strftime("%R").isin(["08:40", "10:20", "10:30"]))
    kw, whole = (sinag.power(at_sites(a=series), PLANT, period=60)[:, 0] for series in (holed, ghi))
    np.testing.assert_allclose(kw, [*whole[:2], np.nan], rtol=1e-4)


@pytest.mark.parametrize(
    ("zone", "day", "period", "starts"),
    [
        ("Asia/Kathmandu", "2026-06-01T04:00", 60, ["04:15", "05:15"]),
        ("Europe/Berlin", "2026-10-24T23:30", 60, ["00:00", "01:00"]),
        ("Europe/Berlin", "2026-03-28T23:30", 60, ["00:00", "01:00"]),
        ("Australia/Lord_Howe", "2026-04-04T13:50", 60, ["14:00", "15:30"]),
    ],
)
def test_periods_keep_to_the_local_clock(zone, day, period, starts):
    ghi = pd.Series(100.0, pd.date_range(day, periods=19, freq="10min"))
    kw = sinag.power(at_sites(a=ghi), PLANT, period=period, timezone=zone)
    assert kw.indexes["time"].strftime("%R").tolist() == starts


@pytest.mark.parametrize("period", [7, "soon", 0, True, "90s", np.timedelta64(15, "ns")])
def test_a_period_that_does_not_divide_a_day_is_refused(period):
    with pytest.raises(sinag.InputError, match="whole minutes that divide a day"):
        sinag.power(at_sites(a=hazy_day("1h")), PLANT, period=period)


def test_energy_csv_and_forecast_json_across_a_change_of_the_clocks(tmp_path):
    # Clocks change at night, so these are Berlin's on a day in Mindanao.
    swr = sinag.synthetic_scene("2026-10-24T23:00", "2026-10-25T00:10", bbox=(124, 7, 124.6, 7.6))
    sites = pd.DataFrame(
        {"name": ["=a", "b", "mast"], "lat": [7.1, 7.5, 7], "lon": 124.3, "kwp": [900, 400, None]}
    )
    forecast = sinag.NowcastJob(tmp_path, sites, timezone="Europe/Berlin", period=30).run(swr)

    energy = pd.read_csv(tmp_path / "energy.csv", index_col="name")
    assert energy.index.unique().tolist() == ["'=a", "b", "Fleet total"]
    fleet = energy.loc["Fleet total"]
    assert fleet["period_start"].str[11:].tolist() == [
        "02:00:00+02:00",
        "02:30:00+02:00",
        "02:00:00+01:00",
        "02:30:00+01:00",
    ]
    whole = xr.concat([swr.expand_dims(member=forecast["member"]), forecast.drop_vars("issue_time")], "time")
    kw = (
        sinag.power(whole, sites, period=30)
        .sum("site")[:, -4:]
        .quantile([0.1, 0.9], "member", method="hazen")
    )
    np.testing.assert_allclose(fleet[["power_kw_p10", "power_kw_p90"]], kw.T, atol=1e-3)
    np.testing.assert_allclose(fleet[["energy_kwh_p10", "energy_kwh_p90"]], kw.T / 2, atol=1e-3)

    reply, table = json.loads((tmp_path / "forecast.json").read_text()), pd.read_csv(tmp_path / "sites.csv")
    assert reply["issue_time"] == reply["scan_time"] == "2026-10-25T02:10:00+02:00"
    assert [site["name"] for site in reply["sites"]] == ["=a", "b", "mast", "Fleet total"]
    rows = pd.DataFrame([row for site in reply["sites"] for row in site["forecast"]])
    pd.testing.assert_frame_equal(
        rows, table.drop(columns=["name", "issue_time", "scan_time", "source", "scan_delay_minutes"])
    )
    assert reply["sites"][2]["forecast"][0]["power_kw_p50"] is None

    sinag.NowcastJob(tmp_path, sites, model="persistence").run(swr)
    assert not (tmp_path / "energy.csv").exists()
    (tmp_path / "energy.csv").write_text("time,kWh\n")
    with pytest.raises(sinag.InputError, match=r"energy.csv is not an earlier forecast"):
        sinag.NowcastJob(tmp_path, sites, period=30)
