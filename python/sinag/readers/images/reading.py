"""Files in, one irradiance array out."""

from collections.abc import Callable, Iterable, Iterator
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.base.limits import require_memory
from sinag.readers.images.catalog import Catalog, build_catalog, nothing_readable, skip_or_raise
from sinag.readers.images.files import Paths
from sinag.readers.images.layout import Layout, Piece, plan_layout
from sinag.readers.images.source import Source, file_errors
from sinag.readers.quality_control import QualityControl
from sinag.sky.box import as_box
from sinag.sky.conventions import DELAY_LATITUDE, SCAN_DELAY, is_synthetic
from sinag.sky.exposure import Exposure, with_exposure
from sinag.sky.grid import fill_frame, irradiance_array
from sinag.sky.products import product_of
from sinag.sky.times import TimeLike, format_time, to_utc_window

_VALUES_PER_BATCH = 4_000_000
_WORKING_BYTES_PER_VALUE = 30  # of a batch, while it is unpacked and checked


class NoValuesError(InputError):
    """The files are sound, and empty."""


def open_irradiance(
    paths: Paths,
    bbox: Iterable[float] | None = None,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    *,
    variable: str | None = None,
    skip_bad: bool = False,
) -> xr.DataArray:
    """Read irradiance from NetCDF, Zarr or GeoTIFF files, such as those of P-Tree, GOES, DWD and SARAH.

    The files are joined in time and in space into the array that every model takes. Values outside the
    Baseline Surface Radiation Network's "physically possible" limits become NaN, as do those that a
    file flags as bad. A projected image is brought to a regular grid of about its own cell size.

    Args:
        paths: A file, folder or glob pattern, or several. Folders are searched to any depth.
        bbox: (west, south, east, north) in degrees, edges included. It may cross 180°.
        start: The first time to read, in UTC unless it states a zone.
        end: The last time to read, likewise. A bare date takes in that whole day.
        variable: The variable or band to read, where the files leave that in doubt.
        skip_bad: Leave out a file that cannot be read, with a warning, rather than raise InputError.

    Returns:
        Float32 W/m² on (time, lat, lon) from the window's first scan to its last, with time in UTC at a
            regular step, both axes ascending, and NaN where missing. The attributes are `product`,
            `masked_values` (how many were impossible) and `skipped_files` (one path a line). A known
            satellite's instants also have `scan_delay_minutes`, and means have the coordinates `labels`
            and `interval_minutes`.

    Raises:
        InputError: If a file is damaged or its values cannot be sunlight, if the grids do not fit
            together, or if nothing lies within the box and the period.
    """
    box = None if bbox is None else as_box(bbox)
    catalog = build_catalog(paths, start, end, variable=variable, skip_bad=skip_bad)
    return read_catalog(catalog, box, start, end, skip_bad=skip_bad)


def read_catalog(
    catalog: Catalog,
    bbox: Iterable[float] | None = None,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    *,
    skip_bad: bool = False,
    piece_reader: Callable[[Piece, np.timedelta64], tuple[np.ndarray, int]] | None = None,
) -> xr.DataArray:
    """The second half of `open_irradiance`, for reading several boxes or windows from one catalog."""
    layout = plan_layout(catalog, None if bbox is None else as_box(bbox), to_utc_window(start, end))
    require_room(layout)
    values = np.full(layout.shape, np.nan, np.float32)
    skipped, used, masked = dict(catalog.skipped), [], 0
    for piece in layout.pieces:
        try:
            block, impossible = (piece_reader or read_piece)(piece, layout.span)
        except InputError as error:
            skip_or_raise(piece.source.path, error, skipped, skip_bad)
            continue
        _place(block, piece, layout, values)
        used.append(piece.source)
        masked += impossible
    if not used:
        raise nothing_readable(skipped)
    if all(np.isnan(frame).all() for frame in values):
        raise NoValuesError(
            f"Every value from {format_time(layout.first)} to {format_time(layout.last)} is missing or "
            f"impossible, in {used[0].path} and any other files. Choose another box or period."
        )
    attrs = {**provenance(used), "masked_values": masked, "skipped_files": "\n".join(map(str, skipped))}
    times = layout.first + layout.step * np.arange(len(values))
    swr = irradiance_array(values, times, layout.lat, layout.lon, attrs)
    # A delay that is only guessed from the layout is not recorded as the files' own.
    return with_exposure(swr, layout.means) if layout.means or product_of(attrs) else swr


