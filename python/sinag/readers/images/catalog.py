"""Which scans exist, at which times and on which grids, learnt without reading any image."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sinag.base.errors import InputError, warn
from sinag.base.progress import Progress
from sinag.readers.images.cf import read_cf_header
from sinag.readers.images.files import Paths, find_files, without_way_out
from sinag.readers.images.geotiff import is_tiff, read_geotiff_header
from sinag.readers.images.names import reissue_of, single_scan_time
from sinag.readers.images.source import MissingExtraError, OwnResultError, Source, file_errors
from sinag.sky.box import as_box
from sinag.sky.times import TimeLike, Window, snap_times, to_utc_window


@dataclass(frozen=True, eq=False)
class Catalog:
    """The headers of an archive's files."""

    sources: tuple[Source, ...]
    times: np.ndarray  # of every scan, ascending; those of files that were left unopened too
    skipped: dict[Path, str]  # bad files, each with its fault

    def overlaps(self, bbox: Iterable[float]) -> bool:
        """Whether any file has a cell in (west, south, east, north)."""
        box = as_box(bbox)
        return any(source.overlaps(box) for source in self.sources)


def build_catalog(
    paths: Paths,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    *,
    variable: str | None = None,
    skip_bad: bool = False,
    progress: Progress = lambda done, total: None,
    header_reader: Callable[[Path, str | None], Source] | None = None,
) -> Catalog:
    """Read the headers of `paths`. A file whose name puts it outside `start` to `end` is not opened."""
    window = to_utc_window(start, end)
    sources, unopened, results = [], [], []
    skipped: dict[Path, str] = {}
    files = find_files(paths)
    for done, path in enumerate(files):
        progress(done, len(files))
        named = single_scan_time(path)
        if named is not None and not in_window(snapped := snap_times([named]), window).any():
            unopened.append(snapped)
            continue
        try:
            sources.append((header_reader or read_header)(path, variable))
        except OwnResultError as result:
            results.append(result)
        except InputError as error:
            skip_or_raise(path, error, skipped, skip_bad)
    sources = _with_snapped_times(_without_superseded(sources))
    times = unopened + [source.times for source in sources]
    if not times:
        raise nothing_readable(skipped) if skipped else results[0]
    return Catalog(tuple(sources), np.unique(np.concatenate(times)), skipped)


def read_header(path: Path, variable: str | None = None, content: BinaryIO | None = None) -> Source:
    """The header of one file of any format; or of the HDF5 `content` that stands for it."""
    with file_errors(path):
        if content is None and is_tiff(path):
            return read_geotiff_header(path, variable)
        return read_cf_header(path, variable, content)


def _without_superseded(sources: list[Source]) -> list[Source]:
    issues = [reissue_of(source.path) for source in sources]
    latest = dict(sorted(filter(None, issues)))
    return [
        source
        for source, issue in zip(sources, issues, strict=True)
        if not issue or latest[issue[0]] == issue[1]
    ]


def _with_snapped_times(sources: list[Source]) -> list[Source]:
    """Remove jitter from all files' times together, then from each file's, in case one stray spoilt that."""
    if not sources:
        return []
    together = snap_times(np.concatenate([source.times for source in sources]))
    parts = np.split(together, np.cumsum([source.times.size for source in sources])[:-1])
    return [replace(source, times=snap_times(part)) for source, part in zip(sources, parts, strict=True)]


def in_window(times: np.ndarray, window: Window) -> np.ndarray:
    first, last = window
    return (times >= (times if first is None else first)) & (times <= (times if last is None else last))


def skip_or_raise(path: Path, error: InputError, skipped: dict[Path, str], skip_bad: bool) -> None:
    if not skip_bad or isinstance(error, MissingExtraError):
        raise error
    skipped[path] = str(error)
    warn(f"Skipped {without_way_out(error)}")


def nothing_readable(skipped: dict[Path, str]) -> InputError:
    return InputError(
        f"No file is left after skipping bad ones. The first was {next(iter(skipped.values()))}"
    )
