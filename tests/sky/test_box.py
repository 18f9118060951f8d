import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sinag.sky.box import OFF_GRID, Box, find_cells

LAT, LON = np.array([-0.1, 0.0, 0.1]), np.array([179.9, 180.0, 180.1, 180.2])
WITHIN_A_CELL = st.floats(-0.049, 0.049)


@given(st.integers(0, 2), st.integers(0, 3), WITHIN_A_CELL, WITHIN_A_CELL, st.sampled_from([0, -360]))
def test_a_place_is_in_the_cell_round_it_in_either_convention(row, column, north, east, turn):
    assert find_cells((LAT[row] + north, LON[column] + east + turn), LAT, LON) == 4 * row + column


def test_the_outer_edge_is_on_the_grid_and_nothing_beyond_it_is():
    places = [(0.15, 180.25), (0.16, 180), (0, 179.84), (0, 0), (np.nan, 180)]
    assert find_cells(places, LAT, LON).tolist() == [11, *[OFF_GRID] * 4]
    assert Box.of_cells(LAT, LON) == pytest.approx((179.85, -0.15, 180.25, 0.15))
