"""A reconstruction as a table."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd
import xarray as xr

_NEGATIVE_NUMBER = re.compile(r"-(0|[1-9]\d*)(\.\d+)?")


def reconstruction_table(field: xr.Dataset, steps: np.ndarray) -> pd.DataFrame:
    """A row for each of `steps`, in that order; site by site where there are several."""
    field = field.isel(time=steps)
    count = field.sizes["site"]
    # As text, a year such as -500 would be taken for a spreadsheet's formula, and escaped.
    times = [Decimal(x) if _NEGATIVE_NUMBER.fullmatch(x) else x for x in field["label"].to_numpy().tolist()]
    table = pd.DataFrame({"time": times * count})
    for name in ("mean", "sd", "q05", "q95"):
        table[name] = field[name].transpose("site", "time").to_numpy().ravel()
    if count > 1:
        for heading, name in (("site", "name"), ("lat", "lat"), ("lon", "lon")):
            table[heading] = np.repeat(field[name].to_numpy(), len(steps))
    return table
