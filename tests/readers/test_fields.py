import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from sinag.base.errors import InputError, SinagWarning
from sinag.readers.fields import covariates_on, read_fields, require_variation, wind_on
from sinag.sky.grid import cell_size_km, irradiance_array
from skies import drifting, sky

START = np.datetime64("2026-04-08T03:00", "ns")
MINUTE = np.timedelta64(1, "m")
TIMES = START + 10 * MINUTE * np.arange(8)


def scans(west=120.0):
    lat, lon = 8 + 0.05 * np.arange(5), west + 0.05 * np.arange(7)
    return irradiance_array(np.zeros((8, 5, 7), np.float32), TIMES, lat, lon, {})


GRID = scans()


def plane(lat, lon, times=None, middle=120.0, units="m"):
    """Linear in latitude, in time, and in longitude about `middle`."""
    lat, lon = (xr.DataArray(x, {dim: np.asarray(x)}, dim) for dim, x in (("lat", lat), ("lon", lon)))
    field = 3 * (lat - 8) + 5 * ((lon - middle + 180) % 360 - 180)
    if times is not None:
        field = xr.DataArray((times - START) / MINUTE / 30, {"time": times}, "time") + field
    return field.assign_attrs(units=units).rename("x")


def coarse(minutes=(-60, 0, 60, 120), units="m"):
    times = None if minutes is None else START + MINUTE * np.array(minutes)
    return plane(np.arange(7.5, 9, 0.25), np.arange(119.5, 121, 0.25), times, units=units)


def era5(names=("u10", "v10"), units="m s**-1"):
    east = coarse(units=units)[:, ::-1].rename(lat="latitude", lon="longitude", time="valid_time")
    east = east.expand_dims(pressure_level=[850.0], axis=1).assign_coords(number=0)
    east = east.assign_coords(expver=("valid_time", ["0001"] * 4)).assign_attrs(GRIB_missing=None)
    return xr.Dataset({names[0]: east, names[1]: east.copy(data=-2 * east.to_numpy()), "crs": 0})


def with_value(field, value, lat, lon):
    field = field.copy()
    field.loc[{"lat": lat, "lon": lon}] = value
    return field


EXPECTED = plane(GRID["lat"].to_numpy(), GRID["lon"].to_numpy(), TIMES)


