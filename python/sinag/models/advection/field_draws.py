"""Every kept draw of the field, streamed to disk."""

import os
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.base.storage import PathLike, atomic_path, make_folder, netcdf_errors, require_kind, write_netcdf
from sinag.models.chains import Schedule
from sinag.sky.conventions import IRRADIANCE
from sinag.sky.grid import DIMS

KIND = "set of field draws"


class FieldDraws:
    """Draws go to a flat scratch file, which a kill cannot corrupt as it can NetCDF; `finish` converts it."""

    def __init__(self, path: PathLike, swr: xr.DataArray, schedule: Schedule) -> None:
        self.path, self._swr, self._schedule = Path(path).expanduser(), swr, schedule
        require_kind(self.path, KIND)
        self._scratch = make_folder(self.path.parent) / f"{self.path.name}.partial"

    def require(self, count: int) -> None:
        """Check that the draws of a resumed run are still here."""
        if count == self._schedule.chains * self._schedule.kept and self._is_converted():
            return
        if count and not (
            self._scratch.exists() and self._scratch.stat().st_size >= count * self._swr.nbytes
        ):
            raise InputError(
                f"{self._scratch}: the field draws of the stopped run are missing. "
                "Put the file back, or start afresh (--overwrite)."
            )

    def write(self, index: int, field: np.ndarray) -> None:
        try:
            self._scratch.touch()
            with self._scratch.open("r+b") as file:
                file.seek(index * self._swr.nbytes)
                file.write(field.astype(np.float32, copy=False).tobytes())
        except OSError as error:
            raise InputError(
                f"{self._scratch}: cannot be written ({error.strerror}). Free some disk space, and resume."
            ) from error

    def flush(self) -> None:
        if self._scratch.exists():
            with self._scratch.open("r+b") as file:
                os.fsync(file.fileno())

    def finish(self, attrs: dict[str, str]) -> None:
        if self._is_converted():
            return
        chains, kept = self._schedule.chains, self._schedule.kept
        coords = {"chain": np.arange(chains), "draw": np.arange(kept), **self._swr.coords}
        with atomic_path(self.path) as whole, self._scratch.open("rb") as scratch:
            write_netcdf(whole, KIND, {"/": xr.Dataset(coords=coords, attrs=attrs)})
            with netcdf_errors(), netCDF4.Dataset(whole, "a") as file:
                variable = file.createVariable("latent", "f4", ("chain", "draw", *DIMS))
                variable.setncatts(IRRADIANCE)
                for place in np.ndindex(chains, kept):
                    variable[place] = np.fromfile(scratch, np.float32, self._swr.size).reshape(
                        self._swr.shape
                    )
        self._scratch.unlink()

    def _is_converted(self) -> bool:
        return self.path.exists() and not self._scratch.exists()
