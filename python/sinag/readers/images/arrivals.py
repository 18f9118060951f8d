"""A folder that is still being filled: which of its files are recent and readable, and when that changes."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.readers.images.catalog import read_header
from sinag.readers.images.files import find_files, without_way_out
from sinag.readers.images.names import single_scan_time
from sinag.readers.images.recent import HISTORY, read_recent
from sinag.readers.images.scan_memory import ScanMemory
from sinag.readers.images.source import MissingExtraError, OwnResultError
from sinag.sky.box import Box
from sinag.sky.grid import latest_scan, product_step
from sinag.sky.times import common_step, snap_times, utc_now

_CLOCK_LEEWAY = np.timedelta64(1, "h")
_NO_TIMES = np.array([], "datetime64[ns]")


class WrongSettingError(InputError):
    """The files are sound, but the box or the variable does not fit them."""


@dataclass(frozen=True)
class Version:
    """A file as it was at one moment."""

    path: Path
    size: int
    modified: int


class Arrivals:
    """Of each version of a file it keeps the times, and the values for as long as they are recent."""

    def __init__(
        self, folder: Path, box: Box | None, variable: str | None, round_sites: Box | None = None
    ) -> None:
        self._folder, self._box, self._variable = folder, box, variable
        self._round_sites = round_sites
        self._times: dict[Version, np.ndarray] = {}  # empty for a file that cannot be used
        self._memory = ScanMemory()
        self._skipped: set[str] = set()  # at the last reading, for their values
        self.bad_files = 0  # so far

    def recent(self) -> list[Version]:
        """The usable files that lead up to the newest scan."""
        versions = list(self._versions())
        self._times = {version: self._times[version] for version in versions if version in self._times}
        named = {version: single_scan_time(version.path) for version in versions}
        misfits: list[InputError] = []
        newest = np.datetime64(0, "ns")
        # Newest first, so that the old files of an archive with one for each scan stay unopened.
        for version in sorted(versions, key=lambda version: str(named[version]), reverse=True):
            time = named[version]
            if version not in self._times and (time is None or time >= newest - HISTORY):
                self._times[version] = self._read_times(version.path, misfits)
            if version in self._times:
                newest = np.append(self._times[version], newest).max()
        usable = {version: times for version, times in self._times.items() if times.size}
        if misfits and not usable:
            raise misfits[0]
        for misfit in misfits:
            warn(f"Skipped {misfit}")
        return [version for version, times in usable.items() if times.max() >= newest - HISTORY]

    def read(self, versions: list[Version]) -> xr.DataArray:
        """Frames that end at the latest scan with data. A lone scan gets a blank one before it."""
        paths = sorted(version.path for version in versions)
        self._memory.start_round({version.path: version for version in versions})
        past = read_recent(
            paths,
            self._box,
            end=_latest_credible(),
            variable=self._variable,
            skip_bad=True,
            round_sites=self._round_sites,
            memory=self._memory,
        )
        skipped = set(past.attrs["skipped_files"].splitlines())
        self.bad_files, self._skipped = self.bad_files + len(skipped - self._skipped), skipped
        step, last = self._usual_step(past), latest_scan(past)
        frames = max((last - past["time"].to_numpy()[0]) // step + 1, 2)
        return past.reindex(time=last - step * np.arange(frames)[::-1])

    def _usual_step(self, past: xr.DataArray) -> np.timedelta64:
        """The morning's first scans do not show it, least of all with a gap between them."""
        if (step := product_step(past)) is not None:
            return step
        times = past["time"].to_numpy()
        if times.size < 4:
            named = (single_scan_time(version.path) for version in self._versions())
            known = [times, *self._times.values(), *(np.array([time]) for time in named if time is not None)]
            times = np.unique(snap_times(np.concatenate(known)))
        if times.size < 2:
            raise InputError(f"{self._folder}: a single scan has no time step. Waiting for a second.")
        return common_step(times)

    def _versions(self) -> Iterator[Version]:
        try:
            paths = find_files(self._folder)
        except InputError:
            if self._folder.is_dir():
                return  # nothing has arrived yet
            raise
        for path in paths:
            with suppress(OSError):  # it was renamed or removed since the listing
                parts = [part.stat() for part in (path, *path.rglob("*"))]  # a Zarr store is a folder
                size = sum(part.st_size for part in parts)
                yield Version(path, size, max(part.st_mtime_ns for part in parts))

    def _read_times(self, path: Path, misfits: list[InputError]) -> np.ndarray:
        try:
            source = read_header(path, self._variable)
        except OwnResultError:
            return _NO_TIMES
        except InputError as error:
            if isinstance(error, MissingExtraError) or (self._variable and _is_sound(path)):
                misfits.append(WrongSettingError(error))
            else:
                warn(f"Skipped until it changes: {without_way_out(error)}")
        else:
            times = source.times[source.times <= _latest_credible()]
            if not times.size:
                warn(f"Skipped until it changes: {path} is dated in the future. Check the clocks.")
            elif source.overlaps(self._box):
                if times.size < source.times.size:
                    warn(
                        f"{path} has scans that are dated in the future, which are skipped. Check the clocks."
                    )
                return times
            else:
                misfits.append(
                    WrongSettingError(f"{path} covers {source.extent}, outside --bbox. Move the box.")
                )
        self.bad_files += 1
        return _NO_TIMES


def _latest_credible() -> np.datetime64:
    """A scan that is dated later would outrank every one to come."""
    return utc_now() + _CLOCK_LEEWAY


def _is_sound(path: Path) -> bool:
    try:
        read_header(path)
    except InputError:
        return False
    return True