@given(
    cell=st.floats(0.004, 1),
    offset=st.floats(0, 1),
    west=st.sampled_from([120.0, -70.0, -0.15, 179.85]),
    first_longitude=st.sampled_from([0, -180]),
    step=st.sampled_from([5, 10, 60, 180]),
    descending=st.booleans(),
)
def test_a_linear_field_is_reproduced_from_any_grid(cell, offset, west, first_longitude, step, descending):
    about = cell * (np.arange(-2 - 0.1 // cell, 3 + 0.4 // cell) + offset)
    lon = np.sort((west + about - first_longitude) % 360 + first_longitude)
    times = START + step * MINUTE * np.arange(-1, 2 + 70 // step)
    source = plane(8 + about[:: -1 if descending else 1], lon, times, west).transpose("lon", "time", "lat")
    grid = scans(west)
    found = covariates_on(source, grid, TIMES)["x"]
    expected = plane(grid["lat"].to_numpy(), grid["lon"].to_numpy(), TIMES, west)
    assert found.dtype == np.float32
    xr.testing.assert_allclose(
        found, expected, atol=1e-5 + 0.008 * cell
    )  # a thousandth of a cell is rounding


@pytest.mark.parametrize("lon", [np.arange(0, 360.0), np.arange(-180, 181.0)])
@pytest.mark.parametrize("west", [-0.15, 179.85])
def test_a_global_grid_is_read_across_its_seam(lon, west):
    grid = scans(west)
    found = covariates_on(plane([8.0, 9.0], lon, middle=west), grid, TIMES)["x"]
    np.testing.assert_allclose(found, EXPECTED[0], atol=1e-5)


def test_a_fine_grid_is_averaged_over_each_cell():
    terrain = plane(7.98 + 0.01 * np.arange(25), 119.98 + 0.01 * np.arange(35))
    terrain[:] = np.random.default_rng(0).uniform(0, 2000, terrain.shape)
    found = covariates_on(terrain, GRID, TIMES)["x"]
    np.testing.assert_allclose(found, terrain.coarsen(lat=5, lon=5).mean(), rtol=1e-6)


def test_a_field_on_the_scans_own_cells_is_untouched():
    depth = EXPECTED.copy(data=np.random.default_rng(0).random(EXPECTED.shape, np.float32))
    stored = depth.assign_coords(lon=depth["lon"].astype(np.float32))
    xr.testing.assert_equal(covariates_on(stored, GRID, TIMES)["x"], depth)


@pytest.mark.parametrize(
    ("names", "units", "factor"),
    [
        (("u10", "v10"), "m s**-1", 1),
        (("u100", "v100"), "m/s", 1),
        (("U", "V"), "knots", 0.514444),
        (("eastward_wind", "northward_wind"), "km/h", 1 / 3.6),
    ],
)
def test_a_weather_models_wind_becomes_u_and_v_in_metres_a_second(names, units, factor, tmp_path):
    wind = wind_on(era5(names, units), GRID, TIMES)
    xr.testing.assert_allclose(wind["u"], factor * EXPECTED, atol=1e-5)
    xr.testing.assert_allclose(wind["v"], -2 * factor * EXPECTED, atol=1e-5)
    assert (wind["u"].dtype, wind["u"].attrs["units"]) == (np.float32, "m s-1")
    wind.to_netcdf(tmp_path / "wind.nc")


def test_a_wind_is_found_by_its_standard_names_and_the_higher_of_two_is_said_to_be_taken():
    wind = era5(("b", "a"))
    wind["b"].attrs["standard_name"], wind["a"].attrs["standard_name"] = "eastward_wind", "northward_wind"
    np.testing.assert_allclose(wind_on(wind, GRID, TIMES)["u"], EXPECTED, atol=1e-5)
    with pytest.warns(SinagWarning, match="u100 and v100 are used"):
        both = wind_on(era5(units="knots").assign(era5(("u100", "v100"))), GRID, TIMES)
    np.testing.assert_allclose(both["u"], EXPECTED, atol=1e-5)


def test_the_images_wind_turns_with_the_clouds_and_is_then_held():
    eastward = drifting(8, east=1)
    swr = sky(np.concatenate([eastward, eastward[-2::-1]]))
    times, speed = swr["time"].to_numpy(), cell_size_km(swr)[1] * 1000 / 600
    wind = wind_on("images", swr, times)
    np.testing.assert_allclose(wind["u"].median(("lat", "lon"))[[0, 5, -1]], [speed, speed, -speed], rtol=0.1)
    assert abs(wind["v"].median()) < 0.05 * speed
    future = wind_on("images", swr, times[-1] + 10 * MINUTE * np.arange(1, 3))
    np.testing.assert_array_equal(future["u"], wind["u"][[-1, -1]])


def test_the_images_show_no_wind_at_night():
    swr = sky(drifting(4, east=1), end="2026-04-08T16:00")
    with pytest.raises(InputError, match=r"wind: .*daylight"):
        wind_on("images", swr, swr["time"].to_numpy())


@pytest.mark.parametrize("value", [np.nan, -9999])
def test_a_hole_beside_the_box_is_as_good_as_an_edge(value):
    holed = with_value(coarse(None), value, slice(None), 120.5)
    found = covariates_on(holed, GRID, TIMES)["x"]
    np.testing.assert_allclose(found, EXPECTED[0][:, [0, 1, 2, 3, 4, 5, 5]], atol=1e-5)


def test_a_missing_scan_is_bridged():
    found = covariates_on(EXPECTED.where(EXPECTED["time"] != TIMES[3]), GRID, TIMES)["x"]
    np.testing.assert_allclose(found, EXPECTED, atol=1e-5)


def test_a_real_depth_of_999_m_is_no_fill_value():
    sea = (EXPECTED[0] * 10 - 999).assign_attrs(units="m")
    assert covariates_on(sea, GRID, TIMES)["x"].min() == -999


def test_a_covariate_with_one_time_is_static_with_a_warning():
    with pytest.warns(SinagWarning, match="one time only"):
        assert covariates_on(coarse([-10_000]), GRID, TIMES)["x"].dims == ("lat", "lon")


def test_a_constant_is_refused_for_a_fit_alone():
    flat = covariates_on(xr.full_like(coarse(), 0.1), GRID, TIMES)
    with pytest.raises(InputError, match=r"covariates: x: It is 0\.1 throughout"):
        require_variation(flat)
    require_variation(flat + (flat["time"] > TIMES[3]))


@pytest.mark.parametrize(
    ("covariates", "cause"),
    [
        ("terrain.nc", "not 'terrain.nc'.*open_dataset"),
        (coarse().rename(None), "no name"),
        (coarse().rename("a/b"), "Rename"),
        (xr.Dataset({"crs": 0}), "no variables"),
        (coarse().drop_attrs(), "x: It has no units"),
        (coarse().astype(str), "not numbers"),
        (coarse().assign_attrs(scale_factor=0.1), "packed"),
        (coarse().isel(lat=0, lon=0), "not a map"),
        (coarse().sel(lat=slice(9, 7)), "empty"),
        (coarse().drop_vars("time"), "time has no coordinate"),
        (coarse().expand_dims(level=2), r"2 entries along level.*isel\(level=0\)"),
        (coarse().sel(lon=slice(120.25, None)), "covers longitude 120.25 to .* need longitude 120 to"),
        (coarse().sel(lat=slice(8)), "covers"),
        (coarse([-60, 0]), "needed from 2026-04-08 03:00 UTC to 2026-04-08 04:10 UTC"),
        (EXPECTED[1:], "values from 2026-04-08 03:10"),
        (EXPECTED.where(EXPECTED["time"] > START), "values from 2026-04-08 03:10"),
        (coarse([-60, 0, 120, 180]), "nothing between 2026-04-08 03:00 UTC and 2026-04-08 05:00"),
        (coarse([-720, 720]), "no values"),
        (coarse([0, 60, 60, 120]), "two maps"),
        (with_value(coarse(), np.nan, 8.25, 120), "holes.*latitude 8.25, longitude 120, 2026-04-08 03:00"),
        (with_value(coarse(), np.inf, 8, 120), "holes"),
        (with_value(coarse(), -1, 8, 120).assign_attrs(_FillValue=-1), "holes"),
        (with_value(coarse(), -9999, 8, 120), "-9999 at .* fill value"),
        (with_value(coarse(), 9.97e36, 8, 120), "fill value"),
    ],
)
def test_bad_covariates_are_refused_with_the_cause(covariates, cause):
    with pytest.raises(InputError, match=f"^covariates: .*{cause}"):
        covariates_on(covariates, GRID, TIMES)


@pytest.mark.parametrize(
    ("wind", "cause"),
    [
        ("image", "or \"images\", not 'image'"),
        (coarse(), "not DataArray"),
        (era5(("u10", "t2m")), "among u10, t2m"),
        (era5(units=""), "u10: It has no units"),
        (era5(units="Pa s**-1"), "not a known speed"),
        (era5().map(lambda field: (100 * field).assign_attrs(units="m/s")), "no wind does"),
        (era5().isel(pressure_level=[0, 0]), "pressure_level"),
        (era5().isel(valid_time=[0]), "is needed from"),
    ],
)
def test_a_bad_wind_is_refused_with_the_cause(wind, cause):
    with pytest.raises(InputError, match=f"^wind: .*{cause}"):
        wind_on(wind, GRID, TIMES)


def test_a_packed_file_in_local_time_is_read_and_a_damaged_one_is_named(tmp_path):
    def read():
        return read_fields(path, lambda file: covariates_on(file, GRID, TIMES))

    path, hours = (
        tmp_path / "x.nc",
        ("time", [10, 11, 12, 13], {"units": "hours since 2026-04-08 0:00 +8:00"}),
    )
    file = coarse().assign_coords(time=hours).to_dataset().assign(time_bnds=(("time", "nv"), np.ones((4, 2))))
    packing = {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -32767}
    file.to_netcdf(path, format="NETCDF3_CLASSIC", encoding={"x": packing})
    np.testing.assert_allclose(read()["x"], EXPECTED, atol=1e-3)

    for content, cause in ((path.read_bytes()[:-50], "truncated.*again.$"), (b"GRIB", "convert GRIB")):
        path.write_bytes(content)
        with pytest.raises(InputError, match=rf"x\.nc: .*{cause}"):
            read()
