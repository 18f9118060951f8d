"""Opening anything that Sinag saved."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from sinag.data.ptree import store
from sinag.errors import InputError
from sinag.models import checkpoint
from sinag.models.advection import field_draws, posterior
from sinag.models.barcast import posterior as barcast
from sinag.models.flow import model as flow
from sinag.models.recursive_gp import model as gp
from sinag.outputs import forecast_file, fused_file
from sinag.storage import PathLike, read_netcdf


def _root(groups: dict[str, xr.Dataset]) -> xr.Dataset:
    return groups["/"]


_BUILDERS: dict[str, Callable[[dict[str, xr.Dataset]], Any]] = {
    forecast_file.KIND: forecast_file.load_forecast,
    fused_file.KIND: _root,
    posterior.KIND: posterior.Posterior,
    field_draws.KIND: _root,
    barcast.KIND: barcast.BarcastPosterior,
    gp.KIND: gp.load_gp,
    flow.KIND: flow.load_flow,
    checkpoint.KIND: _root,
    store.KIND: _root,
    "backtest day": xr.DataTree.from_dict,  # named here, since verify lies above
}


def load(path: PathLike) -> Any:
    """Open a posterior, a trained model, a forecast or any other NetCDF file that Sinag saved.

    No code in a file is ever run. A file in a newer format than this version's is refused.
    """
    kind, groups = read_netcdf(path)
    if kind not in _BUILDERS:
        raise InputError(f"{path}: its kind, {kind!r}, is unknown to this version. Upgrade Sinag.")
    try:
        return _BUILDERS[kind](groups)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: this {kind} is incomplete or was edited ({error}). Make it anew."
        ) from error
