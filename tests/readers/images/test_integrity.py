"""A damaged file is refused, or else read rightly."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from image_files import PACKED, save, save_geotiff
from ptree_files import write_ptree
from sinag import InputError, open_irradiance
from sinag.readers.images.integrity import require_intact

NOON, PATCH = "2026-04-08T03:00", (120, 8, 120.5, 8.5)

WRITERS = {
    "netcdf4": lambda a, folder: save(a, folder / "a.nc"),
    "netcdf3": lambda a, folder: save(a, folder / "a.nc", format="NETCDF3_CLASSIC"),
    "records": lambda a, folder: save(a, folder / "a.nc", format="NETCDF3_64BIT", unlimited_dims=["time"]),
    "cdf5": lambda a, folder: save(a, folder / "a.nc", format="NETCDF3_64BIT_DATA", encoding=PACKED),
    "geotiff": lambda a, folder: save_geotiff(a[0], folder / "20260408_0300.tif"),
    "bigtiff": lambda a, folder: save_geotiff(
        a[0], folder / "20260408_0300.tif", BIGTIFF="YES", ENDIANNESS="BIG"
    ),
    "ptree": lambda a, folder: write_ptree(folder, NOON, extent=PATCH),
}


@pytest.fixture(scope="module", params=WRITERS)
def intact(request, make_clean, tmp_path_factory):
    path = WRITERS[request.param](make_clean(), tmp_path_factory.mktemp("intact"))
    return path, open_irradiance(path)


def assert_refused_or_right(content, intact, tmp_path_factory):
    original, answer = intact
    path = tmp_path_factory.mktemp("damaged") / original.name
    path.write_bytes(content)
    try:
        outcome = open_irradiance(path)
    except InputError as error:
        outcome = str(error)
    assert original.name in outcome if isinstance(outcome, str) else outcome.equals(answer)


@given(data=st.data())
def test_a_truncated_file_is_refused_or_right(intact, tmp_path_factory, data):
    content = intact[0].read_bytes()
    lost = data.draw(st.integers(1, 64) | st.integers(1, len(content)))
    assert_refused_or_right(content[:-lost], intact, tmp_path_factory)


@pytest.mark.parametrize("intact", ["ptree"], indirect=True)
@given(data=st.data())
def test_a_changed_byte_in_a_compressed_file_is_refused_or_right(intact, tmp_path_factory, data):
    content = bytearray(intact[0].read_bytes())
    content[data.draw(st.integers(0, len(content) - 1))] ^= data.draw(st.integers(1, 255))
    assert_refused_or_right(content, intact, tmp_path_factory)


def test_a_heap_on_which_hdf5_would_loop_for_ever_is_refused(tmp_path):
    path = write_ptree(tmp_path, NOON, extent=PATCH)
    content = bytearray(path.read_bytes())
    first_object = content.index(b"GCOL") + 16
    content[first_object : first_object + 16] = bytes(16)
    path.write_bytes(content)
    with pytest.raises(InputError, match="metadata are damaged"):
        require_intact(path)
