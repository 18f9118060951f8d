import numpy as np
import pytest
import rasterio
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sinag
from open_files import goes_key, place_of, ramps, write_dwd, write_goes
from sinag.cli.main import main
from sinag.readers.images import resampling

NOON, TEXAS = "2026-04-08T18:00", (-99, 30, -98, 31)
UNDER_TEXAS = np.s_[1100:1220, 1560:1760]
EARTH = 6371000.0


def degrees_off(swr, tooth=ramps):
    """The most that any cell's value can have been moved, as the ramps show it."""
    return float(np.abs(swr - tooth(swr.lat, swr.lon)).max()) / 200


@pytest.fixture(scope="module")
def disk(tmp_path_factory):
    def flags(lat, lon):
        return np.where(lat > 30.8, 2, lon > -98.5)

    return write_goes(tmp_path_factory.mktemp("goes"), NOON, window=UNDER_TEXAS, flags=flags)


@pytest.fixture(scope="module")
def coarse_disk(tmp_path_factory):
    return write_goes(
        tmp_path_factory.mktemp("goes"),
        "2026-04-08T21:00",
        size=340,
        satellite=18,
        field=lambda lat, lon: 90 + lat + 0 * lon,
    )


def test_the_closed_form_gives_the_guides_own_example():
    assert place_of(-0.024052, 0.095340, -75) == pytest.approx((33.846162, -84.690932), abs=1e-5)


def test_a_goes_disk_comes_back_in_the_right_place_with_its_flags_honoured(disk):
    swr = sinag.open_irradiance(disk, TEXAS)
    assert (swr.shape, swr.time, swr.product) == ((1, 51, 51), np.datetime64(NOON), "GOES ABI DSR (NOAA)")
    assert degrees_off(swr[:, 2:-2, 2:-2].sel(lat=slice(30.76))) < 1e-3  # a twentieth of a cell
    assert swr.sel(lat=slice(30.78)).notnull().all()
    assert swr.sel(lat=slice(30.82, None)).isnull().all()


def test_weights_are_worked_out_once_and_only_for_the_box(disk):
    resampling._weights.cache_clear()
    for _ in range(2):
        sinag.open_irradiance(disk, TEXAS)
    assert resampling._weights.cache_info()[:2] == (1, 1)


def test_a_subset_made_with_xarray_keeps_its_place_and_time_or_is_refused(disk, tmp_path):
    with xr.open_dataset(disk) as whole:
        part = whole.isel(y=UNDER_TEXAS[0], x=UNDER_TEXAS[1]).load().drop_encoding().drop_attrs(deep=False)
    part.to_netcdf(tmp_path / "part.nc")
    swr = sinag.open_irradiance(tmp_path / "part.nc", (-98.9, 30.1, -98.1, 30.7))
    assert (swr.time, swr.scan_delay_minutes) == (np.datetime64(NOON), pytest.approx(2.3, abs=0.1))
    assert degrees_off(swr) < 1e-3
    in_degrees = {axis: (axis, np.degrees(part[axis].values), {"units": "degrees"}) for axis in "xy"}
    part.assign_coords(in_degrees).rename(t="time").to_netcdf(tmp_path / "renamed.nc")
    xr.testing.assert_allclose(
        sinag.open_irradiance(tmp_path / "renamed.nc", (-98.9, 30.1, -98.1, 30.7)), swr, atol=0.1
    )
    part["DSR"].to_netcdf(tmp_path / "bare.nc")
    with pytest.raises(sinag.InputError, match="which projection"):
        sinag.open_irradiance(tmp_path / "bare.nc")


def test_the_sites_give_the_region_of_a_full_disk(disk, tmp_path, capsys):
    words = ["nowcast", str(disk), "--out", str(tmp_path), "--model", "persistence", "--steps", "1"]
    assert main(words) == 2
    assert "--sites or --bbox" in capsys.readouterr().err
    later = write_goes(tmp_path / "in", "2026-04-08T18:10", window=UNDER_TEXAS)
    (tmp_path / "plants.csv").write_text("name,lat,lon\nAustin,30.5,-98.5\n")
    assert (
        main([words[0], str(later), *words[1:], "--members", "1", "--sites", str(tmp_path / "plants.csv")])
        == 0
    )
    assert sinag.load(tmp_path / "forecast.nc").shape == (1, 1, 201, 201)


