import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sinag.models.distributions import checked_seed, truncated_normal, variance_given_residuals


@pytest.mark.parametrize(
    ("mean", "sd"),
    [
        (0.1, 0.05),
        (0.125, 100),
        (0.3, 0.02),
        (-0.05, 0.02),
        (0.3, 1e-3),
        (-0.05, 1e-3),
        (5, 1e-3),
        (-5, 1e-3),
    ],
)
def test_truncated_normal_draws_follow_their_distribution_far_into_either_tail(mean, sd):
    rng = np.random.default_rng(1)
    draws = [truncated_normal(mean, sd, 0, 0.25, rng) for _ in range(3000)]
    assert stats.kstest(draws, stats.truncnorm(-mean / sd, (0.25 - mean) / sd, mean, sd).cdf).pvalue > 1e-3


@given(mean=st.floats(-1e6, 1e6), sd=st.floats(1e-9, 1e9), low=st.floats(-1, 1), width=st.floats(1e-6, 10))
def test_a_truncated_normal_draw_stays_within_its_bounds(mean, sd, low, width):
    assert low <= truncated_normal(mean, sd, low, low + width, np.random.default_rng(0)) <= low + width


def test_a_variance_without_residuals_follows_its_prior():
    rng = np.random.default_rng(0)
    draws = [variance_given_residuals((3, 800), 0, 0, rng) for _ in range(3000)]
    assert stats.kstest(draws, stats.invgamma(3, scale=800).cdf).pvalue > 1e-3


def test_a_seed_is_kept_and_none_gets_a_fresh_one():
    assert checked_seed(np.int64(7)) == 7
    assert checked_seed(None) != checked_seed(None)
