import sys

import numpy as np
import pytest
import xarray as xr

from image_files import PACKED, save, save_geotiff
from ptree_files import pattern, write_ptree
from sinag import InputError, SinagWarning, open_irradiance
from sinag.base import limits
from sinag.readers.images import reading
from sinag.readers.images.catalog import build_catalog
from sinag.sky.conventions import STANDARD_NAME
from sinag.sky.synthetic import MINDANAO, synthetic_scene

NOON = "2026-04-08T03:00"
LOCAL_UNITS = "minutes since 2026-04-08 11:00"
PATCH = (120, 8, 120.5, 8.5)


def in_manila_time(array):
    units = {"units": "minutes since 2026-04-08 11:00 +8"}
    return array.assign_coords(time=("time", 10 * np.arange(6), units))


def timed(array, values, **attrs):
    return array.assign_coords(time=("time", values, attrs))


def in_float32(array):
    return array.assign_coords(lat=array.lat.astype("f4"), lon=array.lon.astype("f4"))


def as_fused(array):
    mean = array.assign_attrs(standard_name=STANDARD_NAME)
    return xr.Dataset(
        {"sd": (array / 9).assign_attrs(standard_name=f"{STANDARD_NAME} standard_error"), "mean": mean}
    )


def curvilinear(array):
    lat, lon = xr.broadcast(array.lat, array.lon)
    coords = {"time": array.time, "lat": (("y", "x"), lat.values), "lon": (("y", "x"), lon.values)}
    return xr.DataArray(array.values, coords, ("time", "y", "x"), "SWR")


def with_valid_time(array):
    issued = (
        ("time",),
        array.time.values - np.timedelta64(1, "h"),
        {"standard_name": "forecast_reference_time"},
    )
    return array.assign_coords(valid_time=("time", array.time.values), time=issued)


def by_lead(array):
    issued = ((), array.time.values[0] - np.timedelta64(1, "h"), {"standard_name": "forecast_reference_time"})
    lead = ("step", 60 + 10 * np.arange(6), {"standard_name": "forecast_period", "units": "minutes"})
    return array.drop_vars("time").rename(time="step").assign_coords(time=issued, step=lead)


def as_knmi(array, **attrs):
    array = array.drop_attrs().rename(lat="y", lon="x").rename("sds")
    for axis in "xy":
        array[axis].attrs = {"standard_name": f"projection_{axis}_coordinate", **attrs}
    return array


def in_two_versions(array):
    early = array.time < array.time[3]
    return xr.concat([array.where(early), array.where(~early)], xr.DataArray([1, 5], dims="expver"))


DISGUISES = {
    "two-dimensional coordinates": curvilinear,
    "beside its time of issue": with_valid_time,
    "by time of issue and lead": by_lead,
    "by lead, with no standard names": lambda a: by_lead(a).assign_coords(time=by_lead(a).time.values),
    "GRIB's two times": lambda a: with_valid_time(a).drop_attrs(),
    "a leftover mapping": lambda a: a.assign_coords(
        lat=a.lat.assign_attrs(axis="Y"),
        lon=a.lon.assign_attrs(axis="X"),
        crs=((), 0, {"grid_mapping_name": "geostationary"}),
    ),
    "attributes about other things": lambda a: a.assign_attrs(labels="sun", slope=30, intercept=1),
    "KNMI's degrees": lambda a: as_knmi(a, units="degrees_east"),
    "degrees called metres": lambda a: as_knmi(a, units="m"),
    "LSA SAF's name": lambda a: a.drop_attrs().rename("DSSF_TOT"),
    "final and preliminary": in_two_versions,
    "transposed": lambda a: a.transpose("lon", "lat", "time"),
    "descending": lambda a: a[::-1, ::-1, ::-1].rename(lat="latitude", lon="longitude"),
    "kilowatts": lambda a: (a.astype(float) / 1000).assign_attrs(units="kW m**-2"),
    "zone in the units": in_manila_time,
    "zone in an attribute": lambda a: timed(a, 10 * np.arange(6), units=LOCAL_UNITS, timezone="+08:00"),
    "zone in brackets": lambda a: timed(a, 10 * np.arange(6), units="minutes since 2026/04/08 03:00 (UTC)"),
    "absolute times": lambda a: timed(a, 20260408 + np.arange(18, 24) / 144, units="day as %Y%m%d.%f"),
    "times as text": lambda a: timed(a, [f"2026-04-08T11:{tens}0+08:00" for tens in range(6)]),
    "misspelt units": lambda a: (a.astype(float) / 1000).drop_attrs().assign_attrs(Unit="kW/m2"),
    "float32 coordinates": in_float32,
    "jitter": lambda a: a.assign_coords(time=a.time + np.array([3, -2, 0, 21, -7, 1], "m8[s]")),
    "no attributes": lambda a: a.drop_attrs().rename("ghi"),
    "single level": lambda a: a.expand_dims("height", axis=1),
    "beside its sd": as_fused,
}


