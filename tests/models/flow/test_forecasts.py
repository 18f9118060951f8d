import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

import sinag
from sinag.sky import sun
from sinag.sky.exposure import observation_times
from sinag.sky.synthetic import synthetic_scene
from sinag.verify.scores import coverage, crps
from skies import drifting, index_of, sky

DIRECTIONS = [(north, east) for north in (-1, 0, 1) for east in (-1, 0, 1) if north or east]


@pytest.mark.parametrize(("north", "east"), DIRECTIONS)
def test_clouds_move_on_in_all_eight_directions(north, east):
    index = drifting(10, north, east)
    past = sky(index[:7])
    mean = index_of(sinag.nowcast(past, steps=3), past).mean(axis=0)
    inner = np.s_[6:-6, 6:-6]
    assert np.abs(mean[2] - index[9])[inner].mean() < 0.25 * np.abs(index[6] - index[9])[inner].mean()


@pytest.mark.parametrize("level", [0.0, 0.15, 1.0])
def test_a_constant_sky_stays_near_itself_with_some_spread(level):
    past = sky(np.full((7, 20, 20), level))
    index = index_of(sinag.nowcast(past), past)
    assert np.median(index[:, 0]) == pytest.approx(level, abs=0.05)
    assert 0 < index[:, 0].std(axis=0).mean() < index[:, -1].std(axis=0).mean() < 0.25


def test_the_upwind_edge_is_plausible_and_less_sure():
    past = sky(drifting(7, east=1.5))
    index = index_of(sinag.nowcast(past, steps=4), past)[:, -1]
    inflow, interior = index[..., :3], index[..., 15:40]
    assert inflow.mean() == pytest.approx(0.65, abs=0.12)
    assert inflow.std(axis=0).mean() > 1.2 * interior.std(axis=0).mean()


def test_a_forecast_from_before_sunrise_is_wide_and_does_not_take_twilight_for_cloud():
    past = sky(np.zeros((7, 12, 12)), end="2026-04-07T21:15")
    assert sun.cos_zenith(past["time"], past["lat"], past["lon"])[-1].max() > 0
    forecast = sinag.nowcast(past, steps=18)[:, -1:]
    index = index_of(forecast, past)
    assert 0.6 < np.median(index) < 1.05
    assert np.ptp(index, axis=0).min() > 0.5


def test_a_forecast_into_the_night_is_exactly_zero():
    past = sky(drifting(7, shape=(12, 12)), end="2026-04-08T08:00")
    forecast = sinag.nowcast(past, steps=36)
    assert (forecast[:, 0] > 0).all()
    assert (forecast[:, 12:] == 0).all()


def test_an_empty_last_frame_is_a_longer_lead_from_the_one_before():
    past = sky(drifting(8, east=1))
    past[-1] = np.nan
    late, early = sinag.nowcast(past, steps=2), sinag.nowcast(past[:-1], steps=3)[:, 1:]
    assert late["issue_time"] == past["time"][-1]
    np.testing.assert_allclose(np.sort(late, axis=0), np.sort(early, axis=0), atol=0.01)


def test_a_hole_is_less_sure_than_the_same_place_seen():
    past = sky(drifting(7))
    holed = past.copy()
    holed[:, 12:28, 12:28] = np.nan
    seen, unseen = (
        sinag.nowcast(swr, steps=1).std("member")[0, 17:23, 17:23].mean() for swr in (past, holed)
    )
    assert unseen > 1.5 * seen


def test_two_hundred_frames_say_no_more_than_the_last_two_hours():
    past = sky(drifting(200, east=0.3, shape=(12, 12)))
    np.testing.assert_array_equal(sinag.nowcast(past, steps=2), sinag.nowcast(past[-13:], steps=2))


@pytest.mark.parametrize(("minutes", "cell"), [(5, 0.05), (15, 0.05), (30, 0.05), (10, 0.01), (10, 0.1)])
@pytest.mark.filterwarnings("ignore::sinag.SinagWarning")
def test_other_steps_and_cells_beat_persistence(minutes, cell):
    index = drifting(7, north=0.03 * minutes, east=-0.08 * minutes)
    past, truth = sky(index[:5], minutes=minutes, cell=cell), index[6]
    forecast = index_of(sinag.nowcast(past, steps=2), past)
    assert crps(forecast[:, 1], truth).mean() < 0.7 * np.abs(index[4] - truth).mean()


