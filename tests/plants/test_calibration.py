import runpy
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pvlib import solarposition
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

import sinag
from simulated_plants import at_sites, chain_kw, plant, synthetic_sky, wander, with_faults
from sinag.cli.main import main
from sinag.sky.sun import clear_sky

BENCHMARK = runpy.run_path(str(Path(__file__).resolve().parents[2] / "benchmarks/meters.py"))
LAT, LON, TRAINING = -30, 135, slice(None, "2026-04-10")
TABLE = [plant(name, LAT, LON, 1000) for name in ("roof", "tracker", "shaded", "as listed")]


@pytest.fixture(scope="module")
def sky():
    return synthetic_sky(LAT, LON, days=70)


@pytest.fixture(scope="module")
def truth(sky):
    sun = solarposition.spa_python(sky.index, LAT, LON)
    shadow = 1 - 0.5 * ((sun["elevation"] < 25) & (sun["azimuth"] < 180))
    return pd.DataFrame(
        {
            "roof": chain_kw(sky, LAT, LON, [(1250, FixedMount(22, 310))], 800),
            "tracker": chain_kw(sky, LAT, LON, [(900, SingleAxisTrackerMount(0, 0, 50, gcr=0.45))]),
            "shaded": chain_kw(sky, LAT, LON, [(1000, FixedMount(30, 0))]) * shadow,
            "as listed": chain_kw(sky, LAT, LON, [(1000, FixedMount(30, 0))]),
        }
    )


@pytest.fixture(scope="module")
def meters(truth):
    """With errors of 6%, which last about an hour, and half of whose variance all plants share."""
    noise = wander(np.random.default_rng(1), (len(truth), 5), 0.8)
    return (truth * (1 + 0.06 * (noise[:, :4] + noise[:, 4:]) / 2**0.5)).clip(
        upper=[800, 2e3, 2e3, 2e3], axis=1
    )


@pytest.fixture(scope="module")
def ghi(sky):
    return at_sites(**dict.fromkeys([site.name for site in TABLE], sky))


@pytest.fixture(scope="module")
def fitted(ghi, meters):
    rng, meters = np.random.default_rng(2), meters.copy()
    meters.iloc[5::400] = 65535
    return sinag.calibrate(
        TABLE, ghi, at_sites(**{name: with_faults(kw, LON, rng) for name, kw in meters[TRAINING].items()})
    )


def test_a_known_plant_is_found_through_outages_and_curtailment(fitted):
    roof, tracker, *_ = fitted
    assert (roof.tracking, tracker.tracking) == ("fixed", "single-axis")
    assert (roof.tilt, roof.azimuth) == pytest.approx((22, 310), abs=3)
    assert (roof.capacity_kw, roof.ac_limit_kw, tracker.capacity_kw) == pytest.approx(
        (1250, 800, 900), rel=0.02
    )


def test_a_shadow_is_learned(fitted, ghi, truth):
    later = truth["shaded"]["2026-04-11":"2026-04-20"]
    before, after = (
        sinag.power(ghi.sel(time=later.index), sites).sel(site="shaded") - later for sites in (TABLE, fitted)
    )
    assert abs(after).mean() < 0.6 * abs(before).mean()


def test_a_plant_that_gains_nothing_keeps_its_tables_values(fitted, ghi):
    assert "keeps its table's values" in fitted[3].calibration.finding
    xr.testing.assert_equal(sinag.power(ghi[:96], fitted[3:]), sinag.power(ghi[:96], TABLE[3:]))


@pytest.mark.parametrize(
    "quantity",
    [
        lambda kw: kw,
        lambda kw: kw.diff("time"),
        lambda kw: kw.coarsen(time=8).sum().where(kw.coarsen(time=8).count() == 8),
        lambda kw: kw.sum("site", skipna=False),
    ],
    ids=["readings", "ramps", "sums over time", "the fleet"],
)
def test_the_members_90_percent_interval_holds_unseen_readings(members_and_readings, quantity):
    assert BENCHMARK["coverage"](*map(quantity, members_and_readings)) == pytest.approx(0.9, abs=0.04)


@pytest.fixture(scope="module")
def members_and_readings(fitted, ghi, meters):
    later = ghi.sel(time=slice("2026-04-11", None), site=["tracker", "as listed"])
    members = sinag.power(later.expand_dims(member=40), fitted[1::2])
    return members.where(later > 100), at_sites(**meters).where(later > 100)


def test_a_seed_fixes_each_plants_members_whatever_is_around_them(fitted, ghi):
    forecast = ghi[:24].expand_dims(member=8)
    kw = sinag.power(forecast, fitted, seed=3)
    xr.testing.assert_equal(sinag.power(forecast[:, 5:], fitted[2:], seed=3), kw[:, 5:, 2:])
    assert not kw.equals(sinag.power(forecast, fitted, seed=4))
    with mock.patch("sinag.plants.output._VALUES_PER_BLOCK", 20):
        xr.testing.assert_allclose(sinag.power(forecast, fitted, seed=3), kw)
    hourly = sinag.power(forecast, fitted, period=60, seed=3)[:, :4]
    trapezoids = kw.rolling(time=2).mean()[:, 1:17].coarsen(time=4).mean()
    np.testing.assert_allclose(hourly, trapezoids, rtol=0.015)


