"""What an archive holds, learnt a few frames at a time, so that its size does not matter."""

from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.base.progress import Progress
from sinag.readers.images.catalog import Catalog, nothing_readable, skip_or_raise
from sinag.readers.images.layout import Layout, Piece, plan_layout
from sinag.readers.images.reading import checked_batches, describe_origin, require_room
from sinag.readers.images.timeline import LOW_SUN, Slot, Timeline, plan_timeline
from sinag.readers.quality_control import QualityControl
from sinag.sky import sun
from sinag.sky.box import Box
from sinag.sky.times import Window

_SAMPLED_VALUES = 150_000_000
_SAMPLED_FILES = 500
_MAP_CELLS = 400  # along a side
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Survey:
    layout: Layout
    timeline: Timeline
    step_is_known: bool  # not from a single scan
    region_mean: np.ndarray  # W/m² in each slot of the timeline; NaN where none was read
    maps: xr.Dataset  # by day, on thinned axes: `mean` in W/m², and `missing` as a share
    peak: float  # W/m²
    masked_values: int
    skipped: dict[Path, str]
    attrs: dict[str, str]


@dataclass(frozen=True, eq=False)
class _FileSums:
    """One file's sums, which count only once the whole file has passed."""

    by_frame: np.ndarray  # (2, frame): the sum of the values, and their number
    by_cell: np.ndarray  # (3, row, column), by day: the same, and the number of frames
    peak: float
    masked: int


def survey_archive(
    catalog: Catalog,
    box: Box | None = None,
    window: Window = (None, None),
    *,
    every_scan: bool = False,
    skip_bad: bool = False,
    progress: Progress = lambda done, total: None,
) -> Survey:
    """Times come from every header. Values come from a sample if they are many, unless `every_scan`."""
    layout = plan_layout(catalog, box, window)
    require_room(layout, keep_frames=False)
    pieces = layout.pieces if every_scan else _sample(layout)
    stride = ceil(max(layout.shape[1:]) / _MAP_CELLS)
    lat, lon = layout.lat[::stride], layout.lon[::stride]
    timeline = plan_timeline(layout)
    by_slot, by_cell = np.zeros((2, timeline.times.size)), np.zeros((3, lat.size, lon.size))
    read = np.zeros(timeline.times.size, bool)
    skipped, peak, masked = dict(catalog.skipped), 0.0, 0
    for done, piece in enumerate(pieces, 1):
        try:
            sums = _sum_file(piece, layout.span, stride)
        except InputError as error:
            skip_or_raise(piece.source.path, error, skipped, skip_bad)
        else:
            slots = timeline.slots_of(piece.times)
            read[slots] = True
            np.add.at(by_slot.T, slots, sums.by_frame.T)
            row, column = ceil(piece.row / stride), ceil(piece.column / stride)
            _, rows, columns = sums.by_cell.shape
            by_cell[:, row : row + rows, column : column + columns] += sums.by_cell
            peak, masked = max(peak, sums.peak), masked + sums.masked
        progress(done, len(pieces))
    if not read.any():
        raise nothing_readable(skipped)

    sound = [piece for piece in layout.pieces if piece.source.path not in skipped]
    timeline.slots[timeline.slots_of(np.concatenate([piece.times for piece in sound]))] = Slot.UNREAD
    timeline.slots[read] = Slot.EMPTY
    timeline.slots[by_slot[1] > 0] = Slot.READ
    with np.errstate(invalid="ignore"):
        region_mean, mean, present = by_slot[0] / by_slot[1], *(by_cell[:2] / by_cell[1:])
    maps = xr.Dataset(
        {"mean": (("lat", "lon"), mean), "missing": (("lat", "lon"), 1 - present)}, {"lat": lat, "lon": lon}
    )
    attrs = describe_origin(layout, sound)
    return Survey(layout, timeline, catalog.times.size > 1, region_mean, maps, peak, masked, skipped, attrs)


def _sample(layout: Layout) -> list[Piece]:
    times = np.unique(np.concatenate([piece.times for piece in layout.pieces]))
    count = max(1, _SAMPLED_VALUES // (layout.lat.size * layout.lon.size))
    if len(layout.pieces) > _SAMPLED_FILES:
        count = min(count, times.size * _SAMPLED_FILES // len(layout.pieces) + 1)
    # Evenly spaced scans could all fall at one time of day.
    chosen = times[np.argsort(np.arange(times.size) * _GOLDEN_RATIO % 1)[:count]]
    pieces = (replace(piece, frames=piece.frames[np.isin(piece.times, chosen)]) for piece in layout.pieces)
    return [piece for piece in pieces if piece.frames.size]


def _sum_file(piece: Piece, step: np.timedelta64, stride: int) -> _FileSums:
    rows, columns = (slice(-start % stride, None, stride) for start in (piece.row, piece.column))
    lat, lon = piece.lat.centres[rows], piece.lon.centres[columns]
    by_frame, by_cell = np.zeros((2, piece.frames.size)), np.zeros((3, lat.size, lon.size))
    checks = QualityControl(piece.lat.centres, piece.lon.centres, step)
    for batch, values in checked_batches(piece, checks):
        present = ~np.isnan(values)
        values[~present] = 0
        by_frame[:, batch] = values.sum((1, 2), float), present.sum((1, 2))
        by_day = sun.sin_elevation(piece.times[batch], lat, lon) > LOW_SUN
        by_day &= present.any((1, 2), keepdims=True)  # an empty frame is a gap, not a hole in every cell
        for total, addend in zip(by_cell, (values, present, np.broadcast_to(1, values.shape)), strict=True):
            total += addend[:, rows, columns].sum(0, float, where=by_day)
    return _FileSums(by_frame, by_cell, checks.peak, checks.masked)
