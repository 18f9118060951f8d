from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import sinag
from on_duty import Duty, plants, sky
from sinag.reports.track_record import record_json
from sinag.sky.clear_sky_index import clear_sky_over
from sinag.verify.meter_truth import held_through_gaps

pytestmark = pytest.mark.filterwarnings("ignore::sinag.SinagWarning")


@pytest.fixture(autouse=True)
def no_maps(monkeypatch):
    monkeypatch.setattr("sinag.reports.nowcast_folder.write_forecast", lambda *_: None)


def record_of(duty, site="Fleet total"):
    return record_json(duty.bulletin.record, site, duty.job.timezone)


def scores_of(duty, site, quantity, against, days=7):
    wanted = {"quantity": quantity, "against": against, "days": days}.items()
    (scores,) = (scores for scores in record_of(duty, site)["scores"] if wanted <= scores.items())
    return pd.DataFrame(scores)


@pytest.mark.usefixtures("no_pixels")
@pytest.mark.parametrize("minutes", [5, 20])
def test_it_agrees_with_a_backtest_of_the_same_scans_and_meters(tmp_path, monkeypatch, minutes):
    """Through a sunrise, a hole, a missing scan and a meter's gap, with a site in every cell."""
    swr = sky("2026-04-07T21:30", "2026-04-07T23:40")
    swr[9], swr[7, 0, 0] = np.nan, np.nan
    swr.to_netcdf(tmp_path / "day.nc")
    cells = swr[0].to_dataframe("ghi").index.to_frame(index=False)
    sites = cells.assign(name=list("abcdef"), capacity_kw=[1000, 3000, *[np.nan] * 4])
    kw = sinag.power(swr.interpolate_na("time"), sites, period=minutes).to_pandas()
    kw = (kw * np.random.default_rng(1).lognormal(0, 0.1, kw.shape)).add_suffix(" (kW)").tz_localize("UTC")
    kw.iloc[-2, 1] = np.nan
    kw.to_csv(log := tmp_path / "meters.csv")

    size = {"steps": 4, "members": 10}
    duty = Duty(tmp_path / "live", sites, model="flow", meters=log, meter_options={"labels": "start"}, **size)
    for time in swr["time"].to_numpy()[1:]:
        duty.issue(swr, time)
    duty.publisher.follow_meters()

    monkeypatch.setattr("sinag.verify.replay.issue_seed", lambda seed, _: seed)  # as a watcher's
    monkeypatch.setattr("sinag.verify.backtest.running.local_cluster", nullcontext)
    monkeypatch.setattr(
        "sinag.verify.backtest.running.as_finished", lambda _, jobs: (job() for job in jobs.values())
    )
    meters = sinag.open_meters(log, labels="start")
    tables = sinag.backtest(
        tmp_path / "day.nc", tmp_path / "out", every=10, sites=sites, meters=meters, **size
    )

    ours, theirs = scores_of(duty, "Fleet total", "ghi", "satellite"), tables["satellite"].set_index("model")
    same = ["lead_minutes", "count", "rmse", "bias", "coverage"]
    np.testing.assert_allclose(ours[same], theirs.loc["flow", same], rtol=1e-3)
    np.testing.assert_allclose(ours["persistence_rmse"], theirs.loc["persistence", "rmse"], rtol=1e-3)
    for site, theirs in tables["meters"].query("model == 'flow'").groupby("site"):
        ours = scores_of(duty, site, "power", "meters").query("count > 0")
        columns = [*same, "mae", "persistence_mae", "persistence_rmse"]
        theirs = theirs.rename(columns=lambda name: name.removeprefix("meter_"))
        np.testing.assert_allclose(ours[columns], theirs[columns], rtol=1e-3, atol=1e-6)


def test_a_missing_scan_within_a_meters_interval_keeps_the_last_ones_clouds():
    clear_sky = np.array([[400.0], [600], [800], [900]])
    held = held_through_gaps(np.array([[np.nan], [300], [np.nan], [50]]), clear_sky)
    np.testing.assert_allclose(held.ravel(), [np.nan, 300, 400, 50], rtol=0.02)


def sky_that_dims(day, by):
    """Smart persistence, issued at 03:00, is `by` of the clear sky too bright ten minutes later."""
    swr = sky(f"2026-{day}T02:50", f"2026-{day}T03:10")
    return swr.copy(data=clear_sky_over(swr) * np.array([0.8, 0.8, 0.8 - by], np.float32)[:, None, None])


