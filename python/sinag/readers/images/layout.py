"""Plan a mosaic of many files: the axes of the one array, and where in it each file's cells belong."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sinag.base.errors import InputError, warn
from sinag.readers.images.catalog import Catalog, in_window, nothing_readable
from sinag.readers.images.source import Axis, Source, file_errors
from sinag.sky.axes import CELL_TOLERANCE, spacing
from sinag.sky.box import Box
from sinag.sky.conventions import UNPLACED_MEANS
from sinag.sky.exposure import Exposure
from sinag.sky.products import SCAN_INTERVAL
from sinag.sky.times import DAY, HOUR, SECOND, Window, common_step, format_time


@dataclass(frozen=True, eq=False)
class Piece:
    """The wanted part of one file."""

    source: Source
    frames: np.ndarray  # as stored, ascending
    lat: Axis
    lon: Axis
    row: int = 0  # of its south-west cell in the whole array
    column: int = 0

    @property
    def times(self) -> np.ndarray:
        return self.source.times[self.frames]

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.frames.size, self.lat.centres.size, self.lon.centres.size


@dataclass(frozen=True, eq=False)
class Layout:
    """The axes of the array to be read, and the pieces of files that fill it."""

    first: np.datetime64
    last: np.datetime64
    step: np.timedelta64
    lat: np.ndarray
    lon: np.ndarray
    pieces: Sequence[Piece]
    means: Exposure | None  # None for instants

    @property
    def span(self) -> np.timedelta64:
        """How far from its label a value may hold."""
        return max(self.step, round(self.means.length) * SECOND) if self.means else self.step

    @property
    def shape(self) -> tuple[int, int, int]:
        return int((self.last - self.first) // self.step) + 1, self.lat.size, self.lon.size


def plan_layout(catalog: Catalog, box: Box | None, window: Window) -> Layout:
    pieces = _select(catalog, box, window)
    times = np.concatenate([piece.times for piece in pieces])
    means = _shared_means(pieces)
    step = _step(
        times, catalog.times, round(means.length) * SECOND if means and means.length else SCAN_INTERVAL
    )
    if means and means.labels == "instant":
        warn(
            f"{pieces[0].source.path} {UNPLACED_MEANS} If they are not, add time bounds, "
            "or the attribute labels = 'start' or 'end'."
        )
        means = Exposure("middle")
    if means and not means.length:
        means = Exposure(means.labels, float(step / SECOND))
    lat, lon, pieces = _share_grid(pieces, times)
    return Layout(times.min(), times.max(), step, lat, lon, pieces, means)


def _shared_means(pieces: list[Piece]) -> Exposure | None:
    first = pieces[0].source
    for other in (piece.source for piece in pieces if _kind(piece.source.means) != _kind(first.means)):
        raise InputError(
            f"{first.path} holds {_kind(first.means)}, and {other.path} holds {_kind(other.means)}. "
            "Read them separately."
        )
    return first.means


def _kind(means: Exposure | None) -> str:
    if means is None:
        return "instants"
    # Months differ in length.
    return "means" if not 0 < means.length * SECOND <= DAY else str(means)


def _select(catalog: Catalog, box: Box | None, window: Window) -> list[Piece]:
    timely = [source for source in catalog.sources if in_window(source.times, window).any()]
    if not timely:
        raise _empty_window(catalog, window)
    pieces = []
    for source in timely:
        if source.overlaps(box):
            with file_errors(source.path):
                frames = np.flatnonzero(in_window(source.times, window))
                pieces.append(Piece(source, frames, *source.axes_within(box)))
    if not pieces:
        raise InputError(
            f"The box ({box}) holds no cell of the files: {timely[0].path} covers {timely[0].extent}. "
            "Move or widen --bbox, whose order is west, south, east, north."
        )
    return pieces


def _empty_window(catalog: Catalog, window: Window) -> InputError:
    if catalog.skipped and not catalog.sources:
        return nothing_readable(catalog.skipped)
    edges = [(word, edge) for word, edge in zip(("from", "until"), window, strict=True) if edge is not None]
    asked = " ".join(f"{word} {format_time(edge)}" for word, edge in edges)
    nearest = catalog.times[np.abs(catalog.times - edges[0][1]).argmin()]
    return InputError(
        f"There is no scan {asked}. The files run from {format_time(catalog.times[0])} to "
        f"{format_time(catalog.times[-1])}, and the nearest scan is at {format_time(nearest)}. "
        "Check the dates and the time zone."
    )


def _step(chosen: np.ndarray, known: np.ndarray, otherwise: np.timedelta64) -> np.timedelta64:
    # Two scans either side of a gap do not show the step, so short selections consult their neighbours.
    times = np.unique(chosen)
    if times.size < 4:
        nearby = known[in_window(known, (times[0] - HOUR, times[-1] + HOUR))]
        times = nearby if nearby.size > 1 else known[np.argsort(np.abs(known - times[0]))[:2]]
    return common_step(times) if times.size > 1 else otherwise


def _share_grid(pieces: list[Piece], times: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[Piece]]:
    """The cells that every scan has, counting files of one time as tiles, and the pieces cut to them."""
    scans = np.unique(times, return_inverse=True)[1]
    owners = np.repeat(np.arange(len(pieces)), [piece.frames.size for piece in pieces])
    lat, rows, lat_cuts = _share_axis(pieces, "lat", scans, owners)
    lon, columns, lon_cuts = _share_axis(pieces, "lon", scans, owners)
    placed = [
        replace(piece, lat=lat_cut, lon=lon_cut, row=row, column=column)
        for piece, lat_cut, lon_cut, row, column in zip(
            pieces, lat_cuts, lon_cuts, rows, columns, strict=True
        )
    ]
    if any(cut.shape != whole.shape for cut, whole in zip(placed, pieces, strict=True)):
        shared = Box.of_centres(lat, lon)
        warn(f"The files cover different regions. Only what all scans share is read: {shared}.")
    return lat, lon, [piece for piece in placed if all(piece.shape)]


def _share_axis(
    pieces: list[Piece], name: str, scans: np.ndarray, owners: np.ndarray
) -> tuple[np.ndarray, list[int], list[Axis]]:
    """The shared centres along one axis, where each piece starts among them, and its own part of them."""
    axes: list[Axis] = [getattr(piece, name) for piece in pieces]
    starts = np.array([_cells_from(pieces[0], piece, name) for piece in pieces])
    stops = starts + [axis.centres.size for axis in axes]
    scan_starts, scan_stops = np.full(scans.max() + 1, starts.max()), np.full(scans.max() + 1, stops.min())
    np.minimum.at(scan_starts, scans, starts[owners])
    np.maximum.at(scan_stops, scans, stops[owners])
    start, stop = scan_starts.max(), scan_stops.min()
    if start >= stop:
        raise InputError(
            f"{pieces[starts.argmax()].source.path} and {pieces[stops.argmin()].source.path} "
            "cover different regions at different times. Choose one region with --bbox."
        )
    cuts = [slice(max(start - own, 0), max(stop - own, 0)) for own in starts]
    centres = (axes[0].centres[0] + _cell(pieces[0], name) * np.arange(start, stop)).round(9) + 0.0
    parts = [Axis(axis.centres[cut], axis.stored[cut]) for axis, cut in zip(axes, cuts, strict=True)]
    return centres, np.maximum(starts - start, 0).tolist(), parts


def _cells_from(reference: Piece, piece: Piece, name: str) -> int:
    """How many cells after the reference's first the piece starts; refused if their grids differ."""
    cell = _cell(reference, name)
    degrees = getattr(piece, name).centres - getattr(reference, name).centres[0]
    cells = (degrees - 360 * np.round(degrees[0] / 360)) / cell
    start = round(cells[0])
    aligned = np.abs(cells - start - np.arange(cells.size)).max() < CELL_TOLERANCE
    if not (aligned and abs(_cell(piece, name) / cell - 1) < CELL_TOLERANCE):
        grids = (
            f"{p.source.path} ({_cell(p, name):.4g}° cells, {p.source.extent})" for p in (reference, piece)
        )
        raise InputError(
            f"{' and '.join(grids)} are on different grids. Read them separately, or regrid one to the other."
        )
    return start


def _cell(piece: Piece, name: str) -> float:
    # Any size will do for a file of a single row or column.
    return spacing(getattr(piece.source, name).centres) or 0.01