@settings(max_examples=8)
@given(west=st.integers(130, 300), south=st.integers(-75, 60))
def test_any_box_has_the_right_values_up_to_the_limb_and_holes_beyond(coarse_disk, west, south):
    lat, lon = np.meshgrid(np.arange(south, south + 21), np.arange(west, west + 21))
    if (np.cos(np.radians(lat)) * np.cos(np.radians(lon + 137))).max() < np.cos(np.radians(72)):
        return
    swr = sinag.open_irradiance(coarse_disk, (west, south, west + 20, south + 20))[0]
    away = np.degrees(np.arccos(np.cos(np.radians(swr.lat)) * np.cos(np.radians(swr.lon + 137))))
    assert swr.where(away > 81.4).isnull().all()
    assert swr.where(away < 70, 0).notnull().all()
    assert not (np.abs(swr - 90 - swr.lat) > np.where(away < 65, 0.05, 5)).any()


def test_of_two_files_for_one_scan_the_later_stands_if_it_is_sound(tmp_path):
    for made, level in ((19, 300), (17, 200)):
        write_goes(tmp_path, NOON, size=60, made=made, field=lambda lat, lon, level=level: level + 0 * lat)
    assert sinag.open_irradiance(tmp_path, (-80, 0, -70, 10)).mean() == pytest.approx(300, abs=0.02)
    (tmp_path / goes_key(NOON, 19)).write_bytes(b"damaged")
    with pytest.warns(sinag.SinagWarning, match="Skipped"):
        swr = sinag.open_irradiance(tmp_path, (-80, 0, -70, 10), skip_bad=True)
    assert swr.mean() == pytest.approx(200, abs=0.02)


def mercator(y, x):
    return np.degrees(np.arctan(np.sinh(y / EARTH))), 10 + np.degrees(x / EARTH)


def polar(y, x):
    return 90 - 2 * np.degrees(np.arctan(np.hypot(x, y) / (2 * EARTH))), np.degrees(np.arctan2(x, -y))


def rotated(y, x):
    """With its north pole at 40°N, 170°W, as for EURO-CORDEX."""
    north, east, tilt = np.radians(y), np.radians(x), np.radians(50)
    ahead, up = np.cos(north) * np.cos(east), np.sin(north)
    turned = ahead * np.cos(tilt) - up * np.sin(tilt)
    lat = np.arcsin(up * np.cos(tilt) + ahead * np.sin(tilt))
    return np.degrees(lat), 10 + np.degrees(np.arctan2(np.cos(north) * np.sin(east), turned))


def plane(lat, lon):
    return 400 + 100 * (lat - 50) + 100 * (lon - 10)


SPHERE = {"earth_radius": EARTH}
MERCATOR = {"grid_mapping_name": "mercator", "longitude_of_projection_origin": 10, "standard_parallel": 0}
POLAR = {
    "grid_mapping_name": "polar_stereographic",
    "straight_vertical_longitude_from_pole": 0,
    "latitude_of_projection_origin": 90,
    "scale_factor_at_projection_origin": 1,
}
ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 40,
    "grid_north_pole_longitude": -170,
}
# The closed form, the mapping, the middle's y and x, a cell's size, and the axes' unit and its size.
GRIDS = {
    "Mercator": (mercator, MERCATOR | SPHERE, (6.44e6, 0), 5e3, "m", 1),
    "polar, in km": (polar, POLAR | SPHERE, (-4.567e6, 8.05e5), 4e3, "km", 1000),
    "PROJ string": (
        mercator,
        {"proj4_params": "+proj=merc +lon_0=10 +a=6371 +b=6371"},
        (6.44e6, 0),
        5e3,
        "km",
        1000,
    ),
    "offset in km": (
        lambda y, x: mercator(y, x - 5e5),
        MERCATOR | SPHERE | {"false_easting": 500},
        (6.44e6, 5e5),
        5e3,
        "km",
        1000,
    ),
    "in feet": (mercator, MERCATOR | SPHERE, (6.44e6, 0), 5e3, "0.3048 metre", 0.3048),
    "rotated pole": (rotated, ROTATED, (0, 360), 0.03, "degrees", 1),
    "stated places": (polar, None, (-4.567e6, 8.05e5), 4e3, "m", 1),
    "stated places in rows": (mercator, None, (6.44e6, 0), 3e4, "m", 1),
}


