import warnings

import numpy as np
import pytest
import xarray as xr

import oracles
from sinag import AdvectionDiffusion, ExactSmoother, SinagWarning
from sinag.models.advection import posterior, sampling


@pytest.fixture
def fit(serial_engine, monkeypatch):
    """Fits a short exact chain unless told otherwise, without the warning that it is short."""
    for module in (sampling, posterior):
        monkeypatch.setattr(module, "get_engine", lambda: serial_engine)

    def fit(swr, smoother=None, model=None, **settings):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The chain is too short", SinagWarning)
            return (model or AdvectionDiffusion()).fit(
                swr, smoother or ExactSmoother(), **{"iterations": 12} | settings
            )

    return fit


@pytest.fixture
def swr():
    """Six small frames, with a missing scan and a hole."""
    values = np.random.default_rng(0).normal(420, 60, (6, 4, 5)).astype(np.float32)
    values[2] = values[4, 1, 1:3] = np.nan
    return oracles.labelled(values)


@pytest.fixture
def fields(swr):
    """Two static maps on the grid of `swr`, which will do as a wind or as covariates."""
    maps = np.random.default_rng(1).normal(0, 2, (2, *swr.shape[1:])).astype(np.float32)
    u, v = (swr.isel(time=0, drop=True).copy(data=values).assign_attrs(units="m s-1") for values in maps)
    return xr.Dataset({"u": u, "v": v})
