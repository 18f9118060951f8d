from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import scoringrules
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from sinag.base.errors import InputError, SinagWarning
from sinag.models.forecast import as_forecast
from sinag.models.persistence import plain_persistence
from sinag.sky.grid import irradiance_array
from sinag.verify.scores import coverage, crps, error, rank_share, score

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


def test_the_error_is_that_of_the_mean():
    assert error(np.array([0, 10]), np.array(8)) == -3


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


@pytest.mark.parametrize("rule", [crps, error, coverage, rank_share])
def test_a_missing_observation_or_member_has_no_score(rule):
    members = np.array([[1, 1, np.nan], [2, 2, 2]])
    assert np.isnan(rule(members, np.array([1, np.nan, 1]))).tolist() == [False, True, True]


def test_averages_leave_out_holes_and_missing_scans():
    observed = scene([np.zeros((2, 2)), [[1, 2], [3, np.nan]], [[5, 6], [7, 8]]])
    forecast = as_forecast(np.zeros((4, 3, 2, 2)), observed[:1], TIMES[1:4])
    observed = observed.isel(lat=slice(None, None, -1))

    leads = score(forecast, observed)
    assert leads["lead"].values.tolist() == [10, 20, 30]
    assert leads["count"].values.tolist() == [3, 4, 0]
    np.testing.assert_allclose(leads["crps"], [2, 6.5, np.nan])
    np.testing.assert_allclose(score(forecast, observed, by="place")["squared_error"], [[13, 20], [29, 64]])


def test_observations_of_another_place_are_refused():
    observed = scene(np.zeros((2, 2, 2)))
    with pytest.raises(InputError, match="the observations 2 × 2 cells, longitude 126 "):
        score(plain_persistence(observed[:1], TIMES[1:2]), observed.assign_coords(lon=observed["lon"] + 1))


def at_sites(values, names="ab", units="kW"):
    values = np.array(values, float)
    coords = {"time": TIMES[: values.shape[-2]], "site": list(names)}
    return xr.DataArray(values, coords, ("member", "time", "site")[-values.ndim :], attrs={"units": units})


