"""A forecast as CF NetCDF: its members, their mean and their quantiles."""

import numpy as np
import xarray as xr

from sinag.base.storage import PathLike, write_netcdf
from sinag.models.forecast import member_quantiles
from sinag.sky.conventions import IRRADIANCE

KIND = "forecast"
LEVELS = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)


def write_forecast(forecast: xr.DataArray, path: PathLike) -> None:
    members = forecast.to_numpy()
    quantiles = np.empty((len(LEVELS), *members.shape[1:]), np.float32)
    for step in range(members.shape[1]):  # so that sorting copies one step, not the whole forecast
        quantiles[:, step] = member_quantiles(members[:, step], LEVELS)
    grid = forecast.dims[1:]
    variables = {
        "ghi": forecast,
        "ghi_mean": (grid, members.mean(axis=0), _described("mean of the members")),
        "ghi_quantile": (("quantile", *grid), quantiles, _described("quantiles of the members")),
    }
    levels = ("quantile", list(LEVELS), {"long_name": "probability of not being exceeded", "units": "1"})
    attrs = {name: value for name, value in forecast.attrs.items() if name not in IRRADIANCE}
    dataset = xr.Dataset(variables, {"quantile": levels}, {"title": "Sinag nowcast of irradiance"} | attrs)
    write_netcdf(path, KIND, {"/": dataset})


def load_forecast(groups: dict[str, xr.Dataset]) -> xr.DataArray:
    return groups["/"]["ghi"]


def _described(summary: str) -> dict[str, str]:
    # No standard name: tools that look a variable up by it should find the members alone.
    return {"long_name": f"global horizontal irradiance, {summary}", "units": IRRADIANCE["units"]}
