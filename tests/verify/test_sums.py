import numpy as np
import pytest
import scoringrules

from sinag.reports.backtest_words import describe_backtest
from sinag.verify.backtest.summary import Summary
from sinag.verify.references import ENSEMBLE
from sinag.verify.sums import ScoreSums, rank_counts


def day_of(observed, **members_by_model):
    members = len(members_by_model["persistence"])
    sums = ScoreSums(list(members_by_model), np.array([10.0]), len(observed), members)
    for model, values in members_by_model.items():
        sums.add(model, 0, 12, np.array(values), np.array(observed), np.full(len(observed), 4.0))
    return sums.to_dataset()


@pytest.mark.parametrize("members", [1, 2, 7, 24])
def test_scores_match_scoringrules_ties_included(members):
    values = np.random.default_rng(0).integers(0, 5, (members + 1, 300)).astype(float)
    observed, ensemble = values[0], values[1:]
    (row,) = Summary(day_of(observed, persistence=ensemble)).by_lead(seed=1).itertuples()
    assert row.crps == pytest.approx(scoringrules.crps_ensemble(observed, ensemble.T, estimator="nrg").mean())
    area = scoringrules.crps_ensemble(observed.mean(), ensemble.mean(axis=1), estimator="nrg")
    assert row.area_crps == pytest.approx(area)
    assert row.bias == pytest.approx((ensemble - observed).mean())
    assert row.rmse == pytest.approx(np.mean((ensemble.mean(axis=0) - observed) ** 2) ** 0.5)


@pytest.mark.parametrize(
    ("observed", "expected"),
    [(0, [1, 0, 0, 0]), (1.5, [0, 1, 0, 0]), (2, [0, 1 / 3, 1 / 3, 1 / 3]), (3, [0, 0, 0, 1])],
)
def test_a_tie_is_shared_among_its_ranks(observed, expected):
    assert rank_counts(np.array([[1], [2], [2]]), np.array([observed])) == pytest.approx(expected)


def test_a_calibrated_ensemble_has_flat_ranks_and_is_reliable():
    rng = np.random.default_rng(0)
    values = rng.uniform(0, 4, 40_000) + rng.standard_normal((40, 40_000))
    diagnostics = Summary(day_of(values[0], persistence=values[1:])).diagnostics()
    np.testing.assert_allclose(diagnostics["rank_share"], 1 / 40, atol=0.004)
    np.testing.assert_allclose(diagnostics["frequency"], diagnostics["probability"], atol=0.04)


def test_the_interval_resamples_whole_days_and_one_day_has_none():
    summary = Summary(day_of([0.0], ours=[[1.0]], persistence=[[10.0]]))
    assert summary.by_lead(seed=1)[["skill_low", "skill_high"]].isna().all(axis=None)
    summary.add(day_of([0.0], ours=[[5.0]], persistence=[[10.0]]))
    summary.add(day_of([np.nan], ours=[[5.0]], persistence=[[10.0]]))
    ours = summary.by_lead(seed=1).set_index("model").loc["ours"]
    assert ours[["skill_low", "skill", "skill_high", "days"]].tolist() == pytest.approx([0.5, 0.7, 0.9, 2])


def test_skill_sets_like_against_like_and_has_an_interval_from_ten_days():
    def day(error):
        members = {"persistence": [[10.0], [10.0]], ENSEMBLE: [[0.0], [20.0]]}  # an RMSE of 10, a CRPS of 5
        return day_of([0.0], ours=[[error], [error]], **members)

    summary = Summary(day(1.0))
    for error in [3.0, 1.0] * 4:
        summary.add(day(error))
    assert summary.by_lead(seed=1).filter(regex="_skill_(low|high)").isna().all(axis=None)
    summary.add(day(3.0))
    table = summary.by_lead(seed=1)
    assert table["model"].tolist() == ["ours", "persistence"]
    ours = table.iloc[0]
    assert ours["rmse_skill"] == pytest.approx(1 - 5**0.5 / 10)
    # The share of bad days is binomial, and its central 95% runs from 2 to 8 in 10.
    assert ours[["crps_skill_low", "crps_skill", "crps_skill_high"]].tolist() == pytest.approx(
        [0.48, 0.6, 0.72]
    )
    assert ours["rmse_skill_low"] == pytest.approx(1 - 7.4**0.5 / 10)
    assert "60.0% (48% to 72%)" in describe_backtest({"satellite": table})
