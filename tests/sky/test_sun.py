from itertools import pairwise

import numpy as np
import pandas as pd
import pvlib
import pytest

from sinag import open_irradiance
from sinag.sky import sun
from sinag.sky.exposure import observation_times

TIMES = pd.date_range("2015-01-01", "2030-01-01", periods=300).floor("s")
LAT, LON = [-55.0, 7.5, 78.0], [-105.0, 122.0, 200.0]


@pytest.mark.parametrize("atmosphere", [sun.Atmosphere(), sun.Atmosphere(0.3, 4.0, 85_000)])
@pytest.mark.parametrize(("row", "column"), [(0, 2), (1, 1), (2, 0)])
def test_the_grid_agrees_with_pvlib_at_a_point(atmosphere, row, column):
    elevation = pvlib.solarposition.spa_python(TIMES, LAT[row], LON[column])["elevation"].to_numpy()
    top = 1361 / pvlib.solarposition.nrel_earthsun_distance(TIMES).to_numpy() ** 2
    solis = pvlib.clearsky.simplified_solis(
        elevation, atmosphere.aod700, atmosphere.precipitable_water, atmosphere.pressure, top
    )
    cosine = sun.cos_zenith(TIMES, LAT, LON)[:, row, column]
    clear = sun.clear_sky(TIMES, LAT, LON, atmosphere)[:, row, column]
    np.testing.assert_allclose(cosine, np.maximum(np.sin(np.radians(elevation)), 0), atol=1e-4)
    np.testing.assert_allclose(clear, solis["ghi"], atol=0.1)
    assert cosine.dtype == clear.dtype == np.float32
    assert not clear[elevation < -0.01].any()


def test_real_clear_cells_have_an_index_near_one_from_low_sun_to_noon(real_data):
    swr = open_irradiance(real_data / "hainan", (109, 19, 109.5, 19.5)).drop_attrs()
    place = (observation_times(swr), swr.lat, swr.lon)
    height, index = sun.cos_zenith(*place), swr.values / np.maximum(sun.clear_sky(*place), 1)
    for low, high in pairwise([0.07, 0.12, 0.2, 0.3, 0.5, 0.8, 1]):
        assert np.nanpercentile(index[(height > low) & (height <= high)], 85) == pytest.approx(1, abs=0.07)
