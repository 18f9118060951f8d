"""The calling convention, on every engine that can start."""

import numpy as np
import pytest

from sinag import EngineError
from sinag.engine import get_engine

SQUARE = np.zeros((4, 4))


def test_some_julia_starts(julia_engine):
    assert julia_engine.description.startswith("Julia 1.")


def test_a_kernel_fills_its_output_in_place(engine):
    start = np.arange(40, dtype=np.float32).reshape(2, 4, 5)
    future = np.full((2, 3, 4, 5), np.nan, dtype=np.float32)
    at_rest = [np.zeros((2, 3, 2)), np.zeros(2), np.zeros(2), np.empty((0, 2, 0, 0), np.float32)]
    engine.run("propagate", [future], [start, *at_rest], [0, np.True_, np.int64(1)])
    np.testing.assert_array_equal(future, np.stack([start] * 3, axis=1))


def test_an_unknown_kernel_is_named(engine):
    with pytest.raises(EngineError, match="no kernel called absent"):
        engine.run("absent", [], [], [])


@pytest.mark.parametrize(
    ("outputs", "inputs", "numbers", "complaint"),
    [
        ([], [np.arange(3)], [], "float32 or float64"),
        ([], [SQUARE.astype(SQUARE.dtype.newbyteorder())], [], "float32 or float64"),
        ([], [[1.0]], [], "NumPy array"),
        ([], [SQUARE.T], [], "C-contiguous"),
        ([np.frombuffer(bytes(8))], [], [], "read-only"),
        ([SQUARE], [SQUARE[1]], [], "overlaps"),
        ([], [], ["1"], "not a bool, an int or a float"),
        ([], [], [2**63], "64-bit"),
    ],
)
def test_arguments_that_julia_would_misread_are_refused(outputs, inputs, numbers, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        get_engine("numpy").run("propagate", outputs, inputs, numbers)
