from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sinag import InputError
from sinag.readers.images.cf_time import decode_times
from sinag.sky.times import format_time, parse_zone, snap_times, to_utc, to_utc_window

ONE_UTC = np.datetime64("2026-04-08T01:00")


@pytest.mark.parametrize(
    ("value", "zone"),
    [
        ("2026-04-08T09:00", "Asia/Manila"),
        ("2026-04-08 9:00", "asia/manila"),
        ("20260408T0900", "UTC+8"),
        ("2026-04-08T06:30", "+05:30"),
        ("2026-04-07T21:30", "-0330"),
        ("2026-04-08T03:00", "Europe/Berlin"),
        ("2026-04-08T01:00Z", "Asia/Manila"),
        ("2026-04-08 09:00 UTC+08:00", "UTC"),
        (datetime(2026, 4, 8, 9), "+8"),
        (date(2026, 4, 8), "-1"),
        (pd.Timestamp("2026-04-08T10:00", tz="Asia/Tokyo"), "+8"),
        (np.datetime64("2026-04-08T01", "ns"), "utc"),
        (xr.DataArray(np.datetime64("2026-04-08T01", "ns")), "UTC"),
    ],
)
def test_spellings_of_one_moment(value, zone):
    assert to_utc(value, parse_zone(zone)) == ONE_UTC


@pytest.mark.parametrize("text", ["04/08/2026", "09:00", "2026-02-30", "2026-04-08+08:00", "9999-01-01", ""])
def test_doubtful_times_are_refused(text):
    with pytest.raises(InputError):
        to_utc(text)


@pytest.mark.parametrize("text", ["Manila", "PHT", "+25", "8", ""])
def test_unknown_zones_are_refused(text):
    with pytest.raises(InputError, match="not a time zone"):
        parse_zone(text)


@pytest.mark.parametrize("text", ["2026-03-29T02:30", "2026-10-25T02:30"])
def test_a_time_that_the_clock_change_skips_or_repeats_is_refused(text):
    with pytest.raises(InputError, match="clocks change"):
        to_utc(text, parse_zone("Europe/Berlin"))


def test_a_bare_date_is_the_whole_local_day():
    window = to_utc_window("2026-04-08", "2026-04-08", parse_zone("+08:00"))
    assert window == (np.datetime64("2026-04-07T16:00"), np.datetime64("2026-04-08T15:59:59"))


def test_shown_times_state_their_zone():
    assert format_time(ONE_UTC, parse_zone("Asia/Manila")) == "2026-04-08 09:00 UTC+08:00"


@pytest.mark.parametrize("seconds", [[0, 150, 300], [0, 10, 20], [0, 60, 120], [700, 1600, 2500]])
def test_regular_times_off_the_ten_minutes_are_not_moved(seconds):
    times = ONE_UTC + np.array(seconds, "timedelta64[s]")
    np.testing.assert_array_equal(snap_times(times), times)


@pytest.mark.parametrize(
    ("number", "units"),
    [
        (9, "hours since 2026-04-08 00:00:00 +08:00"),
        (9, "hours since 2026-4-8 0:0:0 +8"),
        (9, "Hours since 2026-04-08 00:00 8:00"),
        (9, "hours since 2026-04-08 UTC+8"),
        (0, "s since 2026-04-07T20:00:00.0-05:00"),
        (60, "minutes since 2026-04-08T00:00:00Z"),
        (61138 + 1 / 24, "days since 1858-11-17"),
        (24 * (date(2026, 4, 8).toordinal() + 1) + 1, "hours since 1-1-1 00:00:0.0"),  # a Julian origin
    ],
)
def test_cf_units_give_utc(number, units):
    assert decode_times(np.array([number]), {"units": units}) == ONE_UTC


def test_a_zone_in_the_units_is_never_dropped():
    with pytest.raises(InputError, match="not a time zone"):
        decode_times(np.array([9]), {"units": "hours since 2026-04-08 00:00 PHT"})
