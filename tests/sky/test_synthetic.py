import numpy as np
import pytest
import xarray as xr

from sinag import InputError, open_irradiance
from sinag.sky import sun
from sinag.sky.exposure import observation_times
from sinag.sky.grid import as_irradiance
from sinag.sky.synthetic import synthetic_scene

SMALL = (120, 8, 120.5, 8.5)


@pytest.fixture(scope="module")
def scene():
    return synthetic_scene("2026-04-08T01:00", "2026-04-08T06:50")


def test_it_is_the_papers_grid_with_the_gap_and_holes(scene):
    assert scene.shape == (36, 124, 176)
    xr.testing.assert_identical(as_irradiance(scene), scene)
    missing = scene.isnull().mean(("lat", "lon"))
    assert missing.sel(time="2026-04-08T02:40") == 1
    assert 0 < missing.drop_sel(time="2026-04-08T02:40").mean() < 0.05


def test_clouds_drift_west_at_a_few_metres_a_second_and_change(scene):
    index = scene / sun.clear_sky(observation_times(scene), scene.lat, scene.lon)
    likeness = {east: float(xr.corr(index.shift(time=6, lon=east), index)) for east in range(-6, 7)}
    best = max(likeness, key=likeness.get)
    assert -7 < best * 5500 / 3600 < -1
    assert 0.4 < likeness[best] < 0.95


def test_the_seed_fixes_the_scene():
    first, again, other = (
        synthetic_scene("2026-04-08T03:00", "2026-04-08T04:00", bbox=SMALL, seed=seed) for seed in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first.equals(other)


def test_days_of_it_are_dark_at_night_and_read_back_as_synthetic(tmp_path):
    days = synthetic_scene("2026-04-08", "2026-04-09", bbox=SMALL)
    assert (days.sel(time="2026-04-08T16:00") == 0).all()
    days.to_netcdf(tmp_path / "scene.nc")
    read = open_irradiance(tmp_path)
    np.testing.assert_array_equal(read, days)
    assert read.attrs["synthetic"] == "true"


def test_a_box_between_centres_is_refused():
    with pytest.raises(InputError, match="empty"):
        synthetic_scene("2026-04-08", "2026-04-08", bbox=(120.01, 8, 120.02, 9))
