"""Time a 5° box out of generated GOES and DWD files of full size, beside plain xarray.

    python benchmarks/disks.py

Each reader has a process of its own, and reads two scans. The second is timed, so any weights are known.
"""

import bz2
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pyproj
import xarray as xr
from reading import in_new_process

import sinag

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from open_files import HEIGHT, ramps, write_dwd, write_goes
from web_server import serve_web

BOXES = {"goes": (-100, 28, -95, 33), "dwd": (9, 46, 14, 51)}
TIMES = {"goes": ("2026-04-08T18:00", "2026-04-08T18:10"), "dwd": ("2026-04-08T11:00", "2026-04-08T11:10")}


def generate(folder: Path) -> None:
    """With enough noise to be about as large as the real files."""
    rng = np.random.default_rng(0)

    def sky(lat: np.ndarray, lon: np.ndarray, noon: float) -> np.ndarray:
        height = np.cos(np.radians(lat)) * np.cos(np.radians(lon - noon))
        return (ramps(lat, lon) + rng.normal(0, 8, height.shape)) * height.clip(0, 1)

    for source, write, noon in (("goes", write_goes, -90), ("dwd", write_dwd, 10)):
        for scan in TIMES[source]:
            write(folder / source, scan, field=partial(sky, noon=noon))


def with_xarray(path: Path, source: str) -> np.ndarray:
    west, south, east, north = BOXES[source]
    if source == "dwd":
        (plain := path.with_name(".plain")).write_bytes(bz2.decompress(path.read_bytes()))
        with xr.open_dataset(plain, engine="netcdf4") as scan:
            return scan["SIS"].sel(lat=slice(south, north), lon=slice(west, east)).to_numpy()[0]
    with xr.open_dataset(path) as scan:
        view = pyproj.Proj(proj="geos", h=HEIGHT, lon_0=-75, sweep="x", ellps="GRS80")
        metres = view(*np.meshgrid(np.linspace(west, east, 251), np.linspace(south, north, 251)))
        x, y = (xr.DataArray(axis / HEIGHT) for axis in metres)
        part = scan.sel(x=slice(x.min() - 1e-4, x.max() + 1e-4), y=slice(y.max() + 1e-4, y.min() - 1e-4))
        return part["DSR"].where(part["DQF"] <= 1).interp(x=x, y=y).to_numpy()


def with_sinag(path: Path, source: str) -> np.ndarray:
    return sinag.open_irradiance(path, BOXES[source]).to_numpy()[0]


def timed(folder: Path, reader: str) -> np.ndarray:
    """The seconds, and then the values."""
    for path in sorted(folder.rglob("*.nc*")):
        began = time.perf_counter()
        values = {"sinag": with_sinag, "xarray": with_xarray}[reader](path, folder.name)
    return np.append(time.perf_counter() - began, values)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        in_new_process(generate, Path(scratch))
        for source, box in BOXES.items():
            folder, results = Path(scratch) / source, {}
            for reader in ("sinag", "xarray"):
                result, megabytes = in_new_process(partial(timed, reader=reader), folder)
                results[reader] = np.asarray(result)
                print(f"{source:6}{reader:8}{results[reader][0]:6.2f} s{megabytes:6.0f} MB")
            ours, theirs = results.values()
            np.testing.assert_allclose(ours[1:], theirs[1:], atol=0.5)
            with serve_web(folder) as server:
                sinag.download(Path(scratch) / f"{source} kept", *TIMES[source], bbox=box, url=server.url)
            size = next(folder.rglob("*.nc*")).stat().st_size
            print(
                f"{source:6}takes {ours[0] / theirs[0]:.2f} of xarray's time; a download moves "
                f"{server.bytes_sent / 2e6:.1f} of {size / 1e6:.1f} MB a scan"
            )


if __name__ == "__main__":
    main()