def describe_origin(layout: Layout, pieces: Iterable[Piece]) -> dict[str, Any]:
    """The `provenance` of those pieces, and as "exposure" the words for when their values hold."""
    axes = {"time": layout.first + layout.step * np.arange(2), "lat": layout.lat, "lon": layout.lon}
    attrs = provenance([piece.source for piece in pieces])
    blank = xr.DataArray(np.broadcast_to(np.nan, (2, *layout.shape[1:])), axes, attrs=attrs)
    return attrs | {"exposure": str(layout.means or Exposure.of(blank))}


def require_room(layout: Layout, *, keep_frames: bool = True) -> None:
    """Refuse a layout that will not fit in memory: whole, or else one batch at a time."""
    frames, rows, columns = layout.shape
    largest_block = max(prod(piece.shape) for piece in layout.pieces)
    batch = max(min(largest_block, _VALUES_PER_BATCH), *map(_stored_cells, layout.pieces))
    kept = frames * rows * columns + 2 * largest_block if keep_frames else 0
    require_memory(
        4 * kept + _WORKING_BYTES_PER_VALUE * batch,
        f"reading {frames:,} frames of {rows:,} × {columns:,} cells",
        "Choose a smaller box with --bbox"
        + ", or a shorter period with --start and --end" * keep_frames
        + ".",
    )


def checked_batches(piece: Piece, checks: QualityControl) -> Iterator[tuple[slice, np.ndarray]]:
    """A few of the piece's frames at a time, masked. The file may yet be refused after the last."""
    with file_errors(piece.source.path):
        for batch in _batches(piece):
            values = piece.source.read_cells(piece.frames[batch], piece.lat, piece.lon)
            checks.mask(values, piece.times[batch])
            yield batch, values
        checks.require_plausible(str(piece.source.path))


def read_piece(piece: Piece, step: np.timedelta64) -> tuple[np.ndarray, int]:
    """The piece's values, and how many were masked. They are kept apart until the whole file has passed."""
    block = np.empty(piece.shape, np.float32)
    checks = QualityControl(piece.lat.centres, piece.lon.centres, step)
    for batch, values in checked_batches(piece, checks):
        block[batch] = values
    return block, checks.masked


def _batches(piece: Piece) -> Iterator[slice]:
    size = max(1, _VALUES_PER_BATCH // _stored_cells(piece))
    return (slice(first, first + size) for first in range(0, piece.frames.size, size))


def _stored_cells(piece: Piece) -> int:
    """The cells read for each frame, which are more than those kept where the box crosses a file's seam."""
    return prod(axis.span.stop - axis.span.start for axis in (piece.lat, piece.lon))


def _place(block: np.ndarray, piece: Piece, layout: Layout, values: np.ndarray) -> None:
    _, rows, columns = piece.shape
    region = values[:, piece.row : piece.row + rows, piece.column : piece.column + columns]
    clashes = []
    for frame, time in zip(block, piece.times, strict=True):
        if fill_frame(region[(time - layout.first) // layout.step], frame):
            clashes.append(time)
    if clashes:
        warn(
            f"{piece.source.path} repeats {len(clashes)} scan(s) with different values, the first at "
            f"{format_time(clashes[0])}. The values that were read first are kept."
        )


def provenance(sources: list[Source]) -> dict[str, Any]:
    """The attributes that say where an array read from these files came from."""
    attrs: dict[str, Any] = {"product": "; ".join(dict.fromkeys(source.product for source in sources))}
    if origins := [source.attrs["source"] for source in sources if "source" in source.attrs]:
        attrs["source"] = "; ".join(dict.fromkeys(origins))
    if any(is_synthetic(source.attrs) for source in sources):
        attrs["synthetic"] = "true"
    return {
        key: value for key, value in sources[0].attrs.items() if key in (SCAN_DELAY, DELAY_LATITUDE)
    } | attrs
