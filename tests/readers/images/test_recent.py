import numpy as np
import pytest

from ptree_files import ptree_name, write_ptree
from sinag import InputError
from sinag.readers.images.recent import HISTORY, read_recent
from sinag.sky.grid import latest_scan
from sinag.sky.synthetic import synthetic_scene


def on_the_day(clock):
    return np.datetime64(f"2026-04-08T{clock}", "ns")


@pytest.fixture
def archive(tmp_path):
    for clock in ("02:10", "02:20", "02:30", "02:50"):
        write_ptree(tmp_path, on_the_day(clock), extent=(124, 7, 124.2, 7.2))
    (tmp_path / ptree_name("2026-04-07T02:00")).write_bytes(b"never opened")
    return tmp_path


def test_old_files_are_not_opened(archive):
    assert read_recent(archive)["time"][-1] == on_the_day("02:50")


def test_nothing_after_the_issue_time_is_opened_and_a_missing_scan_is_empty(archive):
    (archive / ptree_name(on_the_day("02:50"))).write_bytes(b"never opened")
    past = read_recent(archive, at=on_the_day("02:47"))
    assert (past["time"][-1], latest_scan(past)) == (on_the_day("02:40"), on_the_day("02:30"))


def test_only_the_last_hours_of_a_long_file_are_read(tmp_path):
    synthetic_scene("2026-04-07", on_the_day("04:00"), bbox=(124, 7, 124.2, 7.2)).to_netcdf(tmp_path / "a.nc")
    times = read_recent(tmp_path)["time"].to_numpy()
    assert (times[0], times[-1]) == (on_the_day("04:00") - HISTORY, on_the_day("04:00"))


def test_an_issue_time_long_after_the_last_scan_is_refused(archive):
    with pytest.raises(InputError, match=r"--at.*02:50.*--timezone"):
        read_recent(archive, at=on_the_day("06:30"))
