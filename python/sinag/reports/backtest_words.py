"""What a backtest found, in sentences and for the terminal. Like is always set against like."""

from collections.abc import Mapping

import pandas as pd

from sinag.reports.tables import format_table
from sinag.verify.backtest.day import SATELLITE, STATIONS
from sinag.verify.backtest.summary import FEWEST_DAYS
from sinag.verify.references import PERSISTENCE

TITLES = {SATELLITE: "Against the satellite", STATIONS: "Against pyranometers"}

_FORMATS = {
    "lead_minutes": "g",
    "rmse": ".1f",
    "rmse_skill": "",
    "crps": ".1f",
    "reference_crps": ".1f",
    "crps_skill": "",
    "bias": "+.1f",
    "coverage": ".1%",
}


def describe_backtest(tables: Mapping[str, pd.DataFrame]) -> str:
    parts = []
    for truth in (truth for truth in TITLES if truth in tables):
        shown = with_intervals(tables[truth]).set_index("model")[list(_FORMATS)]
        parts += [
            f"{TITLES[truth]}:",
            *headlines(tables[truth]),
            format_table(shown, [*_FORMATS.values()]),
            "",
        ]
    return "\n".join(parts)


def headlines(table: pd.DataFrame) -> list[str]:
    """A sentence on each model over all leads, one on the reference, and one on the intervals."""
    scores = table.assign(mse=table["rmse"] ** 2).set_index("model")
    totals = scores.mul(scores["count"], axis=0).groupby("model", sort=False).sum()
    means = totals.div(scores["count"].groupby("model", sort=False).sum(), axis=0)
    rival = means.loc[PERSISTENCE]
    sentences = [
        f"Over all leads, the RMSE of {model} is {_compared(own['mse'] ** 0.5, rival['mse'] ** 0.5)} smart "
        f"persistence's, and its CRPS is {_compared(own['crps'], own['reference_crps'])} the persistence "
        f"ensemble's. Its 90% interval holds {own['coverage']:.0%} of the observations."
        for model, own in means.drop(PERSISTENCE).iterrows()
    ]
    return [
        *sentences,
        "The persistence ensemble is smart persistence with the spread of its own recent errors. "
        f"Its 90% interval holds {rival['reference_coverage']:.0%}.",
        _about_intervals(table["days"]),
    ]


def with_intervals(table: pd.DataFrame) -> pd.DataFrame:
    """The table with each skill as text, followed by its interval where it has one."""

    def as_text(name: str) -> list[str | None]:
        rows = table[["model", name, f"{name}_low", f"{name}_high"]].itertuples(index=False)
        return [
            None
            if model == PERSISTENCE or pd.isna(skill)
            else f"{skill:.1%}" + ("" if pd.isna(low) else f" ({low:.0%} to {high:.0%})")
            for model, skill, low, high in rows
        ]

    return table.assign(rmse_skill=as_text("rmse_skill"), crps_skill=as_text("crps_skill"))


def _compared(error: float, reference: float) -> str:
    if not reference:
        return "above" if error else "equal to"
    return f"{abs(error / reference - 1):.0%} {'above' if error > reference else 'below'}"


def _about_intervals(days: pd.Series) -> str:
    if (most := days.max()) < FEWEST_DAYS:
        return (
            f"{most} day{' is' if most == 1 else 's are'} too few to say how sure the skill is, "
            f"so no interval is given. That takes {FEWEST_DAYS} days."
        )
    lacking = f" Leads scored on fewer than {FEWEST_DAYS} days have none." if days.min() < FEWEST_DAYS else ""
    return f"Each skill has its 95% interval in brackets, from resampling the {most} days.{lacking}"