def test_a_fused_field_among_its_images_is_read_only_when_named(tmp_path):
    scene = synthetic_scene("2026-04-08T03:00", "2026-04-08T03:10", bbox=(124, 7, 124.1, 7.1))
    scene.to_netcdf(tmp_path / "swr.nc")
    (scene / 2).to_netcdf(tmp_path / "fused.nc")
    np.testing.assert_array_equal(open_irradiance(tmp_path), scene)
    np.testing.assert_array_equal(open_irradiance(tmp_path / "fu*.nc"), scene / 2)


@pytest.mark.parametrize("disguise", DISGUISES)
def test_any_reasonable_file_gives_the_clean_array(clean, tmp_path, disguise):
    path = save(DISGUISES[disguise](clean), tmp_path / "a.nc")
    xr.testing.assert_equal(open_irradiance(path), clean)
    part = open_irradiance(path, (120.05, 8.1, 120.2, 8.2), "2026-04-08T03:10", "2026-04-08T11:30+08:00")
    xr.testing.assert_equal(part, clean[1:4, 2:, 1:5])


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"])
def test_packed_netcdf_of_every_kind(clean, tmp_path, kind):
    path = save(clean, tmp_path / "a.nc", format=kind, encoding=PACKED, unlimited_dims=["time"])
    xr.testing.assert_equal(open_irradiance(path), clean)


@pytest.mark.parametrize("version", [2, 3])
def test_zarr(clean, tmp_path, version):
    clean[:, ::-1].to_dataset().to_zarr(
        tmp_path / "a.zarr", zarr_format=version, consolidated=False, encoding=PACKED
    )
    xr.testing.assert_equal(open_irradiance(tmp_path), clean)


def test_a_geotiff_per_scan(clean, tmp_path):
    for frame in clean:
        save_geotiff(frame, tmp_path / f"ghi_{frame.time.dt.strftime('%Y-%m-%dT%H%M').item()}.tif")
    xr.testing.assert_equal(open_irradiance(tmp_path / "*.tif"), clean)
    xr.testing.assert_equal(open_irradiance(tmp_path, (120.1, 8, 121, 8.05)), clean[:, :2, 2:])