def test_the_week_and_the_month_hold_their_own_days_and_outlive_a_restart(tmp_path):
    duty, errors = Duty(tmp_path, plants("a"), steps=1), []
    for day, by in (
        ("03-09", 0.7),
        ("03-10", 0.4),
        ("04-01", 0.3),
        ("04-02", 0.2),
        ("04-07", 0.1),
        ("04-08", 0),
    ):
        swr = sky_that_dims(day, by)
        duty.issue(swr[:2]), duty.issue(swr)
        errors.append(by * clear_sky_over(swr)[2, 0, 0])
    for days, scored in ((7, errors[3:]), (30, errors[1:])):
        (scores,) = scores_of(duty, "a", "ghi", "satellite", days).to_dict("records")
        expected = [
            len(scored),
            len(scored),
            np.mean(scored),
            np.mean(scored),
            np.sqrt(np.mean(np.square(scored))),
        ]
        found = [scores[name] for name in ("days_scored", "count", "mae", "bias", "rmse")]
        assert found == pytest.approx(expected, rel=1e-3)

    yesterday, swr = record_of(duty, "a")["yesterday"], sky_that_dims("04-07", 0.1)
    then = yesterday["time"].index("2026-04-07T11:10:00+08:00")
    assert yesterday["ghi_satellite"][then] == pytest.approx(float(swr[2, 0, 0]), rel=1e-3)
    assert yesterday["ghi_mean"][then] == pytest.approx(float(swr[2, 0, 0]) * 8 / 7, rel=1e-3)
    assert record_of(Duty(tmp_path, plants("a"), steps=1), "a") == record_of(duty, "a")


def test_the_fleets_power_is_scored_as_a_share_of_its_capacity(tmp_path):
    duty, swr = (
        Duty(tmp_path, plants("a", "b", capacity_kw=[1000, 3000]), steps=1),
        sky_that_dims("04-08", 0.3),
    )
    forecast = duty.issue(swr[:2])
    duty.issue(swr)
    error = sinag.power(forecast, duty.job.sites)[0, 0].sum() - sinag.power(swr, duty.job.sites)[2].sum()
    scores = scores_of(duty, "Fleet total", "power", "satellite")
    assert scores.loc[0, ["bias", "persistence_mae"]].tolist() == pytest.approx(
        [float(error) / 4000] * 2, rel=1e-3
    )


def test_a_late_scan_is_scored_and_an_added_plant_is_no_error_of_the_fleet(tmp_path):
    swr = sky("2026-04-08T02:50", "2026-04-08T03:40")
    swr = swr.copy(data=0.8 * clear_sky_over(swr))
    duty = Duty(tmp_path, plants("a"), steps=1)
    duty.issue(swr[:2])
    duty.issue(swr[:4].where(swr["time"] != swr["time"][2]))
    assert record_of(duty)["scores"] == []
    duty.issue(swr[:4])
    duty = Duty(tmp_path, plants("a", "b"), steps=1)
    duty.issue(swr[:5]), duty.issue(swr)
    assert scores_of(duty, "Fleet total", "power", "satellite").loc[
        0, ["count", "mae"]
    ].tolist() == pytest.approx([2, 0], abs=1e-6)
    assert scores_of(duty, "b", "ghi", "satellite")["count"].tolist() == [1]


def test_turning_a_plant_in_the_table_leaves_its_past_scores_alone(tmp_path):
    duty, swr = Duty(tmp_path, plants("a"), steps=1), sky_that_dims("04-08", 0.1)
    duty.issue(swr[:2]), duty.issue(swr)
    turned = Duty(tmp_path, plants("a").assign(tilt=60, azimuth=270), steps=1)
    turned.issue(swr)
    assert record_of(turned)["scores"] == record_of(duty)["scores"] != []


def test_a_log_is_followed_through_half_a_line_rotations_and_impossible_readings(tmp_path, monkeypatch):
    monkeypatch.setattr("sinag.service.meter_log._REST", 0)
    (log := tmp_path / "meters.csv").touch()
    duty, swr = Duty(tmp_path, plants("a"), steps=1, meters=log), sky("2026-04-08T02:50", "2026-04-08T04:20")
    swr = swr.assign_attrs(scan_delay_minutes=0)
    for time in swr["time"].to_numpy()[1:]:
        duty.issue(swr, time)

    def kept_after(readings, unfinished=""):
        """`readings` are by their step from 03:00."""
        rows = (f"{np.datetime64('2026-04-08T03:00') + 10 * step}Z,{kw}\n" for step, kw in readings.items())
        log.write_text("time,a (kW)\n" + "".join(rows) + unfinished)
        duty.publisher.follow_meters()
        return [kw for kw in record_of(duty, "a")["today"].get("power_kw_meter", []) if kw]

    assert kept_after({}) == []
    assert kept_after({0: 500, 1: 1, 2: 502, 3: 503}, "2026-04-08T03:40Z,5") == [500, 1, 502, 503]
    assert (
        kept_after({4: 504}) == kept_after(dict.fromkeys(range(9), 500_000) | {8: 900}) == [500, 1, 502, 503]
    )
    assert kept_after({1: 501, 4: 504, 5: 505, 6: 506, 7: 507, 8: 1e30}) == list(range(500, 508))
    assert scores_of(duty, "a", "power", "meters")["count"].tolist() == [7]
    assert '"against":"meters"' in (tmp_path / "index.html").read_text(encoding="utf-8")
    assert duty.publisher.board.failures["meters"] == 0
    assert kept_after({0: "five hundred", 1: 501}) == list(range(500, 508))
    assert duty.publisher.board.failures["meters"] == 1
