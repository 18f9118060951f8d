"""The kinds of compression that images and tables are read through, known by their first bytes."""

import bz2
import gzip
import lzma
import re
from collections.abc import Callable
from typing import Any

ZIP = b"PK\x03\x04"

_STREAMS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


def stream_opener(start: bytes) -> Callable[[Any], Any] | None:
    """What opens a path or a file that begins so, if it is gzip, bzip2 or xz."""
    return next((opener for mark, opener in _STREAMS.items() if re.match(mark, start)), None)
