"""The results of the paper's experiment: its figures, its tables, and the figures that it published."""

from collections.abc import Mapping
from datetime import tzinfo
from pathlib import Path

import pandas as pd
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.models.advection.posterior import Posterior
from sinag.models.persistence import plain_persistence
from sinag.readers.experiment_day import ExperimentDay
from sinag.reports.exact_check import difference_table, save_exact, verdict
from sinag.reports.figures.forecast import forecast_figure, score_figure
from sinag.reports.figures.style import save_png
from sinag.reports.fit import describe_fit, parameter_table, save_fit
from sinag.reports.tables import format_table, write_csv
from sinag.verify.scores import score

_PAPERS_PARAMETERS = pd.DataFrame(
    [[0.84, 0.05, 0.74, 0.94], [0.23, 0.0022, 0.23, 0.23]],
    ["alpha, paper", "beta, paper"],
    ["mean", "sd", "hdi_low", "hdi_high"],
)
_PAPERS_SCORES = pd.DataFrame({"mspe": [3.1e4, 4.0e4], "crps": [100, 160]}, [10.0, 30.0])
_LEGEND = """\
Leads are in minutes, MSPE in (W/m²)² and CRPS in W/m². "plain" is plain persistence, which repeats
each cell's last irradiance. Like the model it has no sun, so it is a weaker rival than smart persistence.
The paper's figures are for other data, Mindanao on 2025-04-04: a reference, and not a target."""
_CRITERIA = {
    "dic": "DIC",
    "waic": "WAIC",
    "log_evidence": "log marginal likelihood",
    "log_evidence_error": "±",
}


def write_experiment(
    folder: Path,
    day: ExperimentDay,
    zone: tzinfo,
    longer_chain: str,
    *,
    fits: Mapping[float, Posterior],
    posterior: Posterior,
    forecast: xr.DataArray,
    scores: xr.Dataset,
    score_maps: xr.Dataset,
    exact: Posterior | None = None,
    differences: pd.DataFrame | None = None,
) -> list[str]:
    """Write the files, and return the sections of the report. `longer_chain` is the flag that gives one."""
    save_fit(posterior, folder, zone, exact)
    baseline = score(plain_persistence(day.train, day.test["time"].to_numpy()), day.test)
    by_lead = {"advection–diffusion": scores, "plain persistence": baseline}
    save_png(forecast_figure(forecast, day.test, zone), folder / "figure3_forecast.png")
    save_png(score_figure(score_maps, by_lead, zone), folder / "figure4_scores.png")
    sections = [
        describe_fit(posterior, zone, exact),
        _write_model_choice(folder, fits, posterior) if len(fits) > 1 else "",
        parameter_table(posterior, exact, _PAPERS_PARAMETERS),
        _write_scores(folder, scores, baseline),
        _LEGEND,
    ]
    if exact is not None and differences is not None:
        save_exact(exact, folder)
        sections += [
            difference_table(differences),
            verdict(differences, posterior, exact, longer_chain),
        ]
    return sections


def _write_scores(folder: Path, model: xr.Dataset, baseline: xr.Dataset) -> str:
    columns = {
        "mspe": model["squared_error"].to_series(),
        "mspe_persistence": baseline["squared_error"].to_series(),
        "mspe_paper": _PAPERS_SCORES["mspe"],
        "crps": model["crps"].to_series(),
        "crps_persistence": baseline["crps"].to_series(),
        "crps_paper": _PAPERS_SCORES["crps"],
        "coverage": model["coverage"].to_series(),
    }
    table = pd.DataFrame(columns, model.indexes["lead"].rename("lead_minutes"))
    write_csv(table.reset_index(), folder / "scores.csv")
    headings = ["MSPE", "plain", "paper", "CRPS", "plain", "paper", "in 90% interval"]
    shown = table.set_axis(headings, axis=1).rename(index="+{:g}".format).rename_axis("lead")
    return format_table(shown, [",.0f", ",.0f", ",.0f", ".1f", ".1f", ".0f", ".0%"])


def _write_model_choice(folder: Path, fits: Mapping[float, Posterior], chosen: Posterior) -> str:
    criteria = pd.DataFrame([{"dic": fit.dic, "waic": fit.waic} for fit in fits.values()], list(fits))
    if chosen.settings["smoother"]["smoother"] == "ExactSmoother":
        criteria[["log_evidence", "log_evidence_error"]] = [_log_evidence(fit) for fit in fits.values()]
    write_csv(criteria.reset_index(names="process_variance"), folder / "model_choice.csv")
    table = criteria.rename(columns=_CRITERIA).rename_axis("σ_η²")
    return f"{format_table(table, [',.0f'] * table.shape[1])}\n{describe_choice(criteria)}"


def describe_choice(criteria: pd.DataFrame) -> str:
    chosen, by_dic = criteria["waic"].idxmin(), criteria["dic"].idxmin()
    reason = f"DIC and WAIC both choose σ_η² = {chosen:g}."
    if by_dic != chosen:
        reason = f"WAIC chooses σ_η² = {chosen:g}, which is used; DIC prefers {by_dic:g}."
    if "log_evidence" not in criteria:
        return reason
    if criteria["log_evidence"].isna().any():
        return f"{reason} The marginal likelihood needs more --iterations."
    return f"{reason} The marginal likelihood is highest at {criteria['log_evidence'].idxmax():g}."


def _log_evidence(fit: Posterior) -> tuple[float, float]:
    try:
        return fit.log_evidence(fit.settings["chain"]["seed"])
    except InputError as too_few_draws:  # no reason to lose the fits
        warn(str(too_few_draws))
        return float("nan"), float("nan")
