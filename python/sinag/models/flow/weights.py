"""All that a trained flow model knows, and its form in a file."""

import json
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

from sinag.base.storage import read_netcdf, to_json
from sinag.models.archive import Experience
from sinag.models.flow.field import Coherence
from sinag.models.flow.network import Network

KIND = "flow model"
BUILT_IN = Path(__file__).with_name("weights.nc")


@dataclass(frozen=True)
class Weights:
    network: Network
    coherence: Coherence
    experience: list[Experience]  # one for each archive, in the order learned

    def to_dataset(self) -> xr.Dataset:
        network = self.network
        variables: dict[str, tuple] = {
            name: ("layer_0", getattr(network, name)) for name in ("centre", "spread")
        }
        for depth, (weights, biases) in enumerate(zip(network.weights, network.biases, strict=True)):
            variables[f"weights_{depth}"] = ((f"layer_{depth}", f"layer_{depth + 1}"), weights)
            variables[f"biases_{depth}"] = (f"layer_{depth + 1}", biases)
        attrs = {
            "title": "Flow model for forecasts of sunlight",
            "source": "; ".join(archive.source for archive in self.experience),
            "coherence": to_json(asdict(self.coherence)),
            "experience": json.dumps([asdict(archive) for archive in self.experience]),
        }
        return xr.Dataset(variables, attrs=attrs)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Weights":
        arrays = {name: variable.to_numpy() for name, variable in dataset.data_vars.items()}
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("some weights are missing")
        depths = range(len(dataset.sizes) - 1)
        weights, biases = ([arrays[f"{name}_{depth}"] for depth in depths] for name in ("weights", "biases"))
        return cls(
            Network(arrays["centre"], arrays["spread"], weights, biases),
            Coherence(**json.loads(dataset.attrs["coherence"])),
            [Experience(**archive) for archive in json.loads(dataset.attrs["experience"])],
        )


@cache
def built_in_weights() -> Weights:
    return Weights.from_dataset(read_netcdf(BUILT_IN)[1]["/"])
