import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from sinag import SinagWarning
from sinag.models.chains import Schedule, summarise, warn_if_too_short


def summary_of(values):
    return summarise(xr.Dataset({"x": (("chain", "draw"), values)}))


def white(*shape):
    return np.random.default_rng(0).normal(size=shape)


@given(burn_in=st.integers(0, 20), thin=st.integers(1, 5), spare=st.integers(0, 30))
def test_every_thin_th_iteration_after_the_burn_in_is_kept(burn_in, thin, spare):
    schedule = Schedule.of(burn_in + 2 * thin + spare, burn_in, thin, 1, 0)
    places = {i: at for i in range(schedule.iterations) if (at := schedule.draw_index(i)) is not None}
    assert list(places.values()) == list(range(schedule.kept))
    assert list(places) == list(range(schedule.iterations))[burn_in:][thin - 1 :: thin]


def test_the_burn_in_is_half_the_chain_unless_given():
    assert Schedule.of(301, None, 1, 1, 0).burn_in == 150


def test_each_place_in_a_run_has_its_own_repeatable_stream():
    schedule, places = Schedule.of(10, None, 1, 2, 0), [(), (0, 0), (0, 1), (1, 0)]
    first, again = ([schedule.rng(*place).random() for place in places] for _ in range(2))
    assert first == again
    assert len(set(first)) == len(places)


def test_the_summary_of_a_skewed_sample_has_its_moments_and_highest_density_interval():
    row = summary_of(np.random.default_rng(0).exponential(size=(4, 5000))).loc["x"]
    expected = [1, 1, 0, stats.expon.ppf(0.95), 1]
    np.testing.assert_allclose(row[["mean", "sd", "hdi_low", "hdi_high", "r_hat"]], expected, atol=0.06)


def test_each_entry_of_an_array_has_its_row_named_by_position_or_label():
    values, coords = white(2, 9, 2, 2), {"time": np.array([5, 6], "M8[s]"), "component": ["east", "north"]}
    summary = summarise(xr.Dataset({"nu": (("chain", "draw", "time", "component"), values)}, coords))
    assert list(summary.index) == ["nu[0, east]", "nu[0, north]", "nu[1, east]", "nu[1, north]"]
    assert summary.loc["nu[1, east]", "sd"] == pytest.approx(values[..., 1, 0].std(ddof=1))


def test_the_effective_size_of_an_autoregression_is_the_known_one():
    summary = summary_of(signal.lfilter([1], [1, -0.6], white(4, 5000)))
    assert summary.loc["x", "ess"] == pytest.approx(20_000 * 0.4 / 1.6, rel=0.15)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (white(1, 5), "even to be diagnosed"),
        (white(1, 40), r"x has \d+ effective"),
        (white(2, 1000) + np.arange(2)[:, None], "R-hat 1.1"),
        (white(1, 1001) + np.linspace(0, 3, 1001), "R-hat 1.[1-9]"),
    ],
    ids=["tiny", "short", "apart", "drifting"],
)
def test_a_chain_that_cannot_be_trusted_is_warned_of(values, message):
    with pytest.warns(SinagWarning, match=message):
        warn_if_too_short(summary_of(values))


def test_a_good_chain_is_not_warned_of():
    with warnings.catch_warnings(record=True, category=SinagWarning, action="always") as caught:
        warn_if_too_short(summary_of(white(2, 500)))
    assert not caught
