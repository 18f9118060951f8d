import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pvlib import solarposition

from sinag.sky import sun
from sinag.sky.sun_path import Ephemeris
from sinag.sky.timing import Timing


@given(st.integers(1, 12), st.integers(1, 12), st.integers(0, 11))
def test_means_of_means_are_those_of_the_minutes_that_they_cover(length, wanted, offset):
    values = np.random.default_rng(0).random(30)
    by_minute = np.append(np.repeat(values, length), np.full(60, np.nan))
    starts = offset + wanted * np.arange(30 * length // wanted + 1)
    source = Timing(60 * length * (np.arange(30) + 0.5), 60 * length, 60 * length)
    resampled = source.resample(values, Timing(60 * (starts + wanted / 2), 60 * wanted, 60 * wanted))
    np.testing.assert_allclose(resampled, [by_minute[start : start + wanted].mean() for start in starts])


@pytest.mark.parametrize("length", [0, 50, 200])
def test_instants_are_joined_by_lines_over_one_missing_value_and_no_more(length):
    seconds = np.array([0, 100, 300, 400, 700, 800.0])
    resampled = Timing(seconds, 0, 100).resample(
        2 * seconds, Timing(np.array([-10, 100, 230, 550.0]), length, 100)
    )
    np.testing.assert_allclose(resampled, [np.nan, 200, 460, np.nan])


@given(st.floats(-80, 80), st.floats(-180, 360))
def test_the_suns_path_is_pvlibs(lat, lon):
    times = pd.date_range("2026-01-05", periods=7, freq="1211h")
    path, theirs = (
        Ephemeris(Timing.of(times.to_numpy())).seen_from(lat, lon),
        solarposition.spa_python(times, lat, lon),
    )
    np.testing.assert_allclose(path.zenith[:, 0], theirs["zenith"], atol=1e-4)
    np.testing.assert_allclose((path.azimuth[:, 0] - theirs["azimuth"] + 180) % 360, 180, atol=1e-2)
    np.testing.assert_allclose(path.clear_sky[:, 0], sun.clear_sky(times, lat, lon).ravel(), atol=0.01)
    np.testing.assert_array_equal(path.day_of_year[:, 0], times.day_of_year)
