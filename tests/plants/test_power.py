import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pvlib import irradiance, location, modelchain, pvsystem

import sinag
from simulated_plants import TwoAxisMount, at_sites, chain_kw, plant, synthetic_sky
from sinag.cli.main import main
from sinag.plants.output import output
from sinag.sky.timing import Timing

PLANTS = pd.DataFrame(
    {
        "name": ["Mast", "Digos", "Mati"],
        "lat": [7, 7.01, 7.24],
        "lon": [124, 124.12, 124.3],
        "capacity_kw": [None, 900, 40],
    }
)


def pv_power(ghi, times, plants):
    return output(ghi, Timing.of(times), plants)


@pytest.fixture(scope="module")
def morning():
    """The sun is low, so four minutes of scan delay change the power visibly."""
    return sinag.synthetic_scene("2026-04-07T22:30", "2026-04-07T23:30", bbox=(124, 7, 124.3, 7.3))


def test_overcast_power_of_a_level_array_matches_the_pvwatts_manual_by_hand():
    # 100 W/m² at noon is all but wholly diffuse. The formulas are those of Dobos (2014) and Faiman (2008).
    dc = 0.1 * (1 - 0.0037 * 100 / (25 + 6.84)) * 0.86
    load = dc * 1.2 * 0.96
    expected = 500 * dc * 0.96 / 0.9637 * (-0.0162 * load - 0.0059 / load + 0.9858)
    noon = np.array(["2026-03-20T12:00"], "datetime64[ns]")
    assert pv_power(np.array([[100.0]]), noon, [plant("a", 0, 0, 500, 0)]) == pytest.approx(expected, 1e-3)


def test_several_plants_at_once_match_pvlibs_own_chain_for_each():
    plants = [plant("a", 19, 110, 900, 30, 100), plant("b", -33, 151, 40), plant("c", -17, -179, 5, 90, 270)]
    times = pd.date_range("2026-06-10T00:00", periods=4, freq="h", tz="UTC")
    ghi = np.random.default_rng(0).uniform(50, 400, (2, 4, 3))
    power = pv_power(ghi, times.tz_convert(None).to_numpy(), plants)
    for index, site in enumerate(plants):
        place = location.Location(site.lat, site.lon, altitude=0)
        system = pvsystem.PVSystem(
            None,
            site.tilt,
            site.azimuth,
            albedo=0.2,
            module_parameters={"pdc0": site.capacity_kw, "gamma_pdc": -0.0037},
            inverter_parameters={"pdc0": site.capacity_kw / 1.2 / 0.96},
            temperature_model_parameters={"u0": 25, "u1": 6.84},
        )
        light = pd.Series(ghi[1, :, index], times)
        weather = irradiance.erbs(light, place.get_solarposition(times)["zenith"], times)
        chain = modelchain.ModelChain(
            system, place, aoi_model="physical", spectral_model="no_loss", losses_model="pvwatts"
        )
        chain.run_model(weather.assign(ghi=light, temp_air=25, wind_speed=1))
        np.testing.assert_allclose(power[1, :, index], chain.results.ac, rtol=0.01)


def test_power_is_zero_at_night_clipped_at_noon_and_unknown_without_irradiance():
    times = np.array(["2026-03-20T00:00", "2026-03-20T12:00", "2026-03-20T13:00"], "datetime64[ns]")
    power = pv_power(np.array([[0], [1350], [np.nan]]), times, [plant("a", 0, 0, 120)])
    np.testing.assert_allclose(power[:, 0], [0, 100, np.nan])


@pytest.mark.parametrize(("every", "steps"), [(1, 3), (3, 1)])
def test_hazen_quantiles_of_the_members_are_those_of_sites_csv(morning, tmp_path, monkeypatch, every, steps):
    monkeypatch.chdir(tmp_path)
    morning[::every].to_netcdf("scene.nc")
    PLANTS.to_csv("plants.csv", index=False)
    assert main(["nowcast", "scene.nc", "--sites", "plants.csv", f"--steps={steps}", "--out", "out"]) == 0
    table = pd.read_csv("out/sites.csv").set_index("name")[["power_kw_p10", "power_kw_p90"]]

    kw = sinag.power(sinag.nowcast(sinag.open_irradiance("scene.nc"), steps), "plants.csv")
    assert (kw.dims, kw.attrs["units"], kw.attrs["synthetic"]) == (("member", "time", "site"), "kW", "true")
    assert kw["site"].to_numpy().tolist() == ["Mast", "Digos", "Mati"]
    assert kw["issue_time"] == morning["time"][-1]
    assert kw.sel(site="Mast").isnull().all()
    for name, members in (("Digos", kw.sel(site="Digos")), ("Fleet total", kw.sum("site"))):
        quantiles = members.quantile([0.1, 0.9], "member", method="hazen")
        np.testing.assert_allclose(quantiles.T, table.loc[[name]], atol=0.00051, rtol=0)


