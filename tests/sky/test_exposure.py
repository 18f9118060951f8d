import json

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr

import sinag
from sinag.sky.exposure import observation_times, with_exposure

MINUTE = np.timedelta64(1, "m")


def blank(lat, lon, step="10min", start="2026-04-08", **attrs):
    coords = {"time": pd.date_range(start, periods=4, freq=step), "lat": np.ravel(lat), "lon": [lon]}
    return xr.DataArray(np.zeros([len(axis) for axis in coords.values()]), coords, list(coords), "ghi", attrs)


def solis(times, lat, lon):
    """By pvlib alone."""
    times = pd.DatetimeIndex(times, tz="UTC")
    height = pvlib.solarposition.spa_python(times, lat, lon)["elevation"].to_numpy()
    above = 1361 / pvlib.solarposition.nrel_earthsun_distance(times).to_numpy() ** 2
    return pvlib.clearsky.simplified_solis(np.maximum(height, 0), 0.07, 2.0, dni_extra=above)["ghi"]


@pytest.mark.parametrize(
    ("swr", "minutes", "within"),
    [
        (blank(18.0, 110.05), 4, 0),
        (blank(-36.0, -175.0), 7, 0),
        (blank(18.0, 110.0, "1h", source="Himawari-9"), 4, 0),
        (blank(18.0, 110.0, "30min"), 0, 0),
        (blank(18.0, 110.0, source="Himawari-9", scan_delay_minutes=0), 0, 0),
        (blank(50.0, 6.0), 0, 0),
        (blank(50.0, 6.0, scan_delay_minutes=7), 7, 0),
        (blank(50.0, 6.0, "30min", product="SARAH"), 11, 0.2),
        (blank(50.0, 6.0, "30min", product="SARAH", scan_delay_minutes="3"), 3, 0),
        (blank(50.0, 6.0, source="A model run by Sarah"), 0, 0),
        (blank(50.0, 6.0, "5min", title="MSG SEVIRI rapid scan"), 3.2, 0.1),
        (with_exposure(blank([-18.0, 18.0], 110.0, source="Himawari"))[:, 1:], 4, 0),
        (blank(0.0, 6.0, product="Meteosat FCI SIS (DWD)"), 5, 0.05),
        (blank(0.0, -158.0, product="GOES ABI DSR (NOAA)"), 5.08, 0.05),
        (blank(81.3, -75.0, source="GOES-19"), 0.33, 0.05),
    ],
)
def test_each_product_has_its_own_delay(swr, minutes, within):
    assert (observation_times(swr) - swr.time.values) / MINUTE == pytest.approx(minutes, abs=within)


def test_each_latitude_of_a_tall_region_has_its_own_sun_in_the_clear_sky_and_in_power():
    swr = blank([-36.0, 0, 36], 140.0, start="2026-04-07T22:30", source="Himawari")
    sites = pd.DataFrame({"name": list("abc"), "lat": swr.lat, "lon": 140, "capacity_kw": 1000})
    clear = sinag.clear_sky(swr)
    kw = sinag.power(clear, sites)
    for row, minutes in enumerate([7, 5, 3]):
        seen = swr.time.values + minutes * MINUTE
        np.testing.assert_allclose(clear[:, row, 0], solis(seen, swr.lat[row].item(), 140), atol=0.15)
        on_site = xr.DataArray(clear[:, row].values, {"time": seen, "site": [sites.name[row]]})
        np.testing.assert_allclose(kw[:, row], sinag.power(on_site, sites[row : row + 1])[:, 0], rtol=1e-4)


def test_every_output_of_a_nowcast_states_the_delay(tmp_path):
    swr = blank([-18.0, 0, 18], 140.0, start="2026-04-08T02:00", source="Himawari") + 500
    sites = pd.DataFrame({"name": ["a", "b"], "lat": [-18, 18], "lon": 140, "capacity_kw": 10})
    forecast = sinag.NowcastJob(tmp_path, sites, model="persistence", steps=3, period=15).run(swr)
    reply = json.loads((tmp_path / "forecast.json").read_text())
    assert forecast.time[0] == swr.time[-1] + 10 * MINUTE
    assert sinag.load(tmp_path / "forecast.nc").scan_delay_minutes == reply["scan_delay_minutes"] == 5
    assert [site["scan_delay_minutes"] for site in reply["sites"]] == [6, 4, 5]
    assert list(pd.read_csv(tmp_path / "sites.csv")["scan_delay_minutes"][::3]) == [6, 4, 5]
    assert set(pd.read_csv(tmp_path / "energy.csv")["scan_delay_minutes"]) == {5}
    assert "seen about 5.0 minutes after" in (tmp_path / "index.html").read_text()


