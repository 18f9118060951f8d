"""Detect a truncated NetCDF-3 file, whose lost bytes the NetCDF library would read as zeros.

The header's grammar is in Unidata's "NetCDF File Format Specifications".
"""

import math
from pathlib import Path
from typing import BinaryIO

from sinag.errors import InputError

_BYTES_PER_TYPE = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def require_complete(path: Path) -> None:
    """Refuse a NetCDF-3 file that is shorter than its header says. Other formats pass."""
    size = path.stat().st_size
    with path.open("rb") as file:
        magic = file.read(4)
        if magic not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            return
        expected = _Header(file, size, version=magic[3]).end_of_data()
    if size < expected:
        raise InputError(
            f"The file is truncated: it has {size:,} of its {expected:,} bytes. "
            "Fetch it again, or leave it out with --skip-bad."
        )


class _Header:
    def __init__(self, file: BinaryIO, size: int, version: int) -> None:
        self._file, self._size = file, size
        self._count_width = 8 if version == 5 else 4
        self._offset_width = 4 if version == 1 else 8

    def end_of_data(self) -> int:
        records = self._count()
        lengths = [self._dimension() for _ in self._list()]
        self._skip_attributes()
        variables = [self._variable(lengths) for _ in self._list()]
        slabs = [size for _, size, has_records in variables if has_records]
        record_size = slabs[0] if len(slabs) == 1 else sum(map(_padded, slabs))  # a lone one is not padded
        ends = [
            begin + size + has_records * (records - 1) * record_size for begin, size, has_records in variables
        ]
        return max(ends, default=0)

    def _dimension(self) -> int:
        self._skip(self._count())
        return self._count()

    def _variable(self, lengths: list[int]) -> tuple[int, int, bool]:
        """Where it begins, its bytes (in one record, if it has records), and whether it has records."""
        self._skip(self._count())
        shape = [lengths[self._count()] for _ in range(self._count())]
        self._skip_attributes()
        size = _BYTES_PER_TYPE[self._integer(4)] * math.prod(length or 1 for length in shape)
        self._count()  # the stated size, which overflows for large variables
        return self._integer(self._offset_width), size, 0 in shape

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip(self._count())
            self._skip(_BYTES_PER_TYPE[self._integer(4)] * self._count())

    def _list(self) -> range:
        self._integer(4)  # its tag
        return range(self._count())

    def _count(self) -> int:
        return self._integer(self._count_width)

    def _integer(self, width: int) -> int:
        self._require(width)
        return int.from_bytes(self._file.read(width), "big")

    def _skip(self, width: int) -> None:
        self._require(width)
        self._file.seek(_padded(width), 1)

    def _require(self, width: int) -> None:
        if self._file.tell() + width > self._size:
            raise EOFError("it ends within its header")


def _padded(size: int) -> int:
    return size + -size % 4
