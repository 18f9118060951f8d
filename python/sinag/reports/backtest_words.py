"""What a backtest found, in sentences and for the terminal. Like is always set against like."""

from collections.abc import Mapping

import pandas as pd

from sinag.readers.sites.site import FLEET
from sinag.reports.tables import format_table
from sinag.verify.backtest.day import METERS, SATELLITE, STATIONS
from sinag.verify.backtest.summary import FEWEST_DAYS
from sinag.verify.references import PERSISTENCE

TITLES = {SATELLITE: "Against the satellite", STATIONS: "Against pyranometers"}
METERS_TITLE = "Against meters"

COLUMNS = {
    "station": ("Station", ""),
    "model": ("Model", ""),
    "lead_minutes": ("Lead (min)", "g"),
    "rmse": ("RMSE (W/m²)", ".1f"),
    "rmse_skill": ("RMSE skill", ".1%"),
    "crps": ("CRPS (W/m²)", ".1f"),
    "reference_crps": ("Persistence ensemble's CRPS", ".1f"),
    "crps_skill": ("CRPS skill", ".1%"),
    "bias": ("Bias (W/m²)", "+.1f"),
    "coverage": ("In 90% interval", ".1%"),
    "area_crps": ("Area CRPS (W/m²)", ".1f"),
    "area_coverage": ("Area in 90% interval", ".1%"),
    "count": ("Cases", ","),
    "days": ("Days", ","),
}
METER_COLUMNS = {
    "site": ("Plant", ""),
    "model": ("Model", ""),
    "lead_minutes": ("Lead (min)", "g"),
    "mae": ("MAE", ".1%"),
    "meter_persistence_mae": ("Meter persistence's MAE", ".1%"),
    "uncalibrated_mae": ("MAE by the table alone", ".1%"),
    "rmse": ("RMSE", ".1%"),
    "meter_persistence_rmse": ("Meter persistence's RMSE", ".1%"),
    "bias": ("Bias", "+.1%"),
    "p95": ("95th percentile", ".1%"),
    "meter_persistence_p95": ("Meter persistence's 95th", ".1%"),
    "coverage": ("In 90% interval", ".1%"),
    "count": ("Cases", ","),
}
HOW_TO_READ = {
    "RMSE": "The error of the members' mean. Its rival is smart persistence, in which the clouds stay as "
    "they are and only the sun moves.",
    "CRPS": "The error of the whole ensemble, which rewards a spread that is narrow and yet holds the truth. "
    "Its rival is the persistence ensemble, which has a spread too.",
    "Skill": "The share of the rival's error that a model removes: 0% is no better, and 100% is perfect.",
    "Area": "The mean of all places, which varies as a fleet spread over them would.",
    "Calibration": "A calibrated ensemble follows the grey lines: in the rank histogram, the dashed one "
    "if its members are random draws, and the dotted one if they are quantiles, as flow's are.",
}
HOW_TO_READ_METERS = {
    "Against meters": "Errors are those of the members' mean, as a share of the table's DC capacity. MAE is "
    "their mean size, and one in twenty is larger than the 95th percentile.",
    "Meter persistence": "The plant keeps the share of its clear-sky power that its last reading had. "
    "Unlike the models, it knows of outages and waits for no scan.",
}

_OF_THE_FLEET = ("lead_minutes", "mae", "meter_persistence_mae", "rmse", "bias", "p95", "coverage")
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
    if METERS in tables:
        fleet = tables[METERS][tables[METERS]["site"] == FLEET]
        formats = {name: METER_COLUMNS[name][1] for name in _OF_THE_FLEET}
        shown = fleet.set_index("model")[list(formats)]
        parts += [
            f"{METERS_TITLE}, for the fleet:",
            *meter_headlines(tables[METERS]),
            format_table(shown, [*formats.values()]),
            "",
        ]
    return "\n".join(parts)


def meter_headlines(table: pd.DataFrame) -> list[str]:
    return [
        f"Over all leads, the fleet's MAE with {row.model} is {row.mae:.1%} of its capacity, against "
        f"{row.meter_persistence_mae:.1%} by persistence of the meters and {row.uncalibrated_mae:.1%} by the "
        f"table's values alone. Its 90% interval holds {row.coverage:.0%} of the readings."
        for row in over_all_leads(table[table["site"] == FLEET]).itertuples()
    ]


def over_all_leads(table: pd.DataFrame) -> pd.DataFrame:
    """Those scores against meters that are means."""
    means = ["mae", "meter_persistence_mae", "uncalibrated_mae", "bias", "coverage"]
    sums = table[means].mul(table["count"], axis=0).assign(count=table["count"])
    totals = sums.groupby([table["site"], table["model"]], sort=False).sum()
    return totals[means].div(totals["count"], axis=0).assign(count=totals["count"]).reset_index()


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
