"""The fast paths give what the plain ones do, and what the stored weights were trained on."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sinag
from sinag.models.flow.inference import network_quantiles
from sinag.models.flow.maps import Maps
from sinag.models.flow.members import Coupling, Lead, coherent_members
from sinag.models.flow.predictors import Request, predictors
from sinag.models.flow.quantiles import forecast_quantiles
from sinag.models.flow.weights import built_in_weights
from sinag.sky.coastlines import is_land
from sinag.sky.motion.filters import Cells
from sinag.sky.motion.history import History
from skies import drifting, index_of, sky


def on_a_coast():
    """The predictors and the quantiles at a few cells, under waves of cloud with a hole in them."""
    time, row, column = np.indices((7, 60, 70))
    north, east = row + 0.6 * time, column - (1 + row / 60) * time
    index = 0.65 + 0.2 * np.sin(north / 3) * np.cos(east / 4) + 0.15 * np.sin((north + east + time) / 9)
    index[-2:, 20:30, 30:45] = np.nan
    past, cell = sky(index, south=6.0, west=123.0), np.linspace(0, 60 * 70 - 1, 12).astype(int)
    maps = Maps(History.of_irradiance(past), is_land(past["lat"].to_numpy(), past["lon"].to_numpy()))
    minutes, sun = np.linspace([10, 0.9], [400, 0.2], len(cell), dtype=np.float32).T
    times = past["time"].to_numpy()[-1] + np.array([5, 120], "timedelta64[m]")
    leads = forecast_quantiles(past, times, built_in_weights().network, shortest_lead=10)
    return {
        "predictors": predictors(maps, Request(cell, minutes, 10.0, sun[::-1], sun)).table,
        "quantiles": np.array([[lead.quantiles[cell], lead.ramps[cell]] for lead in leads]),
    }


def test_the_predictors_and_the_quantiles_are_those_of_format_2():
    with xr.open_dataset(Path(__file__).with_name("on_a_coast.nc")) as expected:
        for name, values in on_a_coast().items():
            np.testing.assert_allclose(values, expected[name], rtol=1e-4, atol=1e-4)


def test_the_folded_network_is_the_plain_one():
    past, network = sky(drifting(4, east=1), south=6.0, west=123.0), built_in_weights().network
    maps = Maps(History.of_irradiance(past), is_land(past["lat"].to_numpy(), past["lon"].to_numpy()))
    minutes, cell = np.float32([10, 50, 200]).repeat(1501), np.tile(np.arange(300, 1801), 3)
    given = predictors(maps, Request(cell, minutes, 10.0, np.ones_like(minutes), 1 - minutes / 300))
    expected = network.quantiles(given.table.astype(float))
    np.testing.assert_allclose(network_quantiles(network, given, 3), expected.swapaxes(0, 1), atol=1e-5)


@pytest.mark.parametrize("cells", [1, 5, 23])
def test_members_are_dealt_as_by_argsort(cells):
    def dealt(keys, ascending):
        return np.take_along_axis(ascending, keys.argsort().argsort(), axis=1)

    field, previous, quantiles, ramps = np.random.default_rng(0).uniform(-1, 1, (4, cells, 24)).astype("f4")
    quantiles, ramps = np.sort(quantiles), np.sort(ramps)
    expected = dealt(field, quantiles)
    for _ in range(2):
        expected = dealt(previous + dealt(expected - previous, ramps), quantiles)
    found = Coupling(cells, 24).members(Lead(10.0, quantiles, ramps, np.empty(0)), field, previous)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("members", [5, 24])
def test_a_forecast_in_blocks_is_that_of_the_whole_map(members, monkeypatch):
    past, weights = sky(drifting(4, north=2, east=-1, shape=(14, 17))), built_in_weights()
    monkeypatch.setattr("sinag.models.flow.ensemble._MOST_LEADS", 2)
    monkeypatch.setattr("sinag.models.flow.ensemble._BLOCK_VALUES", 2000)
    forecast = sinag.nowcast(past, steps=5, members=members, seed=3)
    leads = forecast_quantiles(past, forecast["time"].to_numpy(), weights.network, shortest_lead=10)
    whole = coherent_members(leads, Cells.of(past), weights.coherence, members, np.random.default_rng(3))
    expected, found = np.moveaxis(list(whole), -1, 0), index_of(forecast, past).reshape(members, 5, -1)
    np.testing.assert_allclose(np.sort(found, axis=0), np.sort(expected, axis=0), atol=1e-4)
    assert np.isclose(found, expected, atol=1e-4).mean() > 0.98  # rounding swaps members that nearly tie
