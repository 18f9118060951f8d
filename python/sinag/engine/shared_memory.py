"""The memory through which arrays pass to and from a Julia child process."""

import mmap
import os
import tempfile
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

_ALIGNMENT = 64  # a cache line, and the widest vector register
_LEAST_BYTES = 1 << 20
_MOST_BYTES_KEPT = 1 << 28


class SharedMemory:
    """A mapped file that grows on demand. It has no name, so no crash can leave it behind."""

    def __init__(self) -> None:
        self._file = _nameless_file()
        self._map(_LEAST_BYTES)

    def fileno(self) -> int:
        return self._file.fileno()

    @property
    def size(self) -> int:
        return len(self._memory)

    def store(self, arrays: Sequence[np.ndarray]) -> list[int]:
        """Copy the arrays in, over whatever was there, and return their offsets in bytes."""
        offsets, end = [], 0
        for array in arrays:
            offsets.append(end)
            end += array.nbytes + -array.nbytes % _ALIGNMENT
        if end > self.size:
            self._map(max(end, 2 * self.size))
        for array, offset in zip(arrays, offsets, strict=True):
            np.copyto(self._view(array, offset), array)
        return offsets

    def fetch(self, arrays: Sequence[np.ndarray], offsets: Sequence[int]) -> None:
        """Fill the arrays from their offsets."""
        for array, offset in zip(arrays, offsets, strict=True):
            np.copyto(array, self._view(array, offset))

    def trim(self) -> None:
        """Give back the pages of an unusually large call."""
        if self.size > _MOST_BYTES_KEPT:
            self._map(_LEAST_BYTES)

    def close(self) -> None:
        self._file.close()

    def _map(self, size: int) -> None:
        self._file.truncate(size)
        self._memory = mmap.mmap(self.fileno(), size)

    def _view(self, like: np.ndarray, offset: int) -> np.ndarray:
        return np.ndarray(like.shape, like.dtype, self._memory, offset)


def _nameless_file() -> BinaryIO:
    # Unlike /dev/shm, which containers cap at 64 MB, a memfd is limited by memory alone.
    if hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create("sinag"), "r+b", buffering=0)
    return tempfile.TemporaryFile(buffering=0)
