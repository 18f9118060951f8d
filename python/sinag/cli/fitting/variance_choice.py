"""Choosing the process variance among candidates, as section 6 of Lacubtan et al. (2025) does."""

from collections.abc import Sequence

import pandas as pd

from sinag.base.errors import InputError, warn
from sinag.cli.fitting.experiment_day import ExperimentDay
from sinag.cli.fitting.plan import FitPlan
from sinag.cli.result_folder import ResultFolder
from sinag.models.advection.exact import ExactSmoother
from sinag.models.advection.posterior import Posterior
from sinag.reports.tables import format_table, write_csv

_HEADINGS = {
    "dic": "DIC",
    "waic": "WAIC",
    "log_evidence": "log marginal likelihood",
    "log_evidence_error": "±",
}


def choose_process_variance(
    candidates: Sequence[float], plan: FitPlan, day: ExperimentDay, folder: ResultFolder
) -> tuple[Posterior, str]:
    """Fit each candidate, and write model_choice.csv. Return the best fit, and the case for it."""
    fits = {
        variance: plan.with_process_variance(variance).fit(
            day.train, folder, day.initial_mean, tag=f"variance-{variance:g}"
        )
        for variance in candidates
    }
    criteria = pd.DataFrame([{"dic": fit.dic, "waic": fit.waic} for fit in fits.values()], list(fits))
    if isinstance(plan.smoother, ExactSmoother):
        criteria[["log_evidence", "log_evidence_error"]] = [_log_evidence(fit, plan) for fit in fits.values()]
    write_csv(criteria.reset_index(names="process_variance"), folder.draft("model_choice.csv"))
    chosen, reason = verdict(criteria)
    table = criteria.rename(columns=_HEADINGS).rename_axis("σ_η²")
    return fits[chosen], f"{format_table(table, [',.0f'] * table.shape[1])}\n{reason}"


def verdict(criteria: pd.DataFrame) -> tuple[float, str]:
    """The variance with the lowest WAIC, which uses the whole posterior where DIC uses its mean."""
    chosen, by_dic = criteria["waic"].idxmin(), criteria["dic"].idxmin()
    reason = f"DIC and WAIC both choose σ_η² = {chosen:g}."
    if by_dic != chosen:
        reason = f"WAIC chooses σ_η² = {chosen:g}, which is used; DIC prefers {by_dic:g}."
    if "log_evidence" not in criteria:
        return chosen, reason
    if criteria["log_evidence"].isna().any():
        return chosen, f"{reason} The marginal likelihood needs more --iterations."
    reason += f" The marginal likelihood is highest at {criteria['log_evidence'].idxmax():g}."
    return chosen, reason


def _log_evidence(fit: Posterior, plan: FitPlan) -> tuple[float, float]:
    try:
        return fit.log_evidence(plan.schedule.seed)
    except InputError as too_few_draws:  # no reason to lose the fits
        warn(str(too_few_draws))
        return float("nan"), float("nan")
