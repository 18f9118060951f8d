"""A run's state on disk, with the settings that it belongs to."""

import json
import time
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sinag.base.errors import InputError
from sinag.base.storage import PathLike, differences, read_netcdf, require_kind, to_json, write_netcdf

KIND = "checkpoint"
SECONDS_BETWEEN_SAVES = 15.0


class Checkpoint:
    def __init__(self, path: PathLike, settings: dict[str, Any]) -> None:
        self.path = Path(path).expanduser()
        self._settings = to_json(settings)
        self._saved_at = time.monotonic()

    @property
    def due(self) -> bool:
        return time.monotonic() - self._saved_at >= SECONDS_BETWEEN_SAVES

    def save(self, arrays: dict[str, np.ndarray]) -> None:
        self._saved_at = time.monotonic()
        variables = {
            name: ([f"{name}_{i}" for i in range(array.ndim)], array) for name, array in arrays.items()
        }
        write_netcdf(self.path, KIND, {"/": xr.Dataset(variables, attrs={"settings": self._settings})})

    def load(self) -> dict[str, np.ndarray] | None:
        """What was saved, or None if nothing was. The state of another run is refused."""
        if not self.path.exists():
            return None
        require_kind(self.path, KIND)
        _, groups = read_netcdf(self.path)
        if changes := differences(json.loads(groups["/"].attrs["settings"]), json.loads(self._settings)):
            raise InputError(
                f"{self.path}: this checkpoint is of another run: {'; '.join(changes)}. "
                "Give the same data and settings, or start afresh (--overwrite, or delete the file)."
            )
        return {str(name): variable.to_numpy() for name, variable in groups["/"].data_vars.items()}
