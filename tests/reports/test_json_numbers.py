import json

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sinag.reports.json_numbers import json_numbers


def test_numbers_are_as_short_as_four_figures_allow():
    values = np.array([[0, 12.0, 0.12345678], [np.nan, -987654.3, np.inf]], np.float32)
    assert json.dumps(json_numbers(values)) == "[[0, 12, 0.1235], [null, -987700, null]]"


@given(st.floats(1e-9, 1e12))
def test_a_number_is_near_and_has_no_fifth_figure(value):
    (number,) = json_numbers(np.array([value]))
    assert abs(number - value) <= 5.001e-4 * value
    assert number == float(f"{number:.4g}")
