import numpy as np
import pytest

from sinag.sky.box import as_box
from sinag.sky.coastlines import coastlines, is_land


def test_hainan_is_a_closed_ring_of_its_known_extent():
    (ring,) = (line for line in coastlines(as_box((108, 18, 111.5, 20.2)), 10_000) if len(line) > 100)
    np.testing.assert_allclose([ring.min(0), ring.max(0)], [(108.6, 18.16), (111.04, 20.16)], atol=0.05)
    np.testing.assert_array_equal(ring[0], ring[-1])


def test_fiji_lies_on_both_sides_of_180_degrees_with_no_cut():
    lines = coastlines(as_box((179, -17.2, -179, -16)))
    lon = np.concatenate(lines)[:, 0]
    assert 178.5 < lon.min() < 180 < lon.max() < 181.5
    assert not any(((line[1:, 0] == 180) & (line[:-1, 0] == 180)).any() for line in lines)


def test_the_open_ocean_has_no_coast():
    assert coastlines(as_box((-140, 30, -139, 31))) == []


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
