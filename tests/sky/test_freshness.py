import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pvlib.solarposition import sun_rise_set_transit_spa

from sinag.sky.box import Box
from sinag.sky.freshness import Freshness

STEP, MINUTE = np.timedelta64(10, "m"), np.timedelta64(1, "m")
GREENWICH = Box(0, 0, 0, 0)  # on the equator, where the sun is up from about 06:05 to 18:00


def at(clock):
    day, _, time = clock.rpartition(" ")
    return np.datetime64(f"2026-04-{day or '08'}T{time}", "ns")


@pytest.mark.parametrize(
    ("scan", "now", "state"),
    [
        ("12:00", "12:50", "ok"),
        ("12:00", "12:51", "stale"),
        ("12:00", "23:00", "stale"),  # an outage does not heal at sunset
        ("17:50", "17:55", "ok"),
        ("17:50", "23:00", "night"),
        ("17:00", "17:55", "night"),  # a product may stop while the sun is low
        ("17:50", "09 05:30", "night"),
        ("17:50", "09 06:40", "waiting"),
        ("17:50", "09 07:20", "stale"),
        ("17:50", "09 23:00", "stale"),
        ("02:00", "02:20", "night"),
        ("05:50", "06:20", "ok"),
        ("06:10", "07:05", "stale"),
    ],
)
def test_only_daylight_without_a_scan_is_a_fault(scan, now, state):
    assert Freshness.of(at(scan), STEP, GREENWICH).state(at(now)) == state


def test_a_low_winter_sun_still_makes_scans_due():
    noon = np.datetime64("2026-12-21T12:00", "ns")
    assert Freshness.of(noon, STEP, Box(0, 63, 0, 63)).state(noon + 60 * MINUTE) == "stale"


@given(st.floats(-55, 55), st.integers(0, 364))
def test_the_night_is_pvlibs(lat, day):
    noon = pd.Timestamp("2026-01-01 12:00", tz="UTC") + pd.Timedelta(days=day)
    sun = sun_rise_set_transit_spa(pd.DatetimeIndex([noon, noon + pd.Timedelta(days=1)]), lat, 0)
    freshness = Freshness.of(noon.to_datetime64(), STEP, Box(0, lat, 0, lat))
    # Refraction and the sun's width, which pvlib counts, lengthen each end of the day by up to 9 minutes.
    assert -2 <= (sun["sunset"].iloc[0].to_datetime64() - freshness.dusk) / MINUTE <= 9
    assert 0 <= (freshness.dawn - sun["sunrise"].iloc[1].to_datetime64()) / MINUTE <= 11
