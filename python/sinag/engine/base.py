"""The calling convention that every engine keeps."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

Number = bool | int | float
Arrays = Sequence[np.ndarray]

_ELEMENT_TYPES = (np.dtype(np.float32), np.dtype(np.float64))


class Constant(np.ndarray):
    """An input whose values never change, so that an engine need not copy it for every call."""

    @classmethod
    def of(cls, array: np.ndarray) -> "Constant":
        constant = array.view(cls)
        constant.flags.writeable = False
        return constant


class Engine(ABC):
    """Runs kernels by name. `description` says in one line what runs them, and where."""

    name: ClassVar[str]
    description: str

    def run(self, kernel: str, outputs: Arrays, inputs: Arrays, numbers: Sequence[Number]) -> None:
        """Call `kernel(*outputs, *inputs, *numbers)`, which fills the outputs in place.

        Arrays are C-contiguous float32 or float64, and no output overlaps another array. The
        kernel finds in each output what the caller left there, and leaves the inputs as they are.
        """
        if not kernel.isidentifier():
            raise ValueError(f"{kernel!r} cannot be the name of a kernel.")
        _check_arrays(kernel, outputs, inputs)
        self._run(kernel, outputs, inputs, [_plain_number(kernel, number) for number in numbers])

    @abstractmethod
    def _run(self, kernel: str, outputs: Arrays, inputs: Arrays, numbers: Sequence[Number]) -> None:
        """Run a call whose arguments have been checked."""

    def __repr__(self) -> str:
        return f"<{self.name} engine: {self.description}>"


def _check_arrays(kernel: str, outputs: Arrays, inputs: Arrays) -> None:
    # Julia is handed bare addresses, so a slip here would corrupt memory where it should raise.
    arrays = [*outputs, *inputs]
    for index, array in enumerate(arrays):
        if not isinstance(array, np.ndarray) or array.dtype not in _ELEMENT_TYPES:
            raise TypeError(f"{kernel}: array {index} must be a NumPy array of float32 or float64.")
        if not (array.flags.c_contiguous and array.flags.aligned):
            raise ValueError(f"{kernel}: array {index} must be C-contiguous and aligned. Pass a copy.")
    for index, output in enumerate(outputs):
        if not output.flags.writeable:
            raise ValueError(f"{kernel}: output {index} is read-only.")
        if any(np.may_share_memory(output, other) for other in arrays[index + 1 :]):
            raise ValueError(f"{kernel}: output {index} overlaps another array. Pass a copy.")


def _plain_number(kernel: str, number: object) -> Number:
    value = number.item() if isinstance(number, np.generic) else number
    if not isinstance(value, Number):
        raise TypeError(f"{kernel}: {number!r} is not a bool, an int or a float.")
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        raise ValueError(f"{kernel}: {value} does not fit a 64-bit integer.")
    return value


def encode_request(kernel: str, arrays: Arrays, offsets: Sequence[int], numbers: Sequence[Number]) -> str:
    """The line that `bridge.jl` reads, such as `propagate f4:2x3@0 f8:2@64 bool:true int:7 float:0.5`."""
    words = [kernel]
    for array, offset in zip(arrays, offsets, strict=True):
        words.append(f"f{array.itemsize}:{'x'.join(map(str, array.shape))}@{offset}")
    for number in numbers:
        kind = next(kind for kind in (bool, int, float) if isinstance(number, kind))
        words.append(f"{kind.__name__}:{kind(number)}".lower())
    return " ".join(words)


def describe_julia(version: str, threads: int, place: str) -> str:
    return f"Julia {version}, {threads} thread{'s' * (threads != 1)}, {place}"
