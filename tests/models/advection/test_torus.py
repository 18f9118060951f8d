import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oracles
import skies
from sinag import AdvectionDiffusion
from sinag.models.advection.problem import Problem
from sinag.models.advection.torus import typical_shift


@given(rows=st.integers(1, 14), columns=st.integers(1, 14))
def test_open_edges_are_a_margin_that_is_never_seen(rows, columns):
    model, values = (
        AdvectionDiffusion(boundary="open"),
        np.random.default_rng(0).normal(400, 60, (3, rows, columns)),
    )
    problem = Problem.of(model, oracles.labelled(values), values[0])
    observed, initial_mean = oracles.with_margin(values, values[0], model)
    np.testing.assert_allclose(problem.observed, observed, rtol=1e-6)
    np.testing.assert_allclose(problem.initial_mean, initial_mean, rtol=1e-5)


@pytest.mark.parametrize(("east", "north"), [(0, 0), (3, -1), (-5, 2)])
def test_the_margin_is_wider_along_a_strong_wind(east, north):
    frames = 600 * skies.drifting(4, north, east)
    assert list(typical_shift(frames)) == [east, north]
    torus = Problem.of(
        AdvectionDiffusion(boundary="open", transport="spectral"), oracles.labelled(frames)
    ).torus
    margins = np.subtract(torus.shape, torus.map_shape)
    assert (margins >= np.maximum(4, 4 * np.abs([north, east]))).all()
    assert (margins < 8 + 4 * np.abs([north, east])).all()


def test_a_range_is_in_kilometres():
    torus = Problem.of(AdvectionDiffusion(), oracles.labelled(np.zeros((2, 4, 5)))).torus
    assert torus.cell_km == pytest.approx(oracles.CELL_KM, rel=2e-4)
