"""However a (time, site) array is arranged, `power`, `score` and `fuse` read the same from it."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sinag
from sinag.sky.series import as_site_series

pytestmark = pytest.mark.filterwarnings("ignore:After 10 iterations")

PLANTS = pd.DataFrame(
    {"name": list("abc"), "lat": [7.0, 7.1, 7.15], "lon": [125.0, 125.15, 125.05], "capacity_kw": 900}
)
TIMES = 8


@cache
def scene():
    """A synthetic satellite's field, and synthetic pyranometers under it that miss one reading."""
    swr = sinag.synthetic_scene("2026-04-08T03:00", "2026-04-08T04:10", bbox=(124.99, 6.99, 125.16, 7.16))
    cells = PLANTS.set_index("name").rename_axis("site").to_xarray()
    readings = swr.sel(lat=cells["lat"], lon=cells["lon"], method="nearest").drop_attrs().astype(float)
    readings += np.random.default_rng(0).normal(0, 10, readings.shape)
    readings[3, 1] = np.nan
    return swr, readings


def answers(readings):
    swr, plain = scene()
    return (
        sinag.power(readings, PLANTS),
        sinag.score(0.9 * plain, readings, by="place")["rmse"],
        sinag.score(readings, 0.9 * plain)["bias"],
        sinag.fuse(swr, readings, iterations=10)["mean"],
    )


@cache
def plain_answers():
    return answers(scene()[1])


def in_manila(array):
    return array.assign_coords(time=array.indexes["time"].tz_localize("UTC").tz_convert("Asia/Manila"))


CLOCKS = [
    lambda a: a,
    in_manila,
    lambda a: a.assign_coords(time=a["time"].astype("datetime64[s]")),
    lambda a: a.assign_coords(time=[time.isoformat() for time in in_manila(a).indexes["time"]]),
]
CHANGES = [
    lambda a: a.T,
    lambda a: (a / 1000).assign_attrs(units="kW/m²"),
    lambda a: a.fillna(np.inf),
    lambda a: a.rename(site="station"),
    lambda a: a.rename(time="valid_time"),
    lambda a: a.rename(lat="latitude", lon="longitude"),
]


@settings(max_examples=12)
@given(
    st.permutations(range(TIMES)),
    st.permutations(range(len(PLANTS))),
    st.sampled_from(CLOCKS),
    st.lists(st.sampled_from(CHANGES), unique=True),
)
def test_any_arrangement_gives_the_same_power_scores_and_fusion(times, sites, clock, changes):
    readings = clock(scene()[1].isel(time=times, site=sites))
    for change in changes:
        readings = change(readings)
    for ours, expected in zip(answers(readings), plain_answers(), strict=True):
        assert expected.notnull().any()
        xr.testing.assert_allclose(ours, expected)


def test_sites_without_names_are_matched_by_position_and_not_by_order():
    unnamed = scene()[1].drop_vars("site")
    assert (sinag.score(unnamed, unnamed[:, ::-1])["rmse"] == 0).all()


def test_one_reading_keeps_its_time_and_name_and_its_array_is_left_alone():
    reading = in_manila(scene()[1])[2, 0]
    before = reading.copy()
    series = as_site_series(reading, "ghi")
    assert series.sel(time="2026-04-08T03:20", site="a") == reading.item()
    xr.testing.assert_identical(reading, before)


def test_power_has_a_regular_step_and_moves_no_reading():
    readings = scene()[1][[0, 1, 4]]
    late = readings.assign_coords(time=readings["time"] + np.timedelta64(7, "s"))
    kw = sinag.power(late, PLANTS)
    assert kw.sizes["time"] == 5
    np.testing.assert_array_equal(kw.dropna("time")["time"], late["time"])
