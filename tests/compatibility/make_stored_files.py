"""Write a small file of each stored kind, from synthetic data, for the current format version.

Run it once when the format version rises. The folders of earlier versions are never made again.
"""

import os
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import sinag
from sinag.cli.main import main
from sinag.data.synthetic import synthetic_scene
from sinag.models.flow.weights import BUILT_IN
from sinag.storage import FORMAT_VERSION


def make(folder, scratch):
    swr = synthetic_scene("2025-04-04T00:00", "2025-04-04T07:30", bbox=(125.0, 7.0, 125.2, 7.15))
    swr.to_netcdf(folder / "input.nc")
    files = {"checkpoint": folder / "checkpoint.nc", "field_draws": folder / "field_draws.nc"}
    posterior = sinag.AdvectionDiffusion().fit(swr[:4], sinag.ExactSmoother(), iterations=8, **files)
    posterior.save(folder / "posterior.nc")
    shutil.copy(BUILT_IN, folder / "flow.nc")
    sinag.RecursiveGP(components=2).train(swr).save(folder / "gp.nc")

    station = {
        "station": "synthetic",
        "lat": 7.05,
        "lon": 125.1,
        "time": swr["time"],
        "ghi": 0.9 * swr[:, 1, 2],
    }
    pd.DataFrame(station).dropna().to_csv(scratch / "log.csv", index=False)
    given = str(folder / "input.nc")
    assert (
        main(
            [
                "fuse",
                given,
                "--stations",
                str(scratch / "log.csv"),
                "--iterations=8",
                "--out",
                str(scratch / "a"),
            ]
        )
        == 0
    )
    assert main(["nowcast", given, "--steps=2", "--members=3", "--out", str(scratch / "b")]) == 0
    shutil.copy(scratch / "a" / "fused.nc", folder)
    shutil.copy(scratch / "a" / "posterior.nc", folder / "barcast.nc")
    shutil.copy(scratch / "b" / "forecast.nc", folder)

    # The quantiles of each cell, which a model's file fixes whatever the random numbers.
    flow = np.sort(sinag.nowcast(swr[:20], steps=2, model=folder / "flow.nc"), axis=0)
    xr.Dataset({"flow": (("level", "time", "lat", "lon"), flow)}).to_netcdf(folder / "expected.nc")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sinag.SinagWarning)
    os.environ["SINAG_ENGINE"] = "numpy"  # a checkpoint belongs to its engine, and this one is everywhere
    target = Path(__file__).with_name(f"format_{FORMAT_VERSION}")
    target.mkdir()
    with tempfile.TemporaryDirectory() as temporary:
        make(target, Path(temporary))
