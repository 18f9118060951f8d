"""A forecast as CF NetCDF: its members, their mean and their quantiles."""

from functools import partial

import numpy as np
import xarray as xr

from sinag.base.storage import PathLike, write_netcdf
from sinag.base.threads import in_parallel, slices
from sinag.models.forecast import member_quantiles
from sinag.sky.conventions import IRRADIANCE

KIND = "forecast"
LEVELS = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)

_VALUES_AT_ONCE = 250_000


def write_forecast(forecast: xr.DataArray, path: PathLike) -> None:
    mean, quantiles = _summaries(forecast.to_numpy())
    grid = forecast.dims[1:]
    variables = {
        "ghi": forecast,
        "ghi_mean": (grid, mean, _described("mean of the members")),
        "ghi_quantile": (("quantile", *grid), quantiles, _described("quantiles of the members")),
    }
    levels = ("quantile", list(LEVELS), {"long_name": "probability of not being exceeded", "units": "1"})
    attrs = {name: value for name, value in forecast.attrs.items() if name not in IRRADIANCE}
    dataset = xr.Dataset(variables, {"quantile": levels}, {"title": "Sinag nowcast of irradiance"} | attrs)
    write_netcdf(path, KIND, {"/": dataset})


def load_forecast(groups: dict[str, xr.Dataset]) -> xr.DataArray:
    return groups["/"]["ghi"]


def _summaries(members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the quantiles, a few cells at a time so that sorting stays in the cache."""
    flat = members.reshape(len(members), -1)
    mean, quantiles = np.empty_like(flat[0]), np.empty((len(LEVELS), flat.shape[1]), np.float32)

    def summarise(part: slice) -> None:
        mean[part], quantiles[:, part] = flat[:, part].mean(axis=0), member_quantiles(flat[:, part], LEVELS)

    in_parallel(*(partial(summarise, part) for part in slices(len(mean), _VALUES_AT_ONCE // len(flat) + 1)))
    return mean.reshape(members.shape[1:]), quantiles.reshape(-1, *members.shape[1:])


def _described(summary: str) -> dict[str, str]:
    # No standard name: tools that look a variable up by it should find the members alone.
    return {"long_name": f"global horizontal irradiance, {summary}", "units": IRRADIANCE["units"]}
