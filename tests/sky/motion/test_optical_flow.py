import numpy as np
import pytest
from scipy import ndimage

from sinag.sky.motion.filters import BilinearSampler, Cells, CubicSampler
from sinag.sky.motion.history import History
from sinag.sky.motion.optical_flow import estimate_motion, estimate_wind
from skies import drifting, sky

CELLS = Cells(40, 48, 5.0, 4.0)


def motion_of(index, minutes_ago):
    return estimate_motion(History.of(np.float32(index), np.array(minutes_ago, float), CELLS))


def test_blurring_is_a_gaussian_mean_of_the_cells_that_exist():
    field = np.random.default_rng(0).random((40, 48), np.float32)
    total, weight = (
        ndimage.gaussian_filter(x, (2, 2.5), mode="constant") for x in (field, np.ones_like(field))
    )
    np.testing.assert_allclose(CELLS.blur(field, 10), total / weight, atol=1e-3)


@pytest.mark.parametrize("shape", [(7, 9), (1, 5), (4, 1), (1, 1)])
def test_interpolation_agrees_with_scipy_inside_and_beyond_the_edges(shape):
    rng = np.random.default_rng(1)
    field, points = rng.random(shape, np.float32), rng.uniform(-2, 10, (2, 200)).astype(np.float32)
    expected = ndimage.map_coordinates(field, points, order=1, mode="nearest")
    np.testing.assert_allclose(BilinearSampler(points, *shape).of(field), expected, atol=1e-5)
    np.testing.assert_allclose(
        BilinearSampler(points, *shape).of_columns(field.reshape(-1, 1))[:, 0], expected, atol=1e-5
    )


def test_cubic_interpolation_keeps_a_short_wave_between_cells():
    wave = np.tile(np.sin(np.arange(30, dtype=np.float32)), (3, 1))
    columns = np.arange(5, 25, dtype=np.float32) + 0.5
    np.testing.assert_allclose(
        CubicSampler(wave).at(np.stack([0 * columns, columns])), np.sin(columns), atol=0.02
    )


@pytest.mark.parametrize(("north", "east"), [(0.4, -0.7), (-2.0, 2.5)])
def test_motion_is_found_in_kilometres_a_minute_across_a_missing_scan(north, east):
    motion = motion_of(drifting(5, north, east)[[0, 1, 2, 4]], [40, 30, 20, 0])
    found = motion.local[:, 8:-8, 8:-8].mean(axis=(1, 2))
    np.testing.assert_allclose(found, [north * 5 / 10, east * 4 / 10], atol=0.03)


def test_the_wind_may_differ_across_the_map():
    index = np.concatenate([drifting(4, east=1)[:, :20], drifting(4, east=-1)[:, 20:]], axis=1)
    east = motion_of(index, [30, 20, 10, 0]).fine[1]
    np.testing.assert_allclose([east[3:12].mean(), east[28:37].mean()], [0.4, -0.4], atol=0.05)


@pytest.mark.parametrize("growth", [0.0, 0.15])
def test_clouds_that_stand_still_or_thicken_do_not_drift(growth):
    index = 1 - (1 - drifting(4)) * (1 + growth * np.arange(4)[:, None, None]) / 2
    assert np.abs(motion_of(index, [30, 20, 10, 0]).local).mean() < 0.01


def test_the_wind_of_an_irradiance_array_is_in_metres_a_second():
    wind = estimate_wind(sky(drifting(5, north=-0.5, east=1), south=-1.0)).isel(
        lat=slice(8, -8), lon=slice(8, -8)
    )
    cell_a_scan = 5560 / 600  # 0.05° at the equator, in ten minutes
    np.testing.assert_allclose(
        [wind["u"].mean(), wind["v"].mean()], [cell_a_scan, -cell_a_scan / 2], rtol=0.05
    )


def test_the_night_shows_no_wind():
    assert estimate_wind(sky(drifting(5, east=1), "2026-04-08T16:00"))["u"].isnull().all()


def test_a_map_of_several_blocks_is_blurred_and_refined_without_seams():
    fields = np.random.default_rng(0).random((2, 110, 130), np.float32)
    total, weight = (
        ndimage.gaussian_filter(x, (0, 2, 2.5), mode="constant", radius=(0, 7, 9))
        for x in (fields, np.ones_like(fields))
    )
    np.testing.assert_allclose(Cells(110, 130, 5.0, 4.0).blur(fields, 10), total / weight, atol=1e-6)
    points = 15 + np.indices((240, 300), np.float32).reshape(2, -1) / 3
    expected = ndimage.map_coordinates(fields[0], points, order=3)
    np.testing.assert_allclose(CubicSampler(fields[0]).at(points), expected, atol=1e-4)
