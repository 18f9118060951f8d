from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sinag.base.errors import InputError
from sinag.models.forecast import as_forecast
from sinag.sky.grid import irradiance_array
from sinag.verify.plain_persistence import plain_persistence
from sinag.verify.scores import by_cell, by_lead, coverage, crps, pointwise_scores, score, squared_error

TIMES = np.datetime64("2026-04-08T05:00", "ns") + np.timedelta64(10, "m") * np.arange(5)
FEW_VALUES = st.integers(0, 5).map(float)  # so that ties are common


def scene(values):
    values = np.array(values, np.float32)
    return irradiance_array(values, TIMES[: len(values)], np.array([7.0, 7.05]), np.array([125, 125.05]), {})


def crps_by_definition(members, observed):
    """The integral of (F(x) − 1{x ≥ observed})², which is constant between neighbouring values."""
    knots = sorted({*members, observed})
    return sum((b - a) * (np.mean(np.array(members) <= a) - (a >= observed)) ** 2 for a, b in pairwise(knots))


@given(st.lists(FEW_VALUES | st.floats(-100, 1400), min_size=1, max_size=12), FEW_VALUES)
def test_crps_is_the_integral_that_defines_it(members, observed):
    assert crps(np.array(members), np.array(observed)) == pytest.approx(crps_by_definition(members, observed))


@pytest.mark.parametrize(
    ("members", "observed", "expected"),
    [([3], 7, 4), ([2, 2, 2], 2, 0), ([0, 2], 1, 0.5), ([1, 1, 3, 3], 1, 0.5), ([0, np.inf], 1, np.inf)],
)
def test_crps_of_ties_and_extremes(members, observed, expected):
    assert crps(np.array(members), np.array(observed)) == expected


def test_squared_error_is_that_of_the_mean():
    assert squared_error(np.array([0, 10]), np.array(8)) == 9


@pytest.mark.parametrize("members", [10, 24, 100])
def test_calibrated_quantiles_cover_nine_in_ten(members):
    levels, observed = ((np.arange(count) + 0.5) / count for count in (members, 10_000))
    assert coverage(np.tile(levels[:, None], observed.size), observed).mean() == pytest.approx(0.9, abs=1e-3)


@pytest.mark.parametrize("members", [24, 100])
def test_the_interval_of_random_draws_covers_a_little_less(members):
    draws = np.random.default_rng(0).random((members + 1, 40_000))
    assert coverage(draws[1:], draws[0]).mean() == pytest.approx(0.9 * members / (members + 1), abs=0.005)


def test_an_observation_on_the_edge_of_the_interval_is_covered():
    assert coverage(np.zeros((5, 2)), np.array([0, 0.1])).tolist() == [1, 0]


@pytest.mark.parametrize("rule", [crps, squared_error, coverage])
def test_a_missing_observation_or_member_has_no_score(rule):
    members = np.array([[1, 1, np.nan], [2, 2, 2]])
    assert np.isnan(rule(members, np.array([1, np.nan, 1]))).tolist() == [False, True, True]


def test_averages_leave_out_holes_and_missing_scans():
    observed = scene([np.zeros((2, 2)), [[1, 2], [3, np.nan]], [[5, 6], [7, 8]]])
    forecast = as_forecast(np.zeros((4, 3, 2, 2)), observed[:1], TIMES[1:4])
    scores = pointwise_scores(forecast, observed.isel(lat=slice(None, None, -1)))

    leads = by_lead(scores)
    assert leads["lead"].values.tolist() == [10, 20, 30]
    assert leads["cells"].values.tolist() == [3, 4, 0]
    np.testing.assert_allclose(leads["crps"], [2, 6.5, np.nan])
    np.testing.assert_allclose(by_cell(scores)["squared_error"], [[13, 20], [29, 64]])


def test_observations_of_another_place_are_refused():
    observed = scene(np.zeros((2, 2, 2)))
    with pytest.raises(InputError, match="the observations 2 × 2 cells, longitude 126 "):
        score(plain_persistence(observed[:1], TIMES[1:2]), observed.assign_coords(lon=observed["lon"] + 1))


def test_plain_persistence_repeats_the_last_value_seen_in_each_cell():
    past = scene([[[1, 2], [2, np.nan]], [[5, np.nan], [np.nan, np.nan]], np.full((2, 2), np.nan)])
    forecast = plain_persistence(past, TIMES[3:])
    assert forecast.values.tolist() == [[[[5, 2], [2, 2]]] * 2]
    assert forecast["issue_time"] == TIMES[2]
