import numpy as np
import pandas as pd
import pytest
import xarray as xr


@pytest.fixture(scope="session")
def make_clean():
    """Builds a small midday array in the one form, by xarray alone, in which no two values are equal."""

    def make(start="2026-04-08T03:00", west=120.0):
        coords = {
            "time": pd.date_range(start, periods=6, freq="10min").as_unit("ns"),
            "lat": (8 + 0.05 * np.arange(5)).round(2),
            "lon": (west + 0.05 * np.arange(7)).round(2),
        }
        values = 300 + 2 * np.arange(210, dtype=np.float32).reshape(6, 5, 7)
        values[1, 2, 3] = np.nan
        return xr.DataArray(values, coords, list(coords), "SWR", {"units": "W m-2"})

    return make


@pytest.fixture
def clean(make_clean):
    return make_clean()
