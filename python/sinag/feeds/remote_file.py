"""An HDF5 file on a web server, of which only the bytes that are read are fetched."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, cast

import httpx

from sinag.feeds.provider import BadScanError, Scan
from sinag.feeds.web import WebProvider

_BLOCK_BYTES = 2**16
_CONTENT_RANGE = re.compile(r"bytes (\d+)-(\d+)/(\d+)")


@contextmanager
def fetched_in_parts(server: WebProvider, scan: Scan, target: Path) -> Iterator[BinaryIO | None]:
    """As `Provider.fetch`. The file is copied whole if the server gives no ranges, or if it is not HDF5."""
    file = _RemoteFile(server, scan)
    in_parts = server.ask(
        scan.path,
        lambda response: (
            file.take(response, range(1))
            if response.status_code == 206
            else not server.save(response, scan, target)
        ),
        headers=_range_of(range(1)),
    )
    if in_parts is None:
        raise BadScanError.withheld(scan)
    if in_parts and file.read(4) != b"\x89HDF":
        server.copy(scan, target)
        in_parts = False
    try:
        yield cast(BinaryIO, file) if in_parts else None
    finally:
        # The library takes a failure of the network for damage, or passes over it.
        if file.failure is not None:
            raise file.failure


def _range_of(blocks: range) -> dict[str, str]:
    return {"Range": f"bytes={blocks.start * _BLOCK_BYTES}-{blocks.stop * _BLOCK_BYTES - 1}"}


class _RemoteFile(io.RawIOBase):
    def __init__(self, server: WebProvider, scan: Scan) -> None:
        self._server, self._scan = server, scan
        self._blocks: dict[int, bytes] = {}
        self._size, self._position = 0, 0
        self._tag: str | None = None
        self.failure: BaseException | None = None

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        count = min(len(buffer), self._size - self._position)
        if count <= 0:
            return 0
        first, skipped = divmod(self._position, _BLOCK_BYTES)
        needed = range(first, (self._position + count - 1) // _BLOCK_BYTES + 1)
        if lacking := [number for number in needed if number not in self._blocks]:
            self._fetch(range(lacking[0], lacking[-1] + 1))
        buffer[:count] = b"".join(self._blocks[number] for number in needed)[skipped : skipped + count]
        self._position += count
        return count

    def take(self, response: httpx.Response, blocks: range) -> bool:
        """Keep the answer to a request for those blocks."""
        stated = _CONTENT_RANGE.fullmatch(response.headers.get("Content-Range", ""))
        if stated is None:
            raise self._server.failure("it did not give the bytes that were asked for")
        start, size, tag = int(stated[1]), int(stated[3]), response.headers.get("ETag")
        if self._blocks and (size, tag) != (self._size, self._tag):
            raise self._server.failure(f"{self._scan.name} changed while it was being read")
        content = b"".join(self._server.blocks(response, len(blocks) * _BLOCK_BYTES))
        if (start, start + len(content)) != (
            blocks.start * _BLOCK_BYTES,
            min(blocks.stop * _BLOCK_BYTES, size),
        ):
            raise self._server.failure("it did not give the bytes that were asked for")
        self._size, self._tag = size, tag
        self._blocks |= {
            number: content[at * _BLOCK_BYTES : (at + 1) * _BLOCK_BYTES] for at, number in enumerate(blocks)
        }
        return True

    def _fetch(self, blocks: range) -> None:
        if self.failure is not None:
            raise self.failure
        try:
            if not self._server.ask(
                self._scan.path, lambda response: self.take(response, blocks), headers=_range_of(blocks)
            ):
                raise BadScanError.withheld(self._scan)
        except BaseException as error:
            self.failure = error
            raise
