"""The files of a reconstruction."""

import re
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from sinag.models.barcast.posterior import BarcastPosterior
from sinag.models.barcast.reconstruction import Records
from sinag.reports.figures.reconstruction import reconstruction_figure
from sinag.reports.figures.style import save_png
from sinag.reports.tables import format_table, write_csv

_NEGATIVE_NUMBER = re.compile(r"-(0|[1-9]\d*)(\.\d+)?")


def write_reconstruction(
    posterior: BarcastPosterior, records: Records, steps: np.ndarray, path_of: Callable[[str], Path]
) -> None:
    """The table and the figure, each at the `path_of` its name."""
    write_csv(_table(posterior.field, steps), path_of("reconstruction.csv"))
    save_png(reconstruction_figure(posterior.field, records), path_of("reconstruction.png"))


def describe_parameters(posterior: BarcastPosterior) -> str:
    return format_table(posterior.summary(), [".3g"] * 4 + [".0f", ".2f"]) + "\n"


def _table(field: xr.Dataset, steps: np.ndarray) -> pd.DataFrame:
    """A row for each of `steps`, in that order; site by site where there are several."""
    field = field.isel(time=steps)
    count = field.sizes["site"]
    # As text, a year such as -500 would be taken for a spreadsheet's formula, and escaped.
    times = [Decimal(x) if _NEGATIVE_NUMBER.fullmatch(x) else x for x in field["label"].to_numpy().tolist()]
    table = pd.DataFrame({"time": times * count})
    columns = {name: name for name in ("mean", "sd", "q05", "q95")}
    if count > 1:
        columns |= {"site": "name", "lat": "lat", "lon": "lon"}
    columns |= {name: name for name in ("reading_sd", "reading_q05", "reading_q95")}
    for heading, name in columns.items():
        table[heading] = (
            field[name].broadcast_like(field["mean"]).transpose("site", "time").to_numpy().ravel()
        )
    return table
