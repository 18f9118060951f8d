"""What was read for the last forecast, nearly all of which the next one needs again."""

from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from sinag.readers.images.catalog import read_header
from sinag.readers.images.layout import Piece
from sinag.readers.images.reading import read_piece
from sinag.readers.images.source import Source

Value = TypeVar("Value")


class ScanMemory:
    """Stands in for `read_header` and `read_piece`, and keeps only what the last round asked for."""

    def __init__(self) -> None:
        self._versions: Mapping[Path, Hashable] = {}
        self._earlier: dict[Hashable, Any] = {}
        self._current: dict[Hashable, Any] = {}

    def start_round(self, versions: Mapping[Path, Hashable]) -> None:
        """`versions` has a value for each file, which changes when the file does."""
        self._versions, self._earlier, self._current = versions, self._current, {}

    def read_header(self, path: Path, variable: str | None) -> Source:
        return self._recall(path, variable, lambda: read_header(path, variable))

    def read_piece(self, piece: Piece, step: np.timedelta64) -> tuple[np.ndarray, int]:
        part = (
            step,
            *(
                indices.tobytes()
                for indices in (piece.frames, piece.times, piece.lat.stored, piece.lon.stored)
            ),
        )
        return self._recall(piece.source.path, part, lambda: read_piece(piece, step))

    def _recall(self, path: Path, part: Hashable, read: Callable[[], Value]) -> Value:
        key = self._versions.get(path, object()), part
        self._current[key] = self._earlier.pop(key) if key in self._earlier else read()
        return self._current[key]
