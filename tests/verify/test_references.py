import numpy as np
import pytest

import sinag
from sinag.sky.clear_sky_index import clear_sky_over
from sinag.verify.references import PersistenceEnsemble
from skies import sky


@pytest.fixture
def wandering():
    """Each cell's clear-sky index is a random walk, whose spread grows as the root of the lead."""
    steps = np.random.default_rng(0).normal(0, 0.02, (20, 50, 50))
    return sky(0.6 + steps.cumsum(axis=0), end="2026-04-08T04:00")


@pytest.mark.parametrize("missed", [0, 2])
def test_the_ensemble_has_a_random_walks_spread_about_smart_persistence(wandering, missed):
    past = wandering[:16].copy()
    past[16 - missed :] = np.nan
    forecast = sinag.nowcast(past, 4, 100, model=PersistenceEnsemble())
    spread = (forecast / clear_sky_over(wandering[16:])).std("member").mean(("lat", "lon"))
    np.testing.assert_allclose(spread, 0.02 * np.sqrt(missed + np.arange(1, 5)), rtol=0.05)
    np.testing.assert_allclose(
        forecast.mean("member"), sinag.nowcast(past, 4, 1, model="persistence")[0], rtol=1e-4
    )
    np.testing.assert_allclose(sinag.score(forecast, wandering)["coverage"], 0.9, atol=0.03)


def test_a_lead_longer_than_the_past_takes_the_longest_errors_known(wandering):
    forecast = sinag.nowcast(wandering[:3], 4, 100, model=PersistenceEnsemble())
    spread = (forecast / clear_sky_over(wandering[3:7])).std("member").mean(("lat", "lon"))
    np.testing.assert_allclose(spread, 0.02 * np.sqrt([1, 2, 2, 2]), rtol=0.08)


def test_with_no_error_yet_known_it_is_smart_persistence(wandering):
    wandering[0] = np.nan
    ours, plain = (
        sinag.nowcast(wandering[:2], 2, 3, model=m) for m in (PersistenceEnsemble(), "persistence")
    )
    np.testing.assert_array_equal(ours, plain)