def test_files_may_overlap_be_tiles_come_out_of_order_and_differ_by_rounding(clean, tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_VALUES_PER_BATCH", 70)
    parts = [in_float32(clean[3:]), clean[:4, :, 3:].assign_coords(lat=clean.lat + 1e-4), clean[:4, :, :4]]
    paths = [save(part, tmp_path / f"{number}.nc") for number, part in enumerate(parts)]
    xr.testing.assert_equal(open_irradiance(paths), clean)


def test_scans_with_a_scalar_time(clean, tmp_path):
    for number, frame in enumerate(clean):
        save(frame, tmp_path / f"{number}.nc")
    xr.testing.assert_equal(open_irradiance(tmp_path), clean)


def test_scans_that_wander_about_an_odd_second_share_one_step(clean, tmp_path):
    late = clean.assign_coords(time=clean.time + np.array([163, 161, 168, 164, 169, 160], "m8[s]"))
    swr = open_irradiance([save(frame, tmp_path / f"{number}.nc") for number, frame in enumerate(late)])
    np.testing.assert_array_equal(swr, clean)
    assert abs(swr.time.values - late.time.values).max() < np.timedelta64(30, "s")


def test_overlapping_files_that_disagree_are_reported(clean, tmp_path):
    save(clean, tmp_path / "a.nc")
    save(clean[2:3] + 50, tmp_path / "b.nc")
    with pytest.warns(SinagWarning, match=r"b\.nc repeats 1 scan"):
        xr.testing.assert_equal(open_irradiance(tmp_path), clean)


@pytest.mark.parametrize("bbox", [(179.95, 8, 180.1, 9), (179.95, 8, -179.9, 9), (-180.05, 8, -179.9, 9)])
@pytest.mark.parametrize("seam", [0, -180])
@pytest.mark.parametrize("whole_globe", [False, True])
def test_a_box_across_180_in_either_convention(make_clean, tmp_path, bbox, seam, whole_globe):
    across = make_clean("2026-04-08T00:00", west=179.85)
    stored = across.reindex(lon=(0.05 * np.arange(7200)).round(2)) if whole_globe else across
    stored = stored.assign_coords(lon=(stored.lon - seam) % 360 + seam).sortby("lon")
    xr.testing.assert_equal(open_irradiance(save(stored, tmp_path / "a.nc"), bbox), across[:, :, 2:6])


def test_a_box_across_greenwich_in_a_file_from_0_to_360(make_clean, tmp_path):
    across = make_clean("2026-04-08T12:00", west=-0.15)
    path = save(across.assign_coords(lon=across.lon % 360).sortby("lon"), tmp_path / "a.nc")
    xr.testing.assert_equal(open_irradiance(path, (-1, 8, 1, 9)), across)


def test_mindanao_from_both_satellites_and_both_grids(tmp_path):
    write_ptree(tmp_path, "2026-04-08T02:20", satellite="H08", grid="02401_02401", extent=(80, 4, 200, 11))
    for time in ("2026-04-08T02:30", "2026-04-08T02:50"):
        write_ptree(tmp_path / "later", time, extent=(70, 4, 210, 11))
    swr = open_irradiance(tmp_path, MINDANAO)
    assert swr.shape == (4, 124, 176)
    assert swr[2].isnull().all()
    for frame in swr[[0, 1, 3]]:
        np.testing.assert_allclose(frame, pattern(frame.time.values, swr.lat, swr.lon), atol=1e-4)
    assert "Himawari" in swr.attrs["product"]
    assert len(open_irradiance(tmp_path, MINDANAO, start="2026-04-08T02:30")) == 3
    with pytest.warns(SinagWarning, match="longitude 80 to 200"):
        assert open_irradiance(tmp_path, (60, 8, 220, 8.1))[0].notnull().all()


def test_both_of_ptrees_missing_codes_are_missing_and_not_faults(tmp_path):
    def holed(time, lat, lon):
        return np.where(lat[:, None] > 8.22, np.nan, pattern(time, lat, lon))

    swr = open_irradiance(write_ptree(tmp_path, NOON, extent=PATCH, field=holed))
    assert (swr.isnull() == (swr.lat > 8.22)).all()
    assert swr.attrs["masked_values"] == 0


def test_a_renamed_ptree_file_is_timed_by_its_contents(tmp_path):
    path = write_ptree(tmp_path, NOON, extent=PATCH).rename(tmp_path / "scan.nc")
    assert open_irradiance(path).time == np.datetime64(NOON)


def test_scans_outside_the_window_are_not_opened(tmp_path):
    write_ptree(tmp_path, NOON, extent=PATCH)
    write_ptree(tmp_path, "2026-04-08T03:10", extent=PATCH).write_bytes(b"half written")
    assert len(open_irradiance(tmp_path, end=NOON)) == 1


def test_the_catalog_knows_times_and_extents(clean, tmp_path):
    catalog = build_catalog(save(clean[::-1, ::-1], tmp_path / "a.nc"))
    np.testing.assert_array_equal(catalog.times, clean.time)
    assert catalog.sources[0].extent == (120, 8, 120.3, 8.2)
    assert catalog.overlaps(MINDANAO)
    assert not catalog.overlaps((108, 18, 111, 20))


def test_single_impossible_values_are_masked_and_counted(clean, tmp_path):
    spoilt = clean.copy()
    spoilt[0, 0, :3] = [-999, 3000, np.inf]
    clean[0, 0, :3] = np.nan
    swr = open_irradiance(save(spoilt, tmp_path / "a.nc"))
    xr.testing.assert_equal(swr, clean)
    assert xr.load_dataarray(save(swr, tmp_path / "b.nc")).attrs["masked_values"] == 3


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda a: a.rename("albedo"), "--variable, from: albedo"),
        (lambda a: xr.Dataset({"SWR": a, "ghi": a}), "More than one"),
        (lambda a: a[:, :, [0, 1, 2, 4, 6]], "not regular in longitude"),
        (lambda a: a.assign_attrs(units="J m**-2"), "accumulated energy"),
        (lambda a: a.assign_attrs(units="Wh/m2"), "accumulated energy"),
        (lambda a: a.assign_attrs(cell_methods="time: maximum"), "extremes"),
        (
            lambda a: timed(a, (97.125 + np.arange(6) / 144).round(2), units="days since 2026-01-01"),
            "precision",
        ),
        (lambda a: a.assign_attrs(units="K"), "not W m-2"),
        (lambda a: 20 * a, "scale factor"),
        (lambda a: a / 1000, "kW"),
        (lambda a: a.assign_coords(time=a.time + np.timedelta64(8, "h")), "sun is down.*time zone"),
        (lambda a: a.expand_dims(member=3), "Select one member"),
        (lambda a: a[0].drop_vars("time"), "no time"),
        (lambda a: as_knmi(a.assign_coords(lat=a.lat / 100, lon=a.lon / 1000)), "which projection"),
        (lambda a: as_knmi(a.assign_coords(lat=a.lat * 1e5, lon=a.lon * 1e4), units="m"), "which projection"),
        (
            lambda a: timed(a, np.float32(739713.125 + np.arange(6) / 144), units="days since 1-1-3"),
            "precision",
        ),
    ],
)
def test_a_file_that_cannot_be_read_rightly_is_refused_by_name(clean, tmp_path, spoil, message):
    with pytest.raises(InputError, match=rf"odd\.nc: .*{message}"):
        open_irradiance(save(spoil(clean), tmp_path / "odd.nc"))


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"bbox": (108, 18, 111, 20)}, "covers longitude 120 to 120.3"),
        ({"bbox": (8, 120, 9, 121)}, "latitude must be"),
        ({"bbox": (121, 8, 120, 9)}, "west is east"),
        ({"start": "2026-04-09"}, "nearest scan is at 2026-04-08 03:50"),
        ({"start": "2026-04-09", "end": "2026-04-08"}, "after the end"),
        ({"variable": "PAR"}, "no variable 'PAR'"),
    ],
)
def test_a_request_that_the_files_cannot_meet_is_refused(clean, tmp_path, asked, message):
    with pytest.raises(InputError, match=message):
        open_irradiance(save(clean, tmp_path / "a.nc"), **asked)


