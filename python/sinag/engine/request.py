"""The line of text that asks Julia for one kernel call. EnKSCore's `bridge.jl` reads it."""

from collections.abc import Sequence

import numpy as np

from sinag.engine.base import Number


def encode_request(
    kernel: str, arrays: Sequence[np.ndarray], offsets: Sequence[int], numbers: Sequence[Number]
) -> str:
    """For example `propagate f4:2x3x4@0 f8:2@128 bool:true int:7 float:0.5`; offsets are in bytes."""
    array_words = (
        f"f{array.itemsize}:{'x'.join(map(str, array.shape))}@{offset}"
        for array, offset in zip(arrays, offsets, strict=True)
    )
    return " ".join([kernel, *array_words, *map(_number_word, numbers)])


def _number_word(number: Number) -> str:
    if isinstance(number, bool):
        return "bool:true" if number else "bool:false"
    return f"int:{number:d}" if isinstance(number, int) else f"float:{number!r}"
