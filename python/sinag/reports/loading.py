"""Opening anything that Sinag saved."""

from typing import Any

import xarray as xr

from sinag.base.storage import Builder, PathLike, build_stored
from sinag.models import checkpoint
from sinag.models.advection import field_draws, posterior
from sinag.models.barcast import fusion
from sinag.models.barcast import posterior as barcast
from sinag.models.flow import model as flow
from sinag.models.recursive_gp import model as gp
from sinag.readers.sites import collection
from sinag.reports import forecast_file


def _root(groups: dict[str, xr.Dataset]) -> xr.Dataset:
    return groups["/"]


_BUILDERS: dict[str, Builder] = {
    forecast_file.KIND: forecast_file.load_forecast,
    fusion.KIND: _root,
    posterior.KIND: posterior.Posterior,
    field_draws.KIND: _root,
    barcast.KIND: barcast.BarcastPosterior,
    gp.KIND: gp.load_gp,
    flow.KIND: flow.load_flow,
    collection.KIND: collection.load_sites,
    checkpoint.KIND: _root,
    "scan": _root,  # by name, since the service that writes it lies above
    "backtest day": xr.DataTree.from_dict,  # by name, so that loading does not wait for Dask
}


def load(path: PathLike) -> Any:
    """Open a posterior, a trained model, calibrated plants, a forecast or any NetCDF that Sinag saved.

    No code in a file is ever run. A file in a newer format than this version's is refused.
    """
    return build_stored(path, _BUILDERS, "its kind, {kind!r}, is unknown to this version. Upgrade Sinag.")
