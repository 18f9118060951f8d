"""A fused field as CF NetCDF, which every command reads as it reads a satellite's."""

import xarray as xr

from sinag.base.storage import PathLike, to_json, write_netcdf
from sinag.models.barcast.fusion import Fusion
from sinag.sky.conventions import STANDARD_NAME, UNITS, origin_of

KIND = "fused field"


def write_fused(fusion: Fusion, path: PathLike) -> None:
    swr, draws = fusion.frames.swr, fusion.posterior.draws
    origin = origin_of(swr.attrs)
    mean, sd = fusion.irradiance("mean"), fusion.irradiance("sd")
    # Only the mean has the standard name, so that readers which look for it find one variable.
    mean.attrs = {"standard_name": STANDARD_NAME, "long_name": "posterior mean", "units": UNITS, **origin}
    sd.attrs = {"long_name": "posterior standard deviation", "units": UNITS}
    attrs = {
        "title": "Satellite irradiance corrected by ground stations",
        "stations": to_json(
            {"used": fusion.network.index["station"].to_numpy().tolist(), "left_out": fusion.network.left_out}
        ),
    }
    write_netcdf(path, KIND, {"/": xr.Dataset({"mean": mean, "sd": sd}, attrs=attrs | origin | draws.attrs)})