def test_paths_that_lead_nowhere_are_refused(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        open_irradiance(tmp_path / "*.nc")
    with pytest.raises(InputError, match="No NetCDF"):
        open_irradiance(tmp_path)


def test_files_half_a_cell_apart_are_not_merged(clean, tmp_path):
    save(clean[:3], tmp_path / "a.nc")
    save(clean[3:].assign_coords(lon=clean.lon + 0.025), tmp_path / "b.nc")
    with pytest.raises(InputError, match=r"a\.nc.*b\.nc.*different grids"):
        open_irradiance(tmp_path)


def test_a_western_offset_in_a_name_is_read_unless_it_could_end_the_scan(clean, tmp_path):
    path = save_geotiff(clean[0], tmp_path / "20260408T0000-0300.tif")
    assert open_irradiance(path).time.values == [np.datetime64(NOON)]
    with pytest.raises(InputError, match=r"0300\.tif.*time zone or the end"):
        open_irradiance(path.rename(tmp_path / "20260408T0250-0300.tif"))


def test_overflowed_values_are_refused_but_an_undeclared_fill_value_is_masked(clean, tmp_path):
    filled = open_irradiance(save(clean.where(clean > 500, -999), tmp_path / "filled.nc"))
    np.testing.assert_array_equal(filled, clean.where(clean > 500))
    with pytest.raises(InputError, match=r"wrapped\.nc.*far below zero"):
        open_irradiance(save(clean.where(clean < 600, clean - 1200), tmp_path / "wrapped.nc"))


def test_files_on_one_grid_share_their_axes(clean, tmp_path):
    first, second = build_catalog([save(clean[[n]], tmp_path / f"{n}.nc") for n in range(2)]).sources
    assert first.lon is second.lon


def test_a_missing_extra_is_named_and_not_skipped(clean, tmp_path, monkeypatch):
    save(clean, tmp_path / "a.nc")
    save_geotiff(clean[0], tmp_path / "20260408_0300.tif")
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"sinag\[geotiff\]"):
        open_irradiance(tmp_path, skip_bad=True)


