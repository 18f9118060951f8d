"""The same scans packed, flagged, compressed, grouped or coarsely timed."""

import bz2
import gzip
import lzma
import shutil
import zipfile

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr

from sinag import InputError, SinagWarning, open_irradiance
from sinag.readers.images import compressed


def counts(clean, scale, missing, kind="i2", offset=0, **attrs):
    stored = ((clean - offset) / scale).round().fillna(missing).astype(int).astype(kind)
    return stored.assign_attrs(scale_factor=scale, add_offset=offset, **attrs)


PACKINGS = {
    "valid range": lambda a: counts(a, 0.1, -1, valid_range=np.int16([0, 15000])),
    "valid ends": lambda a: counts(a, 0.1, 15001, valid_min=np.int16(0), valid_max=np.int16(15000)),
    "valid least alone": lambda a: counts(a, 0.1, -2, valid_min=0),
    "range in watts": lambda a: counts(a, 0.1, -1, valid_range=[0.0, 1500.0]),
    "range in whole watts": lambda a: counts(a, 0.1, -1, valid_range=[0, 1500]),
    "range in watts, with an offset": lambda a: counts(a, 0.1, -5020, offset=500, valid_range=[0.0, 1400.0]),
    "unsigned": lambda a: counts(a, 0.02, 65533, _Unsigned="true", valid_range=np.int16([0, -6])),
    "unsigned fill": lambda a: counts(a, 0.02, 65535, _Unsigned="true", missing_value=65535),
    "floats": lambda a: a.fillna(-1).assign_attrs(valid_range=[0, 1500]),
    "packing undone": lambda a: a.assign_attrs(valid_range=np.uint8([0, 250])),
    "unsigned packing undone": lambda a: a.assign_attrs(valid_range=np.int16([0, -6])),
    "offset undone": lambda a: a.assign_attrs(valid_range=np.int16([1000, 16000])),
    "range left in kW": lambda a: a.assign_attrs(valid_range=[0, 1.5]),
    "negative scale": lambda a: counts(a, -0.1, 1, valid_range=np.int16([-15000, 0])),
    "least in watts, with an offset": lambda a: counts(a, 0.1, -6020, offset=600, valid_min=0),
    "fill as text": lambda a: a.fillna(-1.5).assign_attrs(FillValue="-1.5"),
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_what_a_file_declares_invalid_is_missing(clean, tmp_path, packing):
    PACKINGS[packing](clean).to_netcdf(tmp_path / "a.nc")
    swr = open_irradiance(tmp_path)
    xr.testing.assert_equal(swr, clean)
    assert swr.masked_values == 0


def test_zarr_and_geotiff_declare_packing_too(clean, tmp_path):
    stored = counts(clean, 0.1, -1, valid_range=[0, 15000])
    stored.to_dataset().to_zarr(tmp_path / "a.zarr", group="product", consolidated=False)
    xr.testing.assert_equal(open_irradiance(tmp_path / "a.zarr"), clean)
    corner, path = rasterio.Affine(0.05, 0, 119.975, 0, 0.05, 7.975), tmp_path / "20260408_0310.tif"
    with rasterio.open(path, "w", "GTiff", 7, 5, 1, "EPSG:4326", corner, "int16") as image:
        image.write(stored[1].values, 1)
        image.update_tags(1, scale_factor="0.1", valid_range="{0,15000}")
    xr.testing.assert_equal(open_irradiance(path), clean[1:2])
    path.with_suffix(".tif.gz").write_bytes(gzip.compress(path.read_bytes()))
    xr.testing.assert_equal(open_irradiance(path.with_suffix(".tif.gz")), clean[1:2])


@pytest.mark.parametrize(
    ("codes", "attrs"),
    [
        ((1, 2), {"flag_values": [0, 1, 2], "flag_meanings": "good degraded_or_invalid retrieval_failed"}),
        ((0, 1), {"flag_values": [0, 1], "flag_meanings": "aerosol missing but usable, bad quality"}),
        ((5, 3), {"flag_masks": [1, 2, 4], "flag_meanings": "land bad_input cloudy"}),
        ((6, 5), {"flag_masks": [3, 3], "flag_values": [1, 2], "flag_meanings": "no_retrieval not_missing"}),
    ],
)
def test_a_flag_condemns_the_cells_that_its_meanings_call_bad(clean, tmp_path, codes, attrs):
    file = clean.fillna(400).assign_attrs(ancillary_variables="status").to_dataset()
    file.assign(status=(clean.dims, np.where(clean.notnull(), *codes), attrs)).to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_equal(open_irradiance(tmp_path), clean)


@pytest.mark.parametrize(
    ("units", "seconds", "store"),
    [
        ("hours since 1900-01-01", 3600, np.float32),
        ("days since 1900-01-01", 86400, np.float32),
        ("seconds since 1970-01-01", 1, np.float32),
        ("hours since 1900-01-01", 3600, lambda numbers: np.float32(numbers).astype(float)),
        ("hours since 2026-04-08", 3600, lambda numbers: numbers.round(1)),
    ],
)
@pytest.mark.filterwarnings("ignore:Times were stored")
def test_coarsely_stored_times_are_put_back_on_their_step(clean, tmp_path, units, seconds, store):
    numbers = store((clean.time.values - np.datetime64(units[-10:])) / np.timedelta64(seconds, "s"))
    clean.assign_coords(time=("time", numbers, {"units": units})).to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_equal(open_irradiance(tmp_path), clean)


def test_the_name_of_a_lone_scan_restores_its_coarse_time(clean, tmp_path):
    clean["time"] = clean.time[0].values + np.timedelta64(5, "m") * np.arange(6)
    for frame in clean:
        hours = np.float32((frame.time.values - np.datetime64("1900")) / np.timedelta64(1, "h"))
        path = tmp_path / frame.time.dt.strftime("%Y%m%d_%H%M.nc").item()
        frame.assign_coords(time=((), hours, {"units": "hours since 1900-01-01"})).to_netcdf(path)
    xr.testing.assert_equal(open_irradiance(tmp_path), clean)


def zipped(path, *members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members:
            archive.writestr(name, content)
    return path


def test_a_folder_may_mix_compressed_files_with_plain_ones(clean, tmp_path):
    parts = [bytes(clean[[frame]].to_netcdf(format="NETCDF3_64BIT")) for frame in range(6)]
    for number, (suffix, module) in enumerate({"gz": gzip, "bz2": bz2, "xz": lzma}.items()):
        (tmp_path / f"{number}.nc.{suffix}").write_bytes(module.compress(parts[number]))
    zipped(tmp_path / "3.zip", ("in/5.nc", parts[3]), ("README.txt", "…"))
    zipped(tmp_path / "download.nc", ("4.nc", parts[4]))
    zipped(tmp_path / "manual.zip", ("manual.pdf", "…"))
    (tmp_path / "SISfc2026040803_fc+18h-DE.nc").write_bytes(b"a forecast, and no observation")
    (tmp_path / "5.nc").write_bytes(parts[5])
    (tmp_path / "5.nc.gz").write_bytes(b"still being unpacked")
    xr.testing.assert_equal(open_irradiance(tmp_path), clean)


def test_an_archive_that_is_not_read_says_to_unpack_it(clean, tmp_path, monkeypatch):
    clean.to_netcdf(tmp_path / "a.nc")
    plain = (tmp_path / "a.nc").read_bytes()
    tar = shutil.make_archive(tmp_path / "all", "gztar", tmp_path, "a.nc")
    many = zipped(tmp_path / "many.zip", ("1.nc", plain), ("2.nc", plain))
    (large := tmp_path / "a.nc.gz").write_bytes(gzip.compress(plain))
    monkeypatch.setattr(compressed, "_MOST_BYTES", len(plain) - 1)
    for path in (tar, many, large):
        with pytest.raises(InputError, match="Unpack it"):
            open_irradiance(path)
    with pytest.warns(SinagWarning, match="npack it") as caught:
        open_irradiance(tmp_path)
    assert len(caught) == 2
    large.write_bytes(large.read_bytes()[:-99])
    with pytest.raises(InputError, match="truncated"):
        open_irradiance(large)


def test_a_field_in_a_group_takes_its_axes_from_above(clean, tmp_path):
    path = tmp_path / "a.nc"
    clean.coords.to_dataset().to_netcdf(path)
    clean.drop_vars(clean.dims).to_netcdf(path, "a", group="level2/product")
    xr.testing.assert_equal(open_irradiance(path), clean)
    (clean / 2).to_netcdf(path, "a", group="halved")
    with pytest.raises(InputError, match="from: halved/SWR, level2/product/SWR"):
        open_irradiance(path)
    xr.testing.assert_equal(open_irradiance(path, variable="halved/SWR"), clean / 2)


@pytest.mark.parametrize("long", ["time", "lat", "lon"])
def test_a_declared_size_is_refused_before_it_is_read(tmp_path, long):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        for name in ("time", "lat", "lon"):
            file.createDimension(name, 2 * 10**9 if name == long else 9)
            file.createVariable(name, "f8", (name,), chunksizes=(9,))
        file.createVariable("ghi", "f4", ("time", "lat", "lon"), chunksizes=(1, 9, 9))
    with pytest.raises(InputError, match=f"{long} has 2,000,000,000 entries"):
        open_irradiance(tmp_path)
