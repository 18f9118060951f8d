import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sinag
from sinag.readers.station_array import split_stations

START, MINUTE = np.datetime64("2026-04-13T02:00", "ns"), np.timedelta64(1, "m")


@pytest.fixture
def opened(tmp_path):
    def opened(minutes, timezone="Asia/Manila", **options):
        """From a table in which each reading is 500 plus its minutes after 10:00 in Manila."""
        rows = [
            f"{name},7,{125 + n},{pd.Timestamp('2026-04-13 10:00') + pd.Timedelta(minutes=m)},{500 + m}\n"
            for n, name in enumerate(minutes)
            for m in minutes[name]
        ]
        (tmp_path / "log.csv").write_text("station,lat,lon,time,ghi\n" + "".join(rows))
        return sinag.open_stations(tmp_path / "log.csv", timezone=timezone, **options)

    return opened


def test_a_heading_that_speaks_of_intervals_is_not_passed_over(tmp_path):
    (tmp_path / "log.csv").write_text(
        "station,lat,lon,time (interval end),ghi\na,7,125,2026-04-13 02:00,500\n"
    )
    with pytest.warns(sinag.SinagWarning, match="--station-labels end"):
        sinag.open_stations(tmp_path / "log.csv")


def built():
    coords = {"time": START + 10 * MINUTE * np.arange(6), "site": ["a", "b"]}
    array = xr.DataArray(500.0 + np.arange(12).reshape(6, 2), coords, ("time", "site"))
    return array.assign_coords(lat=("site", [7, 8]), lon=("site", [125, 126]))


def test_stations_at_different_steps_and_offsets_share_a_regular_axis_unmoved(opened):
    stations = opened({"a": [0, 10, 20, 30, 50], "b": [5, 20, 35, 50]}, labels="end")
    assert stations.dims == ("time", "site")
    np.testing.assert_array_equal(stations["time"], START + 5 * MINUTE * np.arange(11))
    np.testing.assert_array_equal(stations.sel(site="b")[1::3], [505, 520, 535, 550])
    assert stations.count("time").to_numpy().tolist() == [5, 4]
    assert stations["lon"].to_numpy().tolist() == [125, 126]
    assert (stations["labels"], list(stations["interval_minutes"])) == ("end", [10, 15])


def test_a_logger_that_drifts_or_changes_its_interval_states_none(opened):
    drifts, changes = [0, 10, 20 + 1 / 60, 30 + 2 / 60], [0, 1, 2, 3, 13, 23, 33]
    stations = opened({"drifts": drifts, "changes": changes}, labels="start")
    assert stations.sizes["time"] == 10
    assert stations["interval_minutes"].isnull().all()


def test_a_wrong_time_zone_is_warned_of(opened):
    with pytest.warns(sinag.SinagWarning, match="'a' shows daylight where the sun is down.*timezone"):
        opened({"a": range(5)}, "America/Lima")


def test_what_is_no_path_is_refused():
    with pytest.raises(sinag.InputError, match="one path, not a list"):
        sinag.open_stations(["a.csv", "b.csv"])


@pytest.mark.parametrize("option", [{"labels": "middle"}, {"date_order": "day"}, {"timezone": "Mars"}])
def test_a_bad_option_is_named(opened, option):
    with pytest.raises(sinag.InputError, match=next(iter(option.values()))):
        opened({"a": [0]}, **option)


@pytest.mark.parametrize(
    "reshape",
    [
        lambda a: a.T[:, ::-1],
        lambda a: a.rename(site="station", lat="latitude", lon="longitude"),
        lambda a: (a / 1000).assign_attrs(units="kW m-2"),
        lambda a: a.assign_coords(time=a.indexes["time"].tz_localize("UTC").tz_convert("Asia/Manila")),
        lambda a: a.sel(site="b"),
    ],
)
def test_every_reasonable_array_gives_the_same_log(reshape):
    (*_, last), labels = split_stations(reshape(built()))
    assert (last.name, last.lat, last.lon, labels) == ("b", 8, 126, "instant")
    np.testing.assert_array_equal(last.times, built()["time"])
    np.testing.assert_allclose(last.ghi, [501, 503, 505, 507, 509, 511])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda a: a.to_pandas(), "open_stations"),
        (lambda a: a.drop_vars("lat"), "no lat coordinate"),
        (lambda a: a.rename(lat="lon", lon="lat"), "swapped"),
        (lambda a: a.expand_dims(member=2), "dimensions time and site"),
        (lambda a: a[[0, 0, 1]], "repeated times"),
        (lambda a: a.assign_coords(site=["a", "a"]), "more than one site called 'a'"),
        (lambda a: a.where(a != 503, -9999), "-9999 W/m² at 'b'"),
        (lambda a: a / 1000, "kW"),
        (lambda a: a.assign_attrs(cell_methods="time: mean"), "which end"),
        (lambda a: a.assign_coords(labels="end", interval_minutes=0), "positive"),
    ],
)
def test_an_array_that_would_mislead_is_refused(spoil, message):
    with pytest.raises(sinag.InputError, match=f"`stations`.*{message}"):
        split_stations(spoil(built()))


def test_a_stated_interval_is_used_and_one_left_from_before_resampling_is_warned_of():
    with pytest.warns(sinag.SinagWarning, match="every 10 minutes.*only 1\\."):
        stations, _ = split_stations(built().assign_coords(labels="end", interval_minutes=1))
    assert [station.interval for station in stations] == [60, 60]