def test_bad_files_are_skipped_on_request_and_named(clean, tmp_path):
    save(clean[[0, 1, 3, 4, 5]], tmp_path / "good.nc")
    unscaled = save(20 * clean[2:3], tmp_path / "unscaled.nc")
    (tmp_path / "empty.nc").touch()
    with pytest.warns(SinagWarning, match="Skipped"):
        swr = open_irradiance(tmp_path, skip_bad=True)
    clean[2] = np.nan
    xr.testing.assert_equal(swr, clean)
    assert swr.attrs["skipped_files"].splitlines() == [str(tmp_path / "empty.nc"), str(unscaled)]


def test_what_will_not_fit_is_refused_beforehand(clean, tmp_path, monkeypatch):
    save(clean, tmp_path / "a.nc")
    save(clean.assign_coords(time=clean.time + np.timedelta64(36525, "D")), tmp_path / "b.nc")
    monkeypatch.setattr(limits, "available_memory", lambda: 1e8)
    with pytest.raises(InputError, match=r"needs about 736 MB.*--bbox"):
        open_irradiance(tmp_path)


def test_real_geotiffs_hold_the_values_of_the_real_netcdf(real_data):
    window = {"start": "2026-04-08T00:00", "end": "2026-04-08T11:50"}
    tiffs, netcdf = (open_irradiance(real_data / name, **window) for name in ("hainan-geotiff", "hainan"))
    np.testing.assert_allclose(tiffs, netcdf, atol=1e-3)
    np.testing.assert_allclose(tiffs.lon, netcdf.lon + 0.025)


def test_every_real_day_reads_with_next_to_nothing_masked(real_data):
    for path in sorted((real_data / "hainan").glob("*.nc")):
        swr = open_irradiance(path)
        plain = xr.load_dataarray(path).sortby("lat").reindex(time=swr.time)
        changed = ~np.isclose(swr, plain, equal_nan=True)
        assert changed.sum() == swr.attrs["masked_values"] < 10


def test_real_sarah(real_data):
    swr = open_irradiance(real_data / "sarah")
    np.testing.assert_array_equal(swr, xr.load_dataarray(next((real_data / "sarah").glob("*.nc"))))
    assert "SARAH" in swr.attrs["product"]