def test_a_grid_in_any_order_and_unit_gives_the_same_power_and_a_hole_stays_one(morning):
    holed = morning.copy()
    holed[-1, 0, 2] = np.nan
    kw = sinag.power(holed, PLANTS)
    assert np.argwhere(kw[:, 1:].isnull().to_numpy()).tolist() == [[len(morning) - 1, 0]]
    other = (holed[:, ::-1] / 1000).assign_attrs(units="kW m-2").rename(lat="latitude").T
    np.testing.assert_allclose(sinag.power(other, sinag.open_sites(PLANTS)), kw, 1e-5)


def test_series_picked_out_of_images_keep_the_scan_delay_and_a_pyranometers_have_none(morning):
    cells = PLANTS.set_index("name").rename_axis("site").to_xarray().isel(site=[2, 1])
    picked = morning.sel(lat=cells["lat"], lon=cells["lon"], method="nearest")
    from_grid = sinag.power(morning, PLANTS)
    np.testing.assert_allclose(sinag.power(picked.T, PLANTS), from_grid, 1e-4)

    digos = plant("Digos", 7.01, 124.12, 900)
    readings = picked.sel(site="Digos").drop_attrs()
    expected = pv_power(readings.to_numpy()[:, None].astype(float), morning["time"].to_numpy(), [digos])
    np.testing.assert_allclose(sinag.power(readings, PLANTS[1:2]), expected)
    assert not np.allclose(expected[:, 0], from_grid.sel(site="Digos"), 1e-3)


def test_the_clear_sky_of_a_series_picked_out_of_images_is_that_of_its_cell(morning):
    cell = {"lat": morning["lat"][[1]].data, "lon": morning["lon"][[1]].data}
    picked = morning.sel(cell).squeeze().expand_dims(site=["Digos"])
    np.testing.assert_allclose(
        sinag.clear_sky(picked)[:, 0], sinag.clear_sky(morning.sel(cell))[:, 0, 0], 1e-4
    )


def test_a_fill_value_or_a_clear_sky_index_does_not_pass_for_no_power(morning):
    with pytest.raises(sinag.InputError, match="-999 W/m² at 'Digos'"):
        sinag.power(xr.full_like(morning, -999), PLANTS)
    with pytest.warns(sinag.SinagWarning, match="never above.*clear-sky index"):
        sinag.power(series("Digos", "Mati") / 1000, PLANTS)


def series(*names):
    times = pd.date_range("2026-04-08T03:00", periods=2, freq="10min")
    return xr.DataArray(np.full((2, len(names)), 500), {"time": times, "site": list(names)})


@pytest.mark.parametrize(
    ("ghi", "sites", "message"),
    [
        (None, PLANTS.assign(lat=9), "sites, row 1: 'Digos'.*outside the grid"),
        (None, PLANTS[:1], "none has a capacity"),
        (None, {"name": "Digos"}, "must be a table, not dict"),
        (np.ones((2, 2)), PLANTS, "ghi must be an xarray.DataArray"),
        (series("Digos", "mati"), PLANTS, "no series for 'Mati'.*'mati'"),
        (series("Digos", "Mati", "Mati"), PLANTS, "`ghi`.*more than one site called 'Mati'"),
        (series("Digos", "Mati")[:0], PLANTS, "ghi is empty"),
        (series("Digos", "Mati").assign_attrs(units="kW"), PLANTS, "not W m-2"),
        (series("Digos", "Mati") - 1499, PLANTS, "-999 W/m² at 'Digos'"),
        (series("Digos", "Mati").assign_attrs(cell_methods="time: mean"), PLANTS, "which end"),
    ],
)
def test_what_has_no_power_is_refused(morning, ghi, sites, message):
    with pytest.raises(sinag.InputError, match=message):
        sinag.power(morning if ghi is None else ghi, sites)


