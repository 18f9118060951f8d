"""A calibration's report: what was found at each plant, and its errors on days that were held out."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from sinag.base.errors import InputError
from sinag.base.storage import PathLike, as_path, make_folder, opening_of, write_text
from sinag.base.version import __version__
from sinag.plants.calibration.plant import Outcome
from sinag.readers.meters.meter import some_names
from sinag.readers.sites.site import Site
from sinag.reports.figures.calibration import calibration_figure
from sinag.reports.static_page import describe_source, render_report, render_section
from sinag.reports.tables import format_table

_TITLE = "Sinag calibration"
_MOST_PICTURES = 500  # of 100 kB each
_COLUMNS = {
    "name": ("Plant", ""),
    "values": ("Values", ""),
    "tracking": ("Mount", ""),
    "tilt": ("Tilt (°)", ".0f"),
    "azimuth": ("Azimuth (°)", ".0f"),
    "capacity_kw": ("Capacity (kW DC)", ",.1f"),
    "ac_limit_kw": ("AC limit (kW)", ",.1f"),
    "error_before": ("Error before", ".1%"),
    "error_after": ("Error after", ".1%"),
    "days": ("Days", ","),
}
_HOW_TO_READ = {
    "Error": "The mean absolute error as a share of the mean output, "
    "with the sun above 5° and the irradiance "
    "known. Each day is predicted by a fit that had not seen it. A forecast's errors come on top of these.",
    "Capacity": "What the plant behaves like under the table's losses and temperature. A clean or cool plant "
    "shows more than its nameplate.",
    "AC limit": "If the plant never reached one, this is only a bound that it kept below.",
    "Left out": "Readings taken for outages, curtailment or snow. "
    "They are in neither the fit nor the errors.",
    "Correction": "The factor on the physical model under a clear sky. A dip at one time of day is a shadow.",
}


class CalibrationPage:
    """Takes plants one by one, so that their readings need not be kept."""

    def __init__(self, path: PathLike) -> None:
        self._path = as_path("report", path)
        if self._path.exists() and f"<title>{_TITLE}</title>" not in opening_of(self._path):
            raise InputError(
                f"{self._path} is not a calibration's report, and would be overwritten. Move it."
            )
        make_folder(self._path.parent)
        self._plants: list[Site] = []
        self._sections: list[str] = []

    def add(self, outcome: Outcome, origin: Mapping[Any, Any]) -> None:
        plant, learned = outcome.plant, outcome.calibration
        sentences = [
            learned.finding,
            f"The error is {learned.error_before:.1%} with the table's values, "
            f"and {learned.error_after:.1%} now. "
            f"Left out: {1 - outcome.sound.mean():.1%} of the {outcome.sound.size:,} daytime readings.",
        ]
        figures = [calibration_figure(outcome, origin)] if len(self._plants) < _MOST_PICTURES else []
        arrays = [
            {"values": label, "ac_limit_kw": site.most_kw} | vars(array)
            for label, site in (("table", learned.table), ("calibrated", plant))
            for array in site.arrays
        ]
        self._plants.append(plant)
        self._sections.append(
            render_section(plant.name, sentences, figures, [pd.DataFrame(arrays)], _COLUMNS, 100)
        )

    def write(self, faults: Sequence[str], unmetered: Sequence[str], origin: Mapping[Any, Any]) -> None:
        facts = {"Irradiance": describe_source(origin), "Made with": f"Sinag {__version__}"}
        facts |= {"No meter": some_names(unmetered)} if unmetered else {}
        overview = render_section("All plants", [], [], [findings(self._plants)], _COLUMNS)
        write_text(
            self._path, render_report(_TITLE, facts, faults, [overview, *self._sections], _HOW_TO_READ)
        )


def findings(sites: Sequence[Site]) -> pd.DataFrame:
    """A row for each calibrated plant."""
    rows = [
        {name: getattr(site, name) for name in ("name", "tracking", "tilt", "azimuth", "capacity_kw")}
        | {"ac_limit_kw": site.most_kw, "error_before": own.error_before, "error_after": own.error_after}
        | {"days": len(own.days)}
        for site in sites
        if (own := site.calibration)
    ]
    return pd.DataFrame(rows)


def describe_findings(sites: Sequence[Site]) -> str:
    table = findings(sites).set_index("name")
    return format_table(table, [_COLUMNS[name][1] for name in table.columns])