def test_sites_are_matched_by_name_and_scores_keep_their_units():
    members, truth = np.random.default_rng(0).random((7, 3, 2)), np.random.default_rng(1).random((3, 2))
    observed = at_sites(np.c_[truth[:, 1], np.zeros(3), truth[:, 0]], "bca").T
    scores = score(at_sites(members), observed, by="place")
    errors = members.mean(axis=0) - truth
    expected = {
        "crps": scoringrules.crps_ensemble(truth, np.moveaxis(members, 0, -1), estimator="nrg").mean(axis=0),
        "rmse": np.sqrt((errors**2).mean(axis=0)),
        "mae": np.abs(errors).mean(axis=0),
        "bias": errors.mean(axis=0),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(scores[name].sel(site=["a", "b"]), values)
        assert scores[name].units == "kW"
    assert scores["squared_error"].units == "kW2"


def test_each_point_has_the_observations_rank():
    points = score(at_sites([[[1, 1]], [[2, 2]], [[3, 3]]]), at_sites([[0, 2.5]]), by=None)
    assert points["rank"].values.tolist() == [[0.125, 0.625]]
    assert points["bias"].values.tolist() == [[2, -0.5]]
    assert points["count"].values.tolist() == [[1, 1]]


def test_a_single_valued_forecast_has_its_absolute_error_and_no_interval():
    scores = score(at_sites([[1, 5], [0, 0]]), at_sites([[2, 2], [0, np.inf]]))
    assert scores["crps"].values.tolist() == scores["mae"].values.tolist() == [2, 0]
    assert scores["count"].values.tolist() == [2, 1]
    assert scores["coverage"].isnull().all()


def test_leads_count_from_the_issue_time_or_else_from_a_step_before_the_first():
    grid = scene(np.ones((5, 2, 2)))
    assert score(grid[[1, 2, 4]], grid)["lead"].values.tolist() == [10, 20, 40]
    assert score(grid[3], grid)["lead"].values.tolist() == [10]
    assert score(grid[3:].assign_coords(issue_time=TIMES[0]), grid)["lead"].values.tolist() == [30, 40]


def test_other_zones_and_units_of_irradiance_are_converted():
    local = pd.DatetimeIndex(TIMES[:2], tz="UTC").tz_convert("Asia/Manila")
    observed = at_sites([[0.1, 0.1], [0.2, 0.2]], units="kW/m²").assign_coords(time=local)
    bias = score(at_sites(np.full((2, 2), 150), units="W/m2"), observed)["bias"]
    assert (bias.values.tolist(), bias.units) == ([50, -50], "W m-2")


def test_a_station_is_set_against_its_own_cell():
    places = {"lat": ("site", [7.01, 7.04, 40]), "lon": ("site", [125.05, 125, 125])}
    stations = at_sites(np.zeros((2, 3)), "abc", "W m-2").assign_coords(places)
    with pytest.warns(SinagWarning, match="does not cover 'c'"):
        scores = score(scene([[[1, 2], [3, 4]]] * 2), stations, by="place")
    assert scores["bias"].to_series().to_dict() == {"a": 2, "b": 3}


def test_a_site_without_observations_is_named():
    with pytest.warns(SinagWarning, match="no site called 'b'"):
        scores = score(at_sites([[1, 1]]), at_sites([[0, 0]], "ac"), by="place")
    assert scores["count"].values.tolist() == [1, 0]


ONES = at_sites(np.ones((2, 2)))


def test_instants_scored_against_means_are_warned_of():
    with pytest.warns(SinagWarning, match="against means"):
        score(ONES, ONES.assign_coords(labels="end"))


def test_means_over_different_intervals_are_warned_of():
    means = ONES.assign_coords(labels="end")
    with pytest.warns(SinagWarning, match="over 10 and 60 minutes"):
        score(means.assign_coords(interval_minutes=10), means.assign_coords(interval_minutes=60))


@pytest.mark.parametrize(
    ("forecast", "observed", "message"),
    [
        (ONES, ONES.assign_attrs(units="W m-2"), "in kW, and the observations in W m-2"),
        (ONES, ONES.assign_attrs(units="MW"), "in MW"),
        (scene(np.ones((2, 2, 2))), ONES, "sinag.power"),
        (ONES, ONES.assign_coords(site=["x", "y"]), "matched by name"),
        (ONES, ONES.assign_coords(site=["a", "a"]), "`observed`: .* more than one site called 'a'"),
        (ONES, ONES.drop_vars("site"), "`observed`: Sites are matched by name"),
        (ONES, ONES.assign_coords(time=TIMES[2:4]), "no time in common"),
        (ONES.assign_coords(labels="start"), ONES.assign_coords(labels="end"), "different intervals"),
        (ONES, (ONES - 1000).assign_attrs(units="W m-2"), "-999 W/m² at 'a'"),
        (ONES, ONES * np.nan, "nothing can be scored"),
        (ONES, ONES.expand_dims(member=2), "forecast first"),
        (ONES.expand_dims(quantile=3), ONES, "`forecast`: .* further dimension, quantile"),
        (ONES.assign_coords(issue_time=("time", TIMES[:2])), ONES, "one forecast at a time"),
        (ONES[:1], ONES[:1], "lead is unknown"),
        (ONES.values, ONES, "forecast must be an xarray.DataArray"),
    ],
)
def test_what_cannot_be_compared_is_refused(forecast, observed, message):
    with pytest.raises(InputError, match=message):
        score(forecast, observed)


def test_plain_persistence_repeats_the_last_value_seen_in_each_cell():
    past = scene([[[1, 2], [2, np.nan]], [[5, np.nan], [np.nan, np.nan]], np.full((2, 2), np.nan)])
    forecast = plain_persistence(past, TIMES[3:])
    assert forecast.values.tolist() == [[[[5, 2], [2, 2]]] * 2]
    assert forecast["issue_time"] == TIMES[2]
