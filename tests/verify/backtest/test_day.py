from dataclasses import replace

import numpy as np
import pytest

from sinag import CloudFlow
from sinag.base.errors import InputError, SinagWarning
from sinag.models.forecasting import MODELS
from sinag.models.persistence import Persistence
from sinag.readers.images.catalog import build_catalog
from sinag.readers.images.layout import plan_layout
from sinag.readers.stations import Station
from sinag.sky.clear_sky_index import clear_sky_over
from sinag.sky.exposure import observation_times
from sinag.verify.backtest.day import score_day
from sinag.verify.backtest.plan import Settings, plan_backtest
from sinag.verify.replay import issue_seed, skill_by_lead
from skies import drifting, sky

SETTINGS = Settings(models={"persistence": "persistence"}, steps=2, members=2, every=60, latency=0, seed=1)
MINUTE = np.timedelta64(1, "m")


@pytest.fixture
def swr():
    """From 01:20 to 03:40 UTC, so that forecasts are issued at 02:00 and 03:00."""
    return sky(drifting(15, east=1, shape=(6, 7)), end="2026-04-08T03:40")


def scored(swr, folder, stations=(), **changes):
    swr.rename("ghi").to_netcdf(folder / "day.nc")
    layout = plan_layout(build_catalog(folder / "day.nc"), None, (None, None))
    plan = plan_backtest(layout, replace(SETTINGS, **changes), stations)
    return score_day(plan.days[0], plan.grid, plan.settings).sums


@pytest.mark.parametrize(("latency", "delay"), [(0, 0), (10, 1), (11, 2)])
def test_a_model_sees_only_delivered_scans_and_leads_count_from_the_issue(
    swr, tmp_path, monkeypatch, latency, delay
):
    newest_seen = []

    class Spy(Persistence):
        def _simulate(self, past, times, members, rng):
            newest_seen.append(past["time"].to_numpy()[-1])
            return super()._simulate(past, times, members, rng)

    monkeypatch.setitem(MODELS, "persistence", Spy)
    sums = scored(swr, tmp_path, latency=latency)["satellite"]

    issues, values, clear = np.array([4, 10]), swr.to_numpy(), clear_sky_over(swr)
    assert newest_seen == list(swr["time"].to_numpy()[issues - delay])
    errors = [(values / clear)[issues - delay] * clear[issues + n] - values[issues + n] for n in (1, 2)]
    np.testing.assert_allclose(sums["crps"][0], np.abs(errors).sum(axis=(1, 2, 3)), rtol=1e-4)


def test_missing_cells_and_scans_are_scored_for_no_model(swr, tmp_path):
    swr[5, 0, :3] = np.nan
    sums = scored(swr.drop_isel(time=12), tmp_path, models={"flow": "flow", **SETTINGS.models})["satellite"]
    assert sums["count"].to_numpy().tolist() == [[2 * 42 - 3, 42]] * 3


def test_the_night_is_not_scored(tmp_path):
    evening = sky(drifting(24, shape=(3, 3)), end="2026-04-08T11:00")
    sums = scored(evening, tmp_path, steps=12)["satellite"]
    assert np.flatnonzero(sums["hour_count"][0]).tolist() == [16, 17]


def test_a_station_is_compared_with_its_own_cell(swr, tmp_path):
    cell = swr[:, 2, 5]
    roof = Station("roof", float(cell.lat) + 0.02, float(cell.lon), swr["time"].to_numpy(), cell.to_numpy())
    with pytest.warns(SinagWarning, match="do not cover 'far'"):
        sums = scored(swr, tmp_path, [replace(roof, name="far", lat=40), roof])
    expected = sums["satellite"]["place_crps"][0, 2 * 7 + 5].item()
    assert sums["stations"]["place_crps"][0].item() == pytest.approx(expected, rel=1e-4)
    with pytest.raises(InputError, match="no reading"):
        scored(swr, tmp_path, [replace(roof, times=roof.times + 10_000 * MINUTE)])


@pytest.mark.parametrize(("labels", "minutes"), [("start", -5), ("end", 5)])
def test_a_mean_is_compared_with_the_scan_that_it_spans(swr, tmp_path, labels, minutes):
    cell = swr[:, 2, 5]
    roof = Station(
        "roof", float(cell.lat), float(cell.lon), observation_times(swr) + minutes * MINUTE, cell.to_numpy()
    )
    sums = scored(swr, tmp_path, [roof], station_labels=labels)
    expected = sums["satellite"]["place_crps"][0, 2 * 7 + 5].item()
    assert sums["stations"]["place_crps"][0].item() == pytest.approx(expected, rel=1e-3)


def test_a_station_whose_clock_is_wrong_is_not_scored(tmp_path):
    swr = sky(drifting(30, east=1, shape=(3, 3)))
    cell = swr[:, 1, 1]
    sound = Station("sound", float(cell.lat), float(cell.lon), swr["time"].to_numpy(), cell.to_numpy())
    ahead = replace(sound, name="ahead", times=sound.times + 60 * MINUTE)
    alone, together = (scored(swr, tmp_path, logs)["stations"] for logs in ([sound], [sound, ahead]))
    assert together["count"].sum() == alone["count"].sum() > 0
    np.testing.assert_array_equal(together["crps"], alone["crps"])


def test_a_worker_of_another_version_is_refused(swr, tmp_path):
    with pytest.raises(InputError, match="Install the same version"):
        scored(swr, tmp_path, version="0.0.1")


def test_training_reports_the_scores_that_a_backtest_gives(swr, tmp_path):
    sums = scored(swr, tmp_path, models={"flow": "flow"}, members=24)["satellite"]
    skill = skill_by_lead([swr], {"flow": CloudFlow()}, [10, 20], every=60, seed=1)
    np.testing.assert_allclose(skill["crps"], (sums["crps"] / sums["count"])[0], rtol=1e-6)


def test_each_issue_time_has_a_seed_of_its_own():
    noon = np.datetime64("2026-04-08T12:00")
    assert issue_seed(1, noon) == issue_seed(1, noon.astype("datetime64[ns]"))
    assert len({issue_seed(1, noon), issue_seed(2, noon), issue_seed(1, noon + MINUTE)}) == 3