def test_a_saved_calibration_gives_the_same_members_wherever_sites_are_taken(fitted, ghi, tmp_path):
    sites = type(fitted)([*fitted, *sinag.open_sites(pd.DataFrame({"name": ["mast"], "lat": 0, "lon": 0}))])
    sites.save(tmp_path / "plants.nc")
    forecast = ghi[:24].expand_dims(member=8)
    for stored in (sinag.load(tmp_path / "plants.nc"), tmp_path / "plants.nc"):
        xr.testing.assert_identical(sinag.power(forecast, stored), sinag.power(forecast, sites))
    assert repr(sinag.open_sites(tmp_path / "plants.nc")) == repr(sites)
    assert sinag.load(tmp_path / "plants.nc")[0].calibration.days == fitted[0].calibration.days


def test_a_few_days_leave_the_tables_values_and_say_so(ghi, meters):
    with pytest.warns(sinag.SinagWarning, match="'roof': It keeps its table's values: 3 sound day"):
        (roof,) = sinag.calibrate(TABLE[:1], ghi[:288], at_sites(roof=meters["roof"]))
    assert roof.arrays == TABLE[0].arrays


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda kw: 1000 * kw, "times more.*off by a thousand"),
        (lambda kw: kw / 1000, "times less.*off by a thousand"),
        (lambda kw: kw.shift(freq="1h"), "about 60 minutes later.*--timezone"),
        (lambda kw: kw.shift(freq="-570min"), "about 570 minutes earlier"),
        (lambda kw: kw.where(kw.index < "2026-03-12 12:00", kw.shift(4)), "daylight saving"),
        (lambda kw: kw.shift(freq="365D"), "no output by day.*2027-03-02"),
        (lambda kw: 0 * kw + 600, "output while the sun is down"),
        (lambda kw: 0 * kw, "no output by day"),
    ],
)
def test_a_faulty_meter_is_refused_with_its_cause(ghi, meters, spoil, message):
    with pytest.raises(sinag.InputError, match=f"The meter of 'roof'.*{message}"):
        sinag.calibrate(TABLE[:1], ghi[:2000], at_sites(roof=spoil(meters["roof"][:2000])))


@pytest.mark.filterwarnings("error:.*are moved for the fit")
def test_a_hill_under_clear_winter_skies_is_neither_a_late_clock_nor_an_ac_limit():
    times = pd.date_range("2026-01-10", periods=14 * 96, freq="15min")
    sky = pd.Series(clear_sky(times, 48, 0).ravel().astype(float), times)
    sun = solarposition.spa_python(times, 48, 0)
    kw = chain_kw(sky, 48, 0, [(90, FixedMount(20, 180))]) * (
        1 - 0.8 * ((sun["elevation"] < 12) & (sun["azimuth"] < 180))
    )
    (fitted,) = sinag.calibrate([plant("a", 48, 0, 100)], at_sites(a=sky), at_sites(a=kw))
    assert fitted.ac_limit_kw == pytest.approx(fitted.capacity_kw / 1.2, rel=0.05)
    with pytest.raises(sinag.InputError, match=r"minutes later.*--timezone"):
        sinag.calibrate([plant("a", 48, 0, 100)], at_sites(a=sky), at_sites(a=kw.shift(freq="1h")))


def test_weeks_with_half_of_the_plant_off_stay_out_of_the_scatter(ghi, meters, truth):
    kw = meters["as listed"].copy()
    kw["2026-03-25":"2026-04-14"] /= 2
    fitted = sinag.calibrate(TABLE[3:], ghi, at_sites(**{"as listed": kw}))
    members = sinag.power(ghi[:960].expand_dims(member=20), fitted)
    assert float(members.mean()) == pytest.approx(truth["as listed"][:960].mean(), rel=0.015)


def test_the_command_mends_a_slight_lag_leaves_out_a_faulty_meter_and_reports(
    sky, meters, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    Path("plants.csv").write_text(f"name,lat,lon,kwp\n<roof>,{LAT},{LON},1000\nb,{LAT},{LON},1000\n")
    sky[:1200].to_frame("ghi").assign(station="synthetic", lat=LAT, lon=LON).to_csv(
        "log.csv", index_label="time"
    )
    late = meters["roof"][:1200].shift(freq="15min")
    pd.DataFrame({"<roof> (kW)": late, "b (kW)": 1000 * late}).to_csv("meters.csv")
    words = ["calibrate", "log.csv", "--sites", "plants.csv", "--meters", "meters.csv", "--out"]
    assert main([*words, "plants.csv"]) == 2
    assert main([*words, "plants.nc"]) == 0

    roof, other = sinag.load("plants.nc")
    (on_time,) = sinag.calibrate(TABLE[:1], at_sites(roof=sky[:1200]), at_sites(roof=meters["roof"][:1200]))
    assert (roof.azimuth, other.calibration) == (pytest.approx(on_time.azimuth, abs=0.5), None)
    assert "about 15 minutes later" in capsys.readouterr().err
    page = Path("plants.html").read_text(encoding="utf-8")
    assert all(part in page for part in ("<h2>&lt;roof&gt;</h2>", "off by a thousand", "data:image/png"))
    assert f"{roof.calibration.error_after:.1%} now" in page


@pytest.mark.parametrize(("name", "most"), [("nist-ground", 0.062), ("serf-east-2016", 0.2)])
def test_real_meters_are_matched_on_unseen_weeks_with_an_honest_spread(real_data, name, most):
    scores = BENCHMARK["score"](*BENCHMARK["open_plant"](real_data, name))
    assert scores["error, calibrated"] <= most
    assert 0.85 <= scores["in 90%: readings"] <= 0.95
