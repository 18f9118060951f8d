import numpy as np
import pandas as pd
import pytest

import sinag
from simulated_plants import at_sites, synthetic_sky
from sinag.readers.meters.meter import match_meters, split_meters
from sinag.readers.sites.site import Site

pytestmark = pytest.mark.filterwarnings("error::sinag.SinagWarning")

# Two days of 15-minute means, labelled by their end.
ENDS = pd.date_range("2026-04-13 00:15", periods=192, freq="15min")
KW = np.maximum(0, 800 * np.sin((np.arange(192) - 24) * np.pi / 48) * (1 - np.arange(192) % 3 / 8)).round()
TOTAL, LOCAL = np.cumsum(KW / 4), ENDS + pd.Timedelta("8h")


@pytest.fixture
def read(tmp_path):
    def read(columns, title="", saving=None, **options):
        text = pd.DataFrame(columns).to_csv(index=False, **saving or {})
        (tmp_path / "log.csv").write_text(title + text, encoding="utf-8")
        return sinag.open_meters(tmp_path / "log.csv", **options)

    return read


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"time": ENDS, "A (kW)": KW}, {"labels": "end"}),
        ({"time": ENDS, "A": 1000 * KW}, {"labels": "end", "unit": "W"}),
        ({"": ENDS, "A_mw": -KW / 1000}, {"labels": "end"}),
        ({"Interval end": LOCAL, "A [kWh]": KW / 4}, {"timezone": "Asia/Manila"}),
        ({"Period ending (UTC+8)": LOCAL, "A kW": np.where(KW, KW, -0.4), "GHI": KW, "Temp (°C)": 30}, {}),
        (
            {"Date": ENDS.strftime("%d.%m.%Y"), "Time": ENDS.strftime("%H:%M"), "A (Wh)": 250 * KW},
            {"labels": "end", "saving": {"sep": ";", "decimal": ","}},
        ),
        (
            {"measured_on": ENDS, "A (kW)": KW},
            {"labels": "end", "title": "Site:,Plant A\nFrom,2026-04-13\n\n"},
        ),
        ({"unix_time": ENDS.as_unit("s").astype(int), "site": "A", "power_kw": KW}, {"labels": "end"}),
        ({"meter": "A", "timestamp": ENDS, "value": KW / 4000, "unit": "MWh"}, {"labels": "end"}),
        (
            {"time": ENDS[::-1] + pd.to_timedelta(np.arange(192) % 7, "s"), "A (kW)": KW[::-1]},
            {"labels": "end"},
        ),
        ({"power （K W）": KW, "site": ["A", "a"] * 96, "time": ENDS}, {"labels": "end"}),
        ({"Timestamp (period ending)": ENDS, "A (kW)": KW}, {}),
        ({"time": ENDS, "A (kWh)": 9000 + np.cumsum(np.where(KW, KW / 4, -0.05))}, {}),
        ({"time": ENDS, "A (kWh/h)": KW}, {"labels": "end"}),
        ({"time": ENDS, "A (MWh)": 9000 + TOTAL / 1000}, {}),
        ({"time": ENDS, "A (kWh)": -9000 - TOTAL}, {}),
    ],
)
def test_every_way_of_logging_gives_the_same_power(read, columns, options):
    kw = read(columns, **options)
    assert (kw["site"].item(), kw["labels"].item(), kw["interval_minutes"].item()) == ("A", "end", 15)
    np.testing.assert_allclose(kw.sel(time=ENDS[1:])[:, 0], KW[1:], atol=1e-6)


def test_a_range_of_times_is_labelled_by_its_start_and_a_size_in_a_name_is_no_unit(read):
    starts = ENDS - pd.Timedelta("15min")
    kw = read({"period": starts.strftime("%F %R - ") + ENDS.strftime("%R"), "Digos 28 MW (kWh)": KW / 4})
    assert (kw["site"].item(), kw["labels"].item(), kw["time"][0]) == ("Digos 28 MW", "start", starts[0])
    with pytest.warns(sinag.SinagWarning, match="no unit is stated"):
        np.testing.assert_allclose(read({"time": ENDS, "Digos 28 MW": KW})[:, 0], KW)


@pytest.mark.parametrize("code", [-32768, -888, 65535])
def test_a_loggers_own_code_is_missing(read, code):
    is_coded = np.arange(192) % 20 == 9
    with pytest.warns(sinag.SinagWarning, match=f"{code} is taken as a code"):
        kw = read({"time": ENDS, "A (kW)": np.where(is_coded, code, KW)})
    np.testing.assert_allclose(kw[:, 0], np.where(is_coded, np.nan, KW))


def test_a_row_for_each_plant_is_read_as_a_column_for_each_is(read):
    wide = {"time": ENDS, "Roof W": KW, "2": KW / 2}
    long = (
        pd.DataFrame(wide)
        .melt("time", var_name="plant", value_name="output")
        .sort_values("time", kind="stable")
    )
    assert read(long, unit="kW").identical(read(wide, unit="kW"))
    assert read(wide, unit="kW")["site"].to_numpy().tolist() == ["Roof W", "2"]


def test_a_running_total_has_no_spike_after_a_gap_a_dropout_or_a_reset(read):
    total = 1e6 + TOTAL
    total[[40, 41]], total[50], total[140:] = np.nan, 0, TOTAL[140:] - TOTAL[140]
    expected = KW.copy()
    expected[[0, 40, 41, 42, 50, 51, 140]] = np.nan
    kw = read({"time": ENDS, "A (kWh)": total}, labels="start").sel(site="A")
    np.testing.assert_allclose(kw, expected)
    assert kw["time"][0] == ENDS[0] - pd.Timedelta("15min")


