import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr

import sinag

TIMES = pd.date_range("2026-06-01T12:00", periods=16, freq="1h")


def by_pvlib(times, lat, lon):
    times = times.tz_localize("UTC")
    elevation = pvlib.solarposition.get_solarposition(times, lat, lon)["elevation"]
    extra = pvlib.irradiance.get_extra_radiation(times, 1361, "nrel")
    return pvlib.clearsky.simplified_solis(elevation, 0.07, 2.0, dni_extra=extra)["ghi"].to_numpy()


def test_a_forecast_on_a_grid_gets_pvlibs_clear_sky_in_each_cell():
    coords = {"member": [0, 1], "time": TIMES, "lat": [41.0, 40.0], "lon": [-105.0, -104.0]}
    clear = sinag.clear_sky(xr.DataArray(np.zeros((2, 16, 2, 2)), coords))
    assert clear.dims == ("time", "lat", "lon")
    np.testing.assert_allclose(clear.sel(lat=41, lon=-104), by_pvlib(TIMES, 41, -104), atol=0.5)


@pytest.mark.parametrize(("labels", "minutes"), [("instant", [0]), ("end", np.arange(-59.5, 0))])
def test_sites_get_the_clear_sky_of_their_own_instant_or_interval(labels, minutes):
    place = {"site": ["a", "b"], "lat": ("site", [40, -30]), "lon": ("site", [-105, -70]), "labels": labels}
    clear = sinag.clear_sky(xr.DataArray(np.zeros((16, 2)), {"time": TIMES, **place}, ("time", "site")))
    expected = np.mean([by_pvlib(TIMES + pd.Timedelta(minutes=m), -30, -70) for m in minutes], axis=0)
    np.testing.assert_allclose(clear.sel(site="b"), expected, atol=1)


def test_what_is_no_array_is_refused():
    with pytest.raises(sinag.InputError, match="DataArray"):
        sinag.clear_sky("scans/")