@given(
    shape=st.tuples(st.integers(2, 9), st.integers(1, 9), st.integers(1, 9)),
    hour=st.integers(0, 23),
    minutes=st.sampled_from([5, 10, 15, 30]),
    cell=st.sampled_from([0.01, 0.05, 0.09]),
    place=st.tuples(st.integers(-85, 85), st.integers(-180, 359)),
    missing=st.sampled_from([0, 0.5, 0.95, 1]),
    members=st.sampled_from([1, 5, 24, 50]),
)
@pytest.mark.filterwarnings("ignore::sinag.SinagWarning", "error::RuntimeWarning")
def test_every_situation_gets_a_bounded_forecast(shape, hour, minutes, cell, place, missing, members):
    rng = np.random.default_rng(hour)
    index = np.where(rng.random(shape) < missing, np.nan, rng.uniform(-0.1, 2, shape))
    past = sky(index, f"2026-06-01T{hour:02}:00", minutes, cell, *place)
    forecast = sinag.nowcast(past, steps=360 // max(minutes, 20), members=members).to_numpy()
    times = past["time"].to_numpy()[-1] + np.timedelta64(minutes, "m") * np.arange(1, forecast.shape[1] + 1)
    height = sun.cos_zenith(observation_times(past, times), past["lat"], past["lon"])
    assert forecast.shape == (members, len(times), *shape[1:])
    assert ((forecast >= 0) & (forecast <= 1410 * height)).all()


def test_a_seed_fixes_the_forecast_on_any_number_of_threads_and_either_latitude_order():
    past = sky(drifting(5, north=1))
    with threadpool_limits(1):
        first = sinag.nowcast(past, steps=3, seed=4)
    np.testing.assert_array_equal(first, sinag.nowcast(past[:, ::-1], steps=3, seed=4))
    assert (first != sinag.nowcast(past, steps=3, seed=5)).any()


def test_a_large_map_is_the_same_on_one_thread_as_on_two(monkeypatch):
    past, forecasts = sky(drifting(3, east=1, shape=(96, 96))), []
    for threads in "12":
        monkeypatch.setenv("SINAG_THREADS", threads)
        forecasts.append(sinag.nowcast(past, steps=4))
    np.testing.assert_array_equal(*forecasts)


def test_members_hang_together_in_space_and_time():
    past = synthetic_scene("2026-04-08T03:00", "2026-04-08T04:00", bbox=(124, 7, 126, 9))
    ranks = sinag.nowcast(past, steps=8).to_numpy().argsort(axis=0).argsort(axis=0)[:, 5:]
    assert np.corrcoef(ranks[..., 1:].ravel(), ranks[..., :-1].ravel())[0, 1] > 0.5
    assert np.corrcoef(ranks[:, 1:].ravel(), ranks[:, :-1].ravel())[0, 1] > 0.5
    assert abs(np.corrcoef(ranks[..., 0].ravel(), ranks[..., -1].ravel())[0, 1]) < 0.3


def test_before_sunrise_the_whole_region_is_in_doubt_together():
    night = sky(np.ones((4, 30, 30)), end="2026-04-07T21:00")
    morning = sinag.nowcast(night, steps=9).to_numpy()[:, -1]
    assert morning.mean(axis=(1, 2)).std() > 0.5 * morning.std(axis=0).mean()


def test_more_members_have_the_same_distribution():
    past = sky(drifting(5, east=1, shape=(12, 12)))
    few, many = (sinag.nowcast(past, steps=2, members=count).to_numpy() for count in (24, 72))
    np.testing.assert_allclose(np.sort(many, axis=0)[1::3], np.sort(few, axis=0), atol=0.01)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"cell": 0.01}, "cells of 1.1 km"),
        ({"minutes": 60}, "every 60 minutes"),
        ({"south": 50}, "latitude 50"),
    ],
)
def test_far_from_its_training_it_says_so(changes, named):
    with pytest.warns(sinag.SinagWarning, match=f"{named}.*sinag train"):
        sinag.nowcast(sky(drifting(3, shape=(6, 6)), **changes), steps=1)


def test_mindanao_is_not_far_from_its_training():
    past = synthetic_scene("2026-04-08T03:00", "2026-04-08T03:30", bbox=(124, 7, 125, 8))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert sinag.nowcast(past, steps=1).attrs["synthetic"] == "true"


def test_a_huge_forecast_is_refused_before_it_is_made(monkeypatch):
    monkeypatch.setattr("sinag.base.limits.available_memory", lambda: 10**9)
    with pytest.raises(sinag.InputError, match=r"GB.*--bbox"):
        sinag.nowcast(sky(drifting(2)), steps=1000, members=1000)


def mean_scores(day, issues, steps, model):
    scores = []
    for issue in issues:
        members = sinag.nowcast(day[: issue + 1], steps=steps, model=model).to_numpy()[:, -1]
        truth = day[issue + steps].to_numpy()
        scores.append([np.nanmean(rule(members, truth)) for rule in (crps, coverage)])
    return np.mean(scores, axis=0)


def test_it_is_skilful_and_calibrated_on_real_days_that_it_never_saw(real_data):
    dates = ["2026-03-18", "2026-04-15", "2026-06-10", "2026-07-08"]
    days = [sinag.open_irradiance(real_data / "hainan" / f"{date}.nc") for date in dates]
    assert not sinag.CloudFlow()._training_days(days[0]) & set(dates)
    flow, persistence = (
        np.mean([mean_scores(day, (18, 36, 54), 6, model) for day in days], axis=0)
        for model in ("flow", "persistence")
    )
    assert flow[0] < 0.6 * persistence[0]
    assert 0.86 < flow[1] < 0.96


@pytest.mark.filterwarnings("ignore::sinag.SinagWarning")
def test_it_beats_persistence_on_another_satellite_and_climate(real_data):
    day = sinag.open_irradiance(real_data / "sarah")
    flow, persistence = (mean_scores(day, range(19, 26), 2, model)[0] for model in ("flow", "persistence"))
    assert flow < persistence