def test_a_workbook_with_a_row_of_units_and_one_of_totals_is_read(tmp_path):
    rows = [("", "MW"), *zip(ENDS, KW / 1000, strict=True), ("Total", KW.sum())]
    pd.DataFrame(rows, columns=["When", "A"]).to_excel(tmp_path / "log.xlsx", index=False)
    with pytest.warns(sinag.SinagWarning, match="row 195: this row of totals"):
        np.testing.assert_allclose(sinag.open_meters(tmp_path / "log.xlsx")[:, 0], KW)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            {"time": ENDS, "A (kW)": np.where(KW, -KW, 200 + np.arange(192))},
            "load behind it. Its negative readings",
        ),
        ({"time": ENDS, "A": KW}, "no unit is stated for 'A'"),
        ({"time": ENDS, "A (kWh)": KW / 4}, "labelled by its end"),
        (
            {"time": ENDS, "DC power (kW)": 2 * KW, "AC power (kW)": KW, "Energy today (kWh)": TOTAL},
            "'AC power .kW.' is read",
        ),
    ],
)
def test_what_is_assumed_is_said(read, columns, message):
    with pytest.warns(sinag.SinagWarning, match=message):
        np.testing.assert_allclose(read(columns)[:, 0], KW)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"time": ENDS[np.arange(192) // 2], "A (kW)": KW}, "row 27.*another reading of 'A'"),
        ({"time": ENDS[::96], "A (kWh)": 5000}, "over 3 hours apart"),
        (
            {"time": ENDS[np.r_[:96, 96:192:2]], "A (kWh)": KW[np.r_[:96, 96:192:2]]},
            "every 15 minutes, but every 30",
        ),
        ({"time": ENDS, "A (kWh x 10)": KW}, "has a factor"),
        ({"time": ENDS, "A (kWh/day)": KW}, "another interval than the 15 minutes"),
        ({"time": ENDS, "A (kWh/10min)": KW}, "another interval than the 15 minutes"),
        ({"time": ENDS, "A (0.1 kW)": KW}, "has a factor"),
        ({"time": ENDS, "A (kWh/kWp)": KW}, "for each unit of capacity"),
        ({"time": ENDS, "GHI (W/m2)": KW}, "no column holds power"),
        ({"time": ENDS, "A (kW)": ["fault", *KW[1:]]}, "row 2.*'fault' is not a number"),
        ({"date": ["2026-04-13", "2026-04-14"], "00:30": 1, "01:00": 2}, "run across the columns"),
        ({"name": ["a", "b"], "kw": 5}, "no header has rows of a time"),
    ],
)
def test_a_log_that_would_mislead_is_refused(read, columns, message):
    with pytest.raises(sinag.InputError, match=f"log.csv.*{message}"):
        read(columns, labels="end")


@pytest.mark.parametrize(
    ("lat", "lon", "zone", "start", "label", "jump"),
    [
        (40, -105, "America/Denver", "2026-02-24", "-07:00", "forward an hour about 2026-03-08"),
        (-34, 151, "Australia/Sydney", "2026-03-24", "+10:00", "back an hour about 2026-04-05"),
    ],
)
def test_daylight_saving_under_a_fixed_label_is_refused_or_mended(read, lat, lon, zone, start, label, jump):
    kw = synthetic_sky(lat, lon, days=24, start=start)
    times = kw.index.tz_localize("UTC")
    lying = {"time": times.tz_convert(zone).strftime(f"%F %T{label}"), "A (kW)": kw.to_numpy()}
    with pytest.raises(sinag.InputError, match=f"{jump}.*daylight saving under a fixed label"):
        read(lying)
    with pytest.warns(sinag.SinagWarning, match=f"read in {zone}"):
        np.testing.assert_allclose(read(lying, timezone=zone).reindex(time=kw.index).fillna(0)[:, 0], kw)

    standard = times.tz_convert(label).strftime("%F %T")
    np.testing.assert_allclose(read(lying | {"time": standard + label}, timezone=zone)[:, 0], kw)
    with pytest.raises(sinag.InputError, match="does not keep the daylight saving"):
        read(lying | {"time": standard}, timezone=zone)


def test_snow_that_melts_each_noon_is_no_jump_of_the_clock(read):
    kw = synthetic_sky(45, 0, days=30)
    kw[(kw.index.day > 15) & (kw.index.hour < 8)] = 0
    assert read({"time": kw.index, "A (kW)": kw.to_numpy()}).shape == (len(kw), 1)


def test_the_real_log_that_follows_daylight_saving_is_refused_with_the_dates(real_data):
    with pytest.raises(sinag.InputError, match=r"forward an hour about 2012-03-11 and back .* 2012-11-04"):
        sinag.open_meters(real_data / "meters" / "serf-east-2012.csv", unit="W")


def test_meters_find_their_plants_by_name_and_a_stray_one_is_named():
    kw = pd.Series(KW, ENDS)
    meters = split_meters(at_sites(**{"digos ac power": kw, "MATI-2": kw, "Kibawe": kw}))
    with pytest.warns(sinag.SinagWarning, match="No site with a capacity is called 'Kibawe'"):
        matched = match_meters(meters, [Site(name, 7, 125) for name in ("Digos", "Mati 1", "Mati 2")])
    assert {plant: meter.name for plant, meter in matched.items()} == {
        "Digos": "digos ac power",
        "Mati 2": "MATI-2",
    }
    with pytest.raises(sinag.InputError, match="'Kibawe'"):
        match_meters(meters, [Site("Davao", 7, 125)])
