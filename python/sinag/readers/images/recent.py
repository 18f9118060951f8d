"""The last few hours of an archive: all that a nowcast reads."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.readers.images.catalog import Catalog, build_catalog, in_window
from sinag.readers.images.files import Paths, find_files
from sinag.readers.images.names import single_scan_time
from sinag.readers.images.reading import read_catalog
from sinag.readers.images.scan_memory import ScanMemory
from sinag.sky.box import Box
from sinag.sky.clear_sky_index import LONGEST_MEMORY
from sinag.sky.freshness import Freshness
from sinag.sky.grid import latest_scan, time_step, with_a_step
from sinag.sky.products import DWD, GOES
from sinag.sky.times import DAY, HOUR, format_time, require_subdaily, snap_times

HISTORY = LONGEST_MEMORY + 2 * HOUR  # the oldest scan that is of use, and the motion that led up to it

_CONTINENT_CELLS = 10_000_000
_HALF_A_NIGHT = 6 * HOUR


def read_recent(
    paths: Paths,
    bbox: Iterable[float] | None = None,
    start: np.datetime64 | None = None,
    end: np.datetime64 | None = None,
    *,
    at: np.datetime64 | None = None,
    variable: str | None = None,
    skip_bad: bool = False,
    round_sites: Box | None = None,
    memory: ScanMemory | None = None,
) -> xr.DataArray:
    """The frames that lead up to an issue time: the last step not after `at`, or else the last scan.

    Times are UTC. Nothing is read before `start`, or after `end` or `at`. Scans that are missing
    just before `at`, or all night, are frames of NaN.
    With no `bbox`, of a whole continent only `round_sites` is read.
    """
    last = min((time for time in (end, at) if time is not None), default=None)
    named = _newest_by_name(find_files(paths), last)
    header_reader, piece_reader = (memory.read_header, memory.read_piece) if memory else (None, None)
    catalog = build_catalog(
        paths, _first(named, start), last, variable=variable, skip_bad=skip_bad, header_reader=header_reader
    )
    scans = (source.times[in_window(source.times, (start, last))] for source in catalog.sources)
    newest = max((times.max() for times in scans if times.size), default=None)
    if at is not None:
        _require_a_scan_before(at, catalog.times[0])
        if newest is None or newest < at - DAY:
            newest = at  # no night is so long, and the reader will say where the nearest scan is
    if bbox is None:
        bbox = _part_of_a_continent(catalog, round_sites)
    if catalog.times.size > 1:
        require_subdaily(np.diff(catalog.times).min())
    past = with_a_step(
        read_catalog(catalog, bbox, _first(newest, start), last, skip_bad=skip_bad, piece_reader=piece_reader)
    )
    return past if at is None else _extended_to(past, at)


def until(swr: xr.DataArray, at: np.datetime64 | None) -> xr.DataArray:
    """As `read_recent`, for data that are already in memory."""
    last = swr["time"].to_numpy()[-1] if at is None else at
    past = swr.sel(time=slice(last - HISTORY, last))
    if len(past) < 2:
        raise InputError(
            f"There are no data in the hours before {format_time(last)}. Check --at and --timezone."
        )
    return past if at is None else _extended_to(past, at)


def _require_a_scan_before(at: np.datetime64, first: np.datetime64) -> None:
    """A time just before the files begin is seldom a wrong date or zone, as one far from them is."""
    if at < first < at + _HALF_A_NIGHT:
        raise InputError(
            f"--at: the first scan is at {format_time(first)}, after {format_time(at)}. Give a later time. "
            "A forecast from before sunrise needs the files of the day before, and is climatology."
        )


def _part_of_a_continent(catalog: Catalog, round_sites: Box | None) -> Box | None:
    for source in catalog.sources:
        cells = source.lat.centres.size * source.lon.centres.size
        if source.product in (GOES.name, DWD.name) and cells > _CONTINENT_CELLS:
            # Reading it would take minutes, in vain.
            if round_sites is None and source.product == GOES.name:
                raise InputError(
                    f"{source.path} covers a hemisphere, which is too much to forecast. "
                    "Give --sites or --bbox."
                )
            return round_sites
    return None


def _newest_by_name(files: Iterable[Path], last: np.datetime64 | None) -> np.datetime64 | None:
    """Spares opening every file of an archive that has one for each scan."""
    named = [snap_times([time])[0] for time in map(single_scan_time, files) if time is not None]
    return max((time for time in named if last is None or time <= last), default=None)


def _first(newest: np.datetime64 | None, start: np.datetime64 | None) -> np.datetime64 | None:
    if newest is None:
        return start
    return newest - HISTORY if start is None else max(start, newest - HISTORY)


def _extended_to(past: xr.DataArray, at: np.datetime64) -> xr.DataArray:
    if at - (scan := latest_scan(past)) > LONGEST_MEMORY and Freshness.of_scans(past).state(at) == "stale":
        raise InputError(
            f"--at: the last scan before {format_time(at)} is at {format_time(scan)}, more than "
            f"{LONGEST_MEMORY} earlier, with daylight between. Check the time and --timezone, "
            "or add newer files."
        )
    first, step = past["time"].to_numpy()[0], time_step(past)
    return past.reindex(time=first + step * np.arange((at - first) // step + 1))