@pytest.mark.parametrize(("labels", "stamp"), [("start", "2026-04-07T23:00"), ("end", "2026-04-08T00:00")])
def test_an_hourly_mean_gets_the_sun_of_the_hours_middle(labels, stamp):
    mean = series("Digos")[:1].assign_coords(time=[np.datetime64(stamp)], labels=labels, interval_minutes=60)
    middle = np.array(["2026-04-07T23:30"], "datetime64[ns]")
    expected = pv_power(np.array([[500.0]]), middle, [plant("Digos", 7.01, 124.12, 900)])
    np.testing.assert_allclose(sinag.power(mean, PLANTS[1:2]), expected)


FIXED, TRACKER = pvsystem.FixedMount, pvsystem.SingleAxisTrackerMount


@pytest.mark.parametrize("lat", [35, -28])
@pytest.mark.parametrize(
    ("columns", "arrays", "options"),
    [
        ({"tracking": "single-axis"}, [(900, TRACKER(0, 180, 60, gcr=0.35))], {}),
        (
            {"mount": "Ground tracker, no backtracking", "max_angle": "±45"},
            [(900, TRACKER(0, 180, 45, False))],
            {},
        ),
        (
            {"tracking": "yes", "tilt": 15, "azimuth": 170, "gcr": "50%"},
            [(900, TRACKER(15, 170, 60, gcr=0.5))],
            {},
        ),
        ({"tracking": "dual axis", "ac_limit_kw": 600}, [(900, TwoAxisMount())], {"ac_kw": 600}),
        ({"tilt": 0, "losses": "5%", "temp_air (°F)": 41}, [(900, FIXED(0))], {"losses": 5, "air": 5}),
        ({"tilt": 30, "orientation": "East-West"}, [(450, FIXED(30, 90)), (450, FIXED(30, 270))], {}),
        (
            {
                "capacity_kw": [600, 300],
                "tilt": [40, 0],
                "azimuth": [100, 0],
                "tracking": ["", "single"],
                "ac_limit_kw": [500, None],
            },
            [(600, FIXED(40, 100)), (300, TRACKER(0, 0, 60, gcr=0.35))],
            {"ac_kw": 500},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*away from the equator")
def test_each_kind_of_plant_matches_pvlibs_own_chain(lat, columns, arrays, options):
    ghi = synthetic_sky(lat, 20, days=2)
    rows = pd.DataFrame(
        {"name": ["a"] * np.size(columns.get("capacity_kw", 1)), "lat": lat, "lon": 20, "capacity_kw": 900}
        | columns
    )
    other = pd.DataFrame({"name": ["b"], "lat": 0, "lon": 0, "capacity_kw": 5})
    kw = sinag.power(at_sites(a=ghi, b=ghi), [*sinag.open_sites(other), *sinag.open_sites(rows)]).sel(
        site="a"
    )
    # pvlib's chain allows for refraction, which shows under a low sun.
    high = ghi > 150
    np.testing.assert_allclose(
        kw[high.to_numpy()], chain_kw(ghi, lat, 20, arrays, **options)[high], rtol=0.015
    )


def test_a_series_of_air_temperature_is_interpolated_and_kelvins_are_refused():
    ghi = synthetic_sky(0, 0, days=1)["2026-03-02 10:00":"2026-03-02 14:00"]
    air = xr.DataArray([32, 89.6], {"time": ghi.index[[0, -1]]}, attrs={"units": "degF"})
    kw = sinag.power(at_sites(a=ghi), [plant("a", 0, 0, 100)], air_temperature=air)
    expected = chain_kw(ghi, 0, 0, [(100, FIXED(10, 180))], air=np.linspace(0, 32, len(ghi)))
    np.testing.assert_allclose(kw[:, 0], expected, rtol=1e-3)
    with pytest.raises(sinag.InputError, match="273 is no temperature"):
        sinag.power(at_sites(a=ghi), [plant("a", 0, 0, 100)], air_temperature=273)