@pytest.mark.parametrize(("labels", "before"), [("end", 60), ("start", 0), ("middle", 30)])
def test_hourly_means_are_forecast_as_means_of_the_same_kind(tmp_path, labels, before):
    swr = blank(19.0, 109.0, "1h", "2026-04-08T06:00", cell_methods="area: time: mean")
    starts = swr.time.values - before * MINUTE
    swr[:, 0, 0] = 0.7 * np.mean([solis(starts + part * MINUTE, 19, 109) for part in range(1, 60, 2)], axis=0)
    file = swr[:3].to_dataset().assign(edges=(("time", "end"), np.c_[starts, starts + 60 * MINUTE][:3]))
    file.time.attrs["bounds"], file.time.encoding["units"] = "edges", "minutes since 2026-01-01"
    file.to_netcdf(tmp_path / "means.nc")
    sites = pd.DataFrame({"name": ["a"], "lat": 19, "lon": 109, "capacity_kw": 10})
    job = sinag.NowcastJob(tmp_path / "out", sites, model="persistence", steps=1)
    job.run(sinag.open_irradiance(tmp_path / "means.nc"))
    forecast, table = sinag.load(tmp_path / "out/forecast.nc"), pd.read_csv(tmp_path / "out/sites.csv")
    np.testing.assert_allclose(forecast[0], swr[3:], rtol=2e-3)
    assert (
        (forecast.labels, forecast.interval_minutes)
        == (labels, 60)
        == (table.labels[0], table.interval_minutes[0])
    )
    middle = xr.DataArray(forecast[0, 0].values, {"time": starts[3:] + 30 * MINUTE, "site": ["a"]})
    assert table.power_kw_p50[0] == pytest.approx(sinag.power(middle, sites).item(), abs=1e-3)

    sinag.open_irradiance(tmp_path / "means.nc").to_netcdf(tmp_path / "again.nc")
    assert sinag.open_irradiance(tmp_path / "again.nc").labels == labels
    swr[3:].drop_attrs().to_netcdf(tmp_path / "instants.nc")
    with pytest.raises(sinag.InputError, match="holds instants"):
        sinag.open_irradiance([tmp_path / "means.nc", tmp_path / "instants.nc"])


def test_cdos_hourly_means_stand_for_their_hours_and_growing_intervals_are_refused(tmp_path):
    swr = blank(19.0, 109.0, "1h", "2026-04-08T02:25", cell_methods="time: mean") + 500
    sites = pd.DataFrame({"name": ["a"], "lat": 19, "lon": 109, "capacity_kw": 10})

    def opened(starts):
        edges = np.c_[starts, swr.time.values + 25 * MINUTE]
        swr.to_dataset().assign(time_bnds=(("time", "end"), edges)).to_netcdf(tmp_path / "a.nc")
        return sinag.open_irradiance(tmp_path)

    means = opened(swr.time.values - 25 * MINUTE)
    np.testing.assert_allclose(sinag.power(means, sites, period=60), sinag.power(means, sites)[:3], rtol=0.01)
    with pytest.raises(sinag.InputError, match="different lengths"):
        opened(np.repeat(swr.time.values[0] - 25 * MINUTE, 4))


def test_means_without_intervals_are_centred_with_a_warning(tmp_path):
    swr = blank(19.0, 109.0, "1h", cell_methods="time: mean") + 100
    swr.to_netcdf(tmp_path / "means.nc")
    for read in (lambda: sinag.open_irradiance(tmp_path), lambda: sinag.clear_sky(swr)):
        with pytest.warns(sinag.SinagWarning, match="centred"):
            assert read().labels == "middle"


@pytest.mark.parametrize("days", [1, 4])
def test_daily_means_get_advice_that_fits_them(tmp_path, days):
    (blank(np.arange(50, 51, 0.1), 6.0, "1D")[:days] + 200).to_netcdf(tmp_path / "daily.nc")
    with pytest.raises(sinag.InputError, match=r"daily means.*hourly product"):
        sinag.nowcast(sinag.open_irradiance(tmp_path))
