"""The rule of agreement, on made-up posteriors whose differences are known."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from sinag import InputError
from sinag.models.advection.agreement import compare_with_exact
from sinag.reports.exact_check import difference_table
from sinag.sky.grid import DIMS
from sinag.sky.synthetic import synthetic_scene

SCENE = synthetic_scene("2025-04-04T01:00", "2025-04-04T05:50", bbox=(125, 7, 125.5, 7.5))
GAP = 10  # the frame of 02:40, which ν[10] leads to and ν[11] from
STEADY = np.tile([-0.12, 0.04], (len(SCENE) + 1, 1))
TURNING = STEADY * np.resize([1, -1], len(STEADY))[:, None]


def posterior(seed, count=60, *, nu=STEADY, nu_sd=0.003, beta=0.04, shift=0.0, sd=20.0, scene=SCENE, **model):
    rng = np.random.default_rng(seed)
    draws = {
        "beta": (("chain", "draw"), rng.normal(beta, 0.0002, (1, count))),
        "nu": (("chain", "draw", "time", "component"), rng.normal(nu, nu_sd, (1, count, *nu.shape))),
    }
    fields = rng.normal(800 + shift, sd, (count, *scene.shape))
    field = {"mean": (DIMS, fields.mean(axis=0)), "sd": (DIMS, fields.std(axis=0, ddof=1))}
    return SimpleNamespace(
        draws=xr.Dataset(draws),
        field=xr.Dataset(field),
        observed=scene,
        settings={"model": model},
        _groups={},
    )


def disputed(fit, exact):
    return set(compare_with_exact(fit, exact).query("not agrees").index)


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({"beta": 0.037, "nu": 0.93 * STEADY, "shift": 9, "sd": 19.3}, set()),
        ({"beta": 0.035}, {"beta"}),
        ({"beta": 0.045}, {"beta"}),
        ({"nu": 0.87 * STEADY}, {"nu strength", "nu by step"}),
        ({"nu": STEADY + 0.03 * TURNING[:, ::-1] / 0.12}, {"nu by step"}),
        ({"shift": 11}, {"field mean"}),
        ({"sd": 18.7}, {"field sd"}),
        ({"beta": np.nan}, {"beta"}),
    ],
)
def test_each_fault_is_found_beyond_its_tolerance_and_only_there(fault, expected):
    assert disputed(posterior(1, **fault), posterior(2, 400)) == expected


def test_a_small_coefficient_is_not_hidden_by_a_large_one():
    def with_coefficients(fit, means):
        draws = np.random.default_rng(0).normal(1, 0.001, (1, fit.draws.sizes["draw"], 2)) * means
        fit.draws["gamma"] = ("chain", "draw", "covariate"), draws
        fit._groups["covariates"] = xr.Dataset({"depth": 1.0, "height": 2.0})
        return fit

    fit, exact = with_coefficients(posterior(1), [-50, 0.02]), with_coefficients(posterior(2), [-50, 0.03])
    assert disputed(fit, exact) == {"gamma[height]"}
    assert "γ[height]" in difference_table(compare_with_exact(fit, exact))


def test_a_lost_wind_is_found_although_its_mean_over_time_is_zero():
    assert "nu strength" in disputed(posterior(1, nu=0.8 * TURNING), posterior(2, 400, nu=TURNING))


def test_a_steady_loss_is_found_although_chance_hides_it_at_each_step():
    fit, exact = posterior(1, nu=0.8 * STEADY, nu_sd=0.02), posterior(2, 400, nu_sd=0.02)
    assert disputed(fit, exact) == {"nu strength"}


def test_in_a_calm_noise_agrees_and_a_false_wind_does_not():
    exact = posterior(2, 400, nu=0 * STEADY)
    assert disputed(posterior(1, nu=0 * STEADY), exact) == set()
    assert "nu by step" in disputed(posterior(1, nu=0.1 * STEADY), exact)


def test_chains_in_different_modes_round_a_missing_scan_agree():
    one, other, shift = STEADY.copy(), STEADY.copy(), np.zeros((len(SCENE), 1, 1))
    one[GAP : GAP + 2, 0], other[GAP : GAP + 2, 0], shift[GAP] = (0.24, -0.22), (-0.28, 0.21), 100
    exact = posterior(2, 400, nu=other)
    assert disputed(posterior(1, nu=one, shift=shift), exact) == set()
    assert disputed(posterior(1, nu=np.roll(one, 1, 0), shift=np.roll(shift, 1)), exact) >= {
        "nu by step",
        "field mean",
    }


@pytest.mark.parametrize("seed", range(5))
def test_two_right_draws_agree_although_their_mean_is_rough(seed):
    assert disputed(posterior(seed, 2), posterior(9, 32)) == set()


def test_a_wandering_chain_does_not_widen_its_own_limit():
    exact = posterior(2, 400)
    calm, wild = (compare_with_exact(posterior(1, nu_sd=sd, sd=1e4 * sd), exact) for sd in (0.002, 0.2))
    assert calm["limit"].equals(wild["limit"])


def test_without_two_scans_in_a_row_the_wind_is_not_judged():
    sparse = SCENE.copy()
    sparse[::2] = np.nan
    differences = compare_with_exact(posterior(1, scene=sparse), posterior(2, scene=sparse))
    assert set(differences.index) == {"beta", "field mean", "field sd"}


@pytest.mark.parametrize(
    ("other", "cause"),
    [({"scene": SCENE + 1}, "data"), ({"boundary": "open"}, "models, which differ in boundary")],
)
def test_fits_of_different_things_are_refused(other, cause):
    with pytest.raises(InputError, match=f"different {cause}"):
        compare_with_exact(posterior(1, **other), posterior(2))
