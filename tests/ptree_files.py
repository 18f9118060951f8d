"""Files laid out like JAXA P-Tree's L2 short-wave product, with values that a test can predict."""

from datetime import datetime, timedelta
from pathlib import Path

import netCDF4
import numpy as np

SCALE = 0.05
FULL_DISK = {"02401_02401": (80, -60, 200, 60), "02801_02401": (70, -60, 210, 60)}


def ptree_name(time, satellite="H09", grid="02801_02401"):
    return f"{satellite}_{_as_datetime(time):%Y%m%d_%H%M}_RFL021_FLDK.{grid}.nc"


def ptree_folder(time):
    """Where the scan lies on the FTP server, below its root."""
    return Path(f"pub/himawari/L2/PAR/021/{_as_datetime(time):%Y%m/%d/%H}")


def pattern(time, lat, lon):
    """W/m² (lat, lon) under a rough equinox sun, with a texture that shows any misplaced cell or scan."""
    minutes = int(np.datetime64(time, "m").astype(int) % 1440)
    row, column = np.rint(np.asarray(lat) / 0.05)[:, None], np.rint(np.asarray(lon) % 360 / 0.05)
    height = np.cos(np.radians(0.05 * row)) * np.cos(np.radians(minutes / 4 - 180 + 0.05 * column))
    texture = (37 * row + 11 * column + 7 * minutes) % 503
    return SCALE * np.rint(np.maximum(height - 0.25, 0) * (600 + texture) / SCALE)


def write_ptree(folder, time, *, satellite="H09", grid="02801_02401", extent=None, field=pattern):
    """Write one scan and return its path.

    `extent` (west, south, east, north) crops the disk, to keep a test quick. `field(time, lat, lon)`
    gives W/m² on descending latitude, with NaN where missing.
    """
    west, south, east, north = extent or FULL_DISK[grid]
    lat = np.linspace(north, south, round((north - south) / 0.05) + 1)
    lon = np.linspace(west, east, round((east - west) / 0.05) + 1)
    values = field(time, lat, lon)
    # The real product has two codes for a missing cell, and declares one.
    missing = np.where(np.arange(lon.size) % 2, -32767, -32768)
    counts = np.where(np.isnan(values), missing, np.rint(values / SCALE)).astype(np.int16)
    start = (_as_datetime(time) + timedelta(seconds=21) - datetime(1858, 11, 17)) / timedelta(days=1)

    path = Path(folder) / ptree_name(time, satellite, grid)
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w") as file:
        file.synthetic = "true"
        for name, axis, units in (("latitude", lat, "degrees_north"), ("longitude", lon, "degrees_east")):
            file.createDimension(name, axis.size)
            _add(file, name, axis.astype(np.float32), (name,), units=units)
        file.createDimension("time", 1)
        for name, day in (("start_time", start), ("end_time", start + 560 / 86400)):
            _add(file, name, np.array([day]), ("time",), units="days since 1858-11-17 0:0:0")
        image = ("latitude", "longitude")
        packing = {"scale_factor": np.float32(SCALE), "add_offset": np.float32(0)}
        _add(file, "SWR", counts, image, units="W/m^2", missing_value=np.int16(-32768), **packing)
        for name in ("PAR", "UVA", "UVB", "TAOT_02", "TAAE", "QA_flag"):
            file.createVariable(name, "i2", image, zlib=True)
    return path


def _add(file, name, values, dims, **attrs):
    variable = file.createVariable(name, values.dtype, dims, zlib=values.ndim > 1, complevel=1)
    variable[:] = values
    variable.setncatts(attrs)


def _as_datetime(time):
    return np.datetime64(time, "s").item()
