import errno
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr

from sinag import InputError, open_irradiance
from sinag.base import storage
from sinag.base.storage import differences

GROUPS = {
    "/": xr.Dataset(attrs={"title": "Año"}),
    "values": xr.Dataset(
        {"x": ("time", np.float32([1, np.nan]))}, {"time": np.array(["2026-04-08", "2026-04-09"], "M8[ns]")}
    ),
}


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "new folder" / "saved.nc"
    storage.write_netcdf(path, "example", GROUPS)
    return path


def test_groups_come_back_with_their_kind(saved):
    kind, groups = storage.read_netcdf(saved)
    assert (kind, groups["/"].attrs["title"]) == ("example", "Año")
    xr.testing.assert_identical(groups["values"], GROUPS["values"])


def test_a_newer_format_is_refused(saved):
    with netCDF4.Dataset(saved, "a") as file:
        file.sinag_format_version = storage.FORMAT_VERSION + 1
    with pytest.raises(InputError, match=r"newer than format.*Upgrade"):
        storage.read_netcdf(saved)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.unlink(), "no such file"),
        (lambda path: path.write_text("time,ghi"), "not a NetCDF file"),
        (lambda path: path.write_bytes(path.read_bytes()[:2000]), "damaged"),
        (lambda path: GROUPS["values"].to_netcdf(path), "Sinag did not save"),
    ],
)
def test_a_file_that_cannot_be_read_is_named_with_the_cause(saved, spoil, message):
    spoil(saved)
    with pytest.raises(InputError, match=rf"saved\.nc.*{message}"):
        storage.read_netcdf(saved)


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), InputError),
        (RuntimeError("NetCDF: HDF error"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_write_that_fails_leaves_the_earlier_file_and_nothing_else(saved, monkeypatch, failure, raised):
    def write_half(_dataset, path, **_):
        path.write_bytes(b"half")
        raise failure

    before = saved.read_bytes()
    monkeypatch.setattr(xr.Dataset, "to_netcdf", write_half)
    with pytest.raises(raised):
        storage.write_netcdf(saved, "example", GROUPS)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_a_file_in_the_place_of_a_folder_is_named(saved):
    with pytest.raises(InputError, match="a file has that name"):
        storage.write_text(saved / "table.csv", "")


def test_numpy_numbers_are_stored_as_plain_ones():
    assert storage.to_json({"size": np.int64(3), "taper": np.float32(1.5)}) == '{"size": 3, "taper": 1.5}'


def test_a_switch_that_is_off_does_not_differ_from_one_that_did_not_exist():
    then, now = {"--lag": 6, "--seed": 1}, {"--lag": 0, "--seed": 1.0, "--new": False, "--full": True}
    assert differences(then, now) == ["--lag was 6 and is now 0", "--full was not set and is now set"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
@pytest.mark.parametrize(
    "use",
    [
        storage.read_netcdf,
        open_irradiance,
        lambda path: storage.write_netcdf(path, "example", GROUPS),
        lambda path: storage.require_kind(path, "example"),
        lambda path: storage.make_folder(path.with_suffix("")),
    ],
)
def test_a_name_in_another_encoding_is_told_from_damage(saved, use):
    in_latin_1 = saved.rename(saved.with_name("Para\udcf1aque.nc"))
    with pytest.raises(InputError, match=r"aque.*not utf-8 text.*Rename it"):
        use(in_latin_1)
    assert list(saved.parent.iterdir()) == [in_latin_1]
