"""Fusion at one simulated site, whose days are calm or broken, with every other pair of days withheld."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import sinag
from sinag.models.barcast.reading_interval import log_quantile_regression
from sinag.models.barcast.variability import LEAST_VARIABILITY, variability
from sinag.sky import sun

pytestmark = pytest.mark.filterwarnings("ignore::sinag.SinagWarning")

TIMES = pd.date_range("2026-03-01T15:00", periods=96 * 80, freq="15min").to_numpy()
DAY = np.arange(len(TIMES)) // 96
BROKEN, WITHHELD = DAY % 2 == 1, DAY % 4 > 1
CLEAR_SKY = sun.clear_sky(TIMES, 12, 130).ravel()
SCORED = WITHHELD & (CLEAR_SKY > 100)


def at_site(index):
    place = {"site": ["roof"], "lat": ("site", [12.0]), "lon": ("site", [130.0])}
    return xr.DataArray((index * CLEAR_SKY)[:, None], {"time": TIMES, **place}, ("time", "site"))


def fuse(satellite, station):
    given = at_site(satellite), at_site(np.where(WITHHELD, np.nan, station))
    fused, checks = sinag.fuse(*given, iterations=60, full_output=True)
    return fused.squeeze().to_dataframe().assign(measured=station * CLEAR_SKY), checks["bias"]["estimate"]


@pytest.fixture(scope="module")
def sky():
    """On broken days the station reads 0.06 below the satellite on average, with a long tail downwards."""
    rng = np.random.default_rng(0)
    level = rng.uniform(0.5, 1, DAY.max() + 1)[DAY]
    satellite = level + np.where(BROKEN, 0.1, 0.003) * rng.standard_normal(len(DAY))
    errors = np.where(BROKEN, 0.04 - rng.exponential(0.1, len(DAY)), rng.normal(0, 0.02, len(DAY)))
    return satellite, (satellite + errors).clip(0)


@pytest.fixture(scope="module")
def fitted(sky):
    return fuse(*sky)


@pytest.mark.parametrize("days", [~BROKEN, BROKEN], ids=["calm", "broken"])
def test_a_twentieth_of_new_readings_falls_beyond_each_end(fitted, days):
    part = fitted[0][SCORED & days]
    assert (part["measured"] < part["reading_q05"]).mean() == pytest.approx(0.05, abs=0.03)
    assert (part["measured"] > part["reading_q95"]).mean() == pytest.approx(0.05, abs=0.03)


def test_a_bias_of_broken_skies_alone_is_found_and_kept_out_of_calm_ones(sky, fitted):
    fused, bias = fitted
    errors = fused["mean"] - fused["measured"]
    assert errors[SCORED & ~BROKEN].mean() == pytest.approx(0, abs=6)
    assert errors[SCORED & BROKEN].mean() == pytest.approx(0, abs=10)
    true_bias = ((sky[0] - sky[1]) * CLEAR_SKY)[CLEAR_SKY > 30].mean()
    assert bias["mean_bias_w_m2"] == pytest.approx(true_bias, abs=4)


def test_days_of_snow_do_not_tilt_the_line(sky):
    snow = np.isin(DAY, [8, 12])
    bias = fuse(np.where(snow, 0.3, sky[0]), np.where(snow, 1.1, sky[1]))[1]
    assert bias["gain"] == pytest.approx(1, abs=0.1)


def test_the_interval_widens_where_scans_are_missing(sky, fitted):
    lost = (DAY == 2) & (np.abs(np.arange(len(DAY)) % 96 - 48) < 12)
    gappy = fuse(np.where(lost, np.nan, sky[0]), sky[1])[0]
    widths = [(table["reading_q95"] - table["reading_q05"])[lost].mean() for table in (gappy, fitted[0])]
    assert widths[0] > 2 * widths[1]


def test_quantile_regression_finds_the_quantiles_of_a_known_distribution():
    rng = np.random.default_rng(1)
    design = np.column_stack([np.ones(20_000), rng.uniform(-1, 1, 20_000)])
    values = rng.normal(0, np.exp(design @ [-2, 0.8]))
    expected = [-2 + np.log(stats.norm.ppf(0.95)), 0.8]
    assert log_quantile_regression(design, values, 0.95, np.zeros(2)) == pytest.approx(expected, abs=0.05)


def test_variability_is_the_size_of_the_steps_up_to_the_ends_and_across_a_gap():
    zigzag = np.tile([[0.5, 0.9], [0.8, 0.9]], (10, 1))
    zigzag[7:10] = np.nan
    np.testing.assert_allclose(variability(zigzag) - LEAST_VARIABILITY, [[0.3, 0]] * 20, atol=1e-12)
