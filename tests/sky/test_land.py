import numpy as np
import pytest

from sinag.sky.land import is_land


@pytest.mark.parametrize(
    ("lat", "lon", "land"),
    [
        (7.9, 125.1, True),
        (7.9, 128.0, False),
        (-25.0, 134.0, True),
        (40.0, -100.0, True),
        (40.0, 260.0, True),
        (90, 180, False),
    ],
)
def test_land_is_where_the_atlas_has_it(lat, lon, land):
    assert is_land(np.array([lat]), np.array([lon])).item() == land
