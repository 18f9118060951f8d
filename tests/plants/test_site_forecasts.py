from datetime import UTC

import numpy as np
import pytest

import sinag
from simulated_plants import plant
from sinag.models.forecast import member_quantiles
from sinag.plants.site_forecasts import site_forecasts
from sinag.readers.sites.site import Site
from sinag.reports.site_tables import sites_table
from sinag.sky.synthetic import synthetic_scene

PLANTS = [plant("west", 7, 124, 100), plant("east", 7, 124.05, 100), Site("mast", 7.05, 124)]


@pytest.fixture
def past():
    scene = synthetic_scene("2026-04-08T03:00", "2026-04-08T03:30", bbox=(124, 7, 124.05, 7.05))
    return scene.copy(data=np.full(scene.shape, 800, np.float32))


@pytest.fixture
def seesaw(past):
    """In each member, one plant darkens while the other keeps its sun."""
    forecast = sinag.nowcast(past, steps=3, members=10, model="persistence")
    forecast[:] = 800
    forecast[::2, :, 0, 0] = forecast[1::2, :, 0, 1] = 500
    return forecast


def test_the_fleet_is_summed_member_by_member(past, seesaw):
    table = sites_table(site_forecasts(past, seesaw, PLANTS), seesaw, UTC).groupby("name").first()
    west, fleet = table.loc["west"], table.loc["Fleet total"]
    assert west[["ghi_p10", "ghi_mean", "ghi_p90"]].tolist() == [500, 650, 800]
    assert fleet["power_kw_p10"] == pytest.approx(west["power_kw_p10"] + west["power_kw_p90"], 1e-3)
    assert (west["drop_probability"], fleet["drop_probability"]) == (0.5, 0)
    assert np.isnan(table.loc["mast", "power_kw_mean"])


def test_a_hole_over_one_plant_leaves_the_fleets_record_whole(past, seesaw):
    past[-1, 0, 0] = np.nan
    west, east, _, fleet = site_forecasts(past, seesaw, PLANTS)
    assert np.isnan(west.power.observed[-1])
    assert fleet.power.observed[-1] == pytest.approx(2 * east.power.observed[-1], 1e-3)


def test_quantiles_of_evenly_spread_members_are_calibrated():
    np.testing.assert_allclose(member_quantiles((np.arange(24) + 0.5) / 24, [0.1, 0.9]), [0.1, 0.9])


@pytest.mark.parametrize("shape", [(1,), (2, 3), (24, 3, 5), (7, 0)])
def test_quantiles_are_numpys_by_hazens_rule(shape):
    members, levels = np.random.default_rng(0).random(shape), [0, 0.05, 0.5, 0.77, 1]
    members.flat[1:2] = np.nan
    expected = np.quantile(members, levels, axis=0, method="hazen")
    np.testing.assert_allclose(member_quantiles(members, levels), expected, rtol=1e-12, strict=True)
