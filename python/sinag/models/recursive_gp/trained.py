"""All that a trained recursive Gaussian process knows, and its form in a file."""

import json
from dataclasses import asdict, dataclass

import numpy as np
import xarray as xr

from sinag.base.storage import to_json
from sinag.models.archive import Experience
from sinag.models.recursive_gp.dynamics import Dynamics
from sinag.models.recursive_gp.factors import Factors
from sinag.models.recursive_gp.process import Kernel

KIND = "recursive Gaussian process"


@dataclass(frozen=True)
class Trained:
    lat: np.ndarray
    lon: np.ndarray
    step: np.timedelta64  # of the dynamics
    factors: Factors
    dynamics: Dynamics
    experience: Experience

    def to_dataset(self) -> xr.Dataset:
        grid, factors, dynamics = (len(self.lat), len(self.lon)), self.factors, self.dynamics
        kernels = np.array([kernel.to_vector() for kernel in dynamics.kernels])
        variables = {
            "mean": (("lat", "lon"), factors.mean.reshape(grid), "mean clear-sky index"),
            "variance": (("lat", "lon"), factors.variance.reshape(grid), "variance left by the components"),
            "loadings": (("lat", "lon", "component"), factors.loadings.reshape(*grid, -1), "components"),
            "inputs": (("run", "input"), dynamics.inputs, "factors one step back, then two steps back"),
            "targets": (("run", "component"), dynamics.targets, "factors"),
            "kernels": (
                ("component", "parameter"),
                kernels,
                "constant, signal, noise, linear variances, lengths",
            ),
        }
        return xr.Dataset(
            {
                name: (dims, values, {"long_name": meaning, "units": "1"})
                for name, (dims, values, meaning) in variables.items()
            },
            {
                "lat": ("lat", self.lat, {"units": "degrees_north"}),
                "lon": ("lon", self.lon, {"units": "degrees_east"}),
            },
            {
                "title": "Recursive Gaussian process for forecasts of sunlight",
                "source": self.experience.source,
                "step_seconds": int(self.step / np.timedelta64(1, "s")),
                "experience": to_json(asdict(self.experience)),
            },
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Trained":
        arrays = {name: variable.to_numpy() for name, variable in dataset.variables.items()}
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("some values are missing")
        return cls(
            arrays["lat"],
            arrays["lon"],
            np.timedelta64(int(dataset.attrs["step_seconds"]), "s"),
            Factors(arrays["mean"].ravel(), np.concatenate(arrays["loadings"]), arrays["variance"].ravel()),
            Dynamics(
                arrays["inputs"], arrays["targets"], [Kernel.from_vector(row) for row in arrays["kernels"]]
            ),
            Experience(**json.loads(dataset.attrs["experience"])),
        )
