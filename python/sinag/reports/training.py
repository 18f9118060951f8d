"""How a newly trained model does beside its peers, on the days that were held out."""

import warnings
from collections.abc import Mapping

import xarray as xr

from sinag.base.errors import SinagWarning
from sinag.base.progress import Progress
from sinag.models.flow.model import CloudFlow
from sinag.models.forecast import Forecaster
from sinag.models.persistence import Persistence
from sinag.reports.tables import format_table
from sinag.verify.replay import skill_by_lead

_LEADS = (10, 30, 60, 120)
_MOST_SCORED_CELLS = 400_000  # over all forecasts; past this, they are made less often than hourly


def describe_training(
    trained: Forecaster,
    days: Mapping[str, xr.DataArray],
    *,
    beside_built_in: bool,
    seed: int,
    progress: Progress | None = None,
) -> str:
    """Score it on `days`, which are by date, and give the table with its cautions."""
    peers = {"built-in flow": CloudFlow()} if beside_built_in else {}
    models: dict[str, Forecaster] = {"trained": trained, **peers, "persistence": Persistence()}
    first = next(iter(days.values()))
    hours = min(3, max(1, round(10 * len(days) * first[0].size / _MOST_SCORED_CELLS)))
    # A peer's advice to train is beside the point here.
    with warnings.catch_warnings(action="ignore", category=SinagWarning):
        skill = skill_by_lead(
            list(days.values()), models, _LEADS, every=60 * hours, seed=seed, progress=progress
        )
    if skill.empty:
        return "The held-out days have too little daylight to score the model on."

    crps = skill["crps"].unstack("model")[list(models)]
    table = crps.assign(**{"trained, in 90% interval": skill.loc["trained", "coverage"]})
    table = table.rename(index="+{:g} min".format).rename_axis("lead")
    sections = [
        f"\nCRPS in W/m² (lower is better) on {len(days)} held-out day(s), {min(days)} to {max(days)}:",
        format_table(table, [".1f"] * len(models) + [".0%"]),
    ]
    if (best := crps.mean().idxmin()) != "trained":
        sections.append(
            f"On these days {best} did better than the trained model, on average over these leads."
        )
    overlaps = {name: len(model._training_days(first) & set(days)) for name, model in models.items()}
    if flattered := [name for name, count in overlaps.items() if count]:
        sections.append(
            f"The built-in weights were learned from {max(overlaps.values())} of these days, "
            f"which flatters: {', '.join(flattered)}."
        )
    return "\n\n".join(sections)