@pytest.mark.parametrize("grid", GRIDS)
def test_any_grid_comes_back_in_the_right_place(tmp_path, grid):
    place, mapping, middle, cell, units, unit = GRIDS[grid]
    half = 8 if cell > 1e4 else 20
    y, x = (
        centre + sign * cell * np.arange(-half, half + 1)
        for centre, sign in zip(middle, (-1, 1), strict=True)
    )
    lat, lon = place(*np.meshgrid(y, x, indexing="ij"))
    file = xr.Dataset(
        {"ghi": (("y", "x"), plane(lat, lon))}, {"time": np.datetime64("2026-04-08T11:00", "ns")}
    )
    if mapping:
        file = file.assign_coords(y=("y", y / unit, {"units": units}), x=("x", x / unit, {"units": units}))
        file["crs"], file["ghi"].attrs["grid_mapping"] = ((), 0, mapping), "crs"
    else:
        file = file.assign_coords(lat=(("y", "x"), lat), lon=(("y", "x"), lon))
    file.transpose("x", "y").to_netcdf(tmp_path / "a.nc")
    whole, part = (sinag.open_irradiance(tmp_path, box) for box in (None, (9.6, 49.7, 10.4, 50.3)))
    np.testing.assert_allclose(part[0], plane(part.lat, part.lon), atol=0.05)
    np.testing.assert_allclose(whole.sel(lat=part.lat, lon=part.lon), part, atol=1e-3)
    size = float(whole.lat[1] - whole.lat[0])
    assert 0.7 < size / np.hypot(lat[1, 0] - lat[0, 0], 0.64 * (lon[1, 0] - lon[0, 0])) < 1.4
    assert not (np.abs(whole - plane(whole.lat, whole.lon)) > 200 * size).any()  # nothing beyond its edges


def test_a_projected_geotiff_comes_back_in_the_right_place_and_a_code_does_not_spread(tmp_path):
    y, x = 6.44e6 - 5e3 * np.arange(-20, 21), 5e3 * np.arange(-20, 21)
    values = plane(*mercator(*np.meshgrid(y, x, indexing="ij")))
    values[20, 20] = -999
    corner, crs = (
        rasterio.Affine(5e3, 0, x[0] - 2500, 0, -5e3, y[0] + 2500),
        f"+proj=merc +lon_0=10 +R={EARTH}",
    )
    with rasterio.open(
        tmp_path / "20260408_1100.tif", "w", "GTiff", 41, 41, 1, crs, corner, "float32"
    ) as image:
        image.write(values, 1)
    swr = sinag.open_irradiance(tmp_path, (9.6, 49.7, 10.4, 50.3))
    assert 0 < swr.masked_values == swr.isnull().sum() < 4
    assert np.abs(swr - plane(swr.lat, swr.lon)).max() < 2


def test_dwds_compressed_file_gives_its_irradiance_and_not_its_clear_sky(tmp_path):
    write_dwd(tmp_path, "2026-04-08T11:00", extent=(10, 47, 12, 49))
    swr = sinag.open_irradiance(tmp_path, (10.5, 48, 11, 48.5))
    assert (swr.shape, swr.scan_delay_minutes) == ((1, 21, 21), pytest.approx(8.9, abs=0.1))
    assert degrees_off(swr) < 0.003


def test_real_dwd_reads_and_forecasts(real_data, tmp_path):
    swr = sinag.open_irradiance(real_data / "dwd")
    np.testing.assert_array_equal(swr, xr.load_dataarray(next((real_data / "dwd").glob("*.nc"))))
    assert 11 < swr.scan_delay_minutes < 12
    assert (
        main(
            [
                "nowcast",
                str(real_data / "dwd"),
                "--bbox",
                "10,48,11,49",
                "--steps",
                "2",
                "--out",
                str(tmp_path),
            ]
        )
        == 0
    )
    forecast = sinag.load(tmp_path / "forecast.nc")
    assert forecast.time[0] == np.datetime64("2024-09-04T08:15")
    assert 1 < forecast[:, 0].mean() / swr.sel(lat=slice(48, 49), lon=slice(10, 11)).mean() < 1.15
