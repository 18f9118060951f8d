"""Detect the damage that the file libraries do not report.

The NetCDF library reads the lost end of a NetCDF-3 file as zeros, and GDAL ignores a TIFF tag that
it cannot reach, such as the one that holds the scale. HDF5, under NetCDF-4, checks its own length,
but can loop for ever on a damaged global heap, which has no checksum.
"""

import io
import math
import re
import struct
from pathlib import Path
from typing import Any, BinaryIO

from sinag.base.errors import InputError
from sinag.readers.images.files import FETCH_AGAIN

TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

_NETCDF_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
_TIFF_TYPE_BYTES = {3: 2, 4: 4, 5: 8, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 16: 8, 17: 8}  # the rest take 1
_HDF5_HEAP = re.compile(b"GCOL\x01\0\0\0")
_HDF5_SEARCHED_BYTES = 2**20  # at each end of the file, where writers put their metadata


def require_intact(path: Path) -> None:
    """Refuse a file that is shorter than its header says, or that would hang HDF5."""
    size = path.stat().st_size
    with path.open("rb") as file:
        magic = file.read(4)
        if magic == b"\x89HDF":
            for start in {0, max(size - _HDF5_SEARCHED_BYTES, 0)}:
                file.seek(start)
                _require_sound_heaps(file.read(_HDF5_SEARCHED_BYTES))
            return
        if magic in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            needed = _NetCDF3Header(file, size, version=magic[3]).end_of_data()
        elif magic in TIFF_MARKS:
            needed = _end_of_tiff_tags(file, "<" if magic[:2] == b"II" else ">", is_bigtiff=b"+" in magic)
        else:
            return
    if size < needed:
        raise InputError(
            f"The file is truncated: it has {size:,} bytes, and its header tells of {needed:,}. {FETCH_AGAIN}"
        )


class CheckedHeaps(io.RawIOBase):
    """An HDF5 file that is read in parts, whose heaps are checked as the library asks for them."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        file.seek(0)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        content = self._file.read(len(buffer))
        if heap := _HDF5_HEAP.match(content):
            position, size = self._file.tell(), int.from_bytes(content[heap.end() : heap.end() + 8], "little")
            _require_sound_heaps(
                content + self._file.read(max(min(size, _HDF5_SEARCHED_BYTES) - len(content), 0))
            )
            self._file.seek(position)
        buffer[: len(content)] = content
        return len(content)


def _require_sound_heaps(content: bytes) -> None:
    """Step from object to object as HDF5 does. Each has a 16-byte head that ends in its size."""
    for heap in _HDF5_HEAP.finditer(content):
        heap_size = int.from_bytes(content[heap.end() : heap.end() + 8], "little")
        position, end = heap.start() + 16, min(heap.start() + heap_size, len(content))
        while position + 16 <= end:
            number, size = struct.unpack_from("<H6xQ", content, position)
            stride = 16 + size + -size % 8 if number else size  # object 0 is the free space
            if not 0 < stride <= heap_size:
                raise InputError(f"The file's HDF5 metadata are damaged. {FETCH_AGAIN}")
            position += stride


def _end_of_tiff_tags(file: BinaryIO, byte_order: str, is_bigtiff: bool) -> int:
    def read(layout: str) -> tuple[int, ...]:
        return struct.unpack(byte_order + layout, file.read(struct.calcsize(byte_order + layout)))

    header, count, tag, inline_bytes = ("4xQ", "Q", "2xHQQ", 8) if is_bigtiff else ("I", "H", "2xHII", 4)
    file.seek(read(header)[0])
    end = 0
    for _ in range(read(count)[0]):
        kind, length, offset = read(tag)
        if (size := length * _TIFF_TYPE_BYTES.get(kind, 1)) > inline_bytes:
            end = max(end, offset + size)
    return end


class _NetCDF3Header:
    """Walks the grammar of Unidata's "NetCDF Classic Format Specification"."""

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
        size = _NETCDF_TYPE_BYTES[self._integer(4)] * math.prod(length or 1 for length in shape)
        self._count()  # the stated size, which overflows for large variables
        return self._integer(self._offset_width), size, 0 in shape

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip(self._count())
            self._skip(_NETCDF_TYPE_BYTES[self._integer(4)] * self._count())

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
