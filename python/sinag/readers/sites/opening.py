"""Sites from whatever holds them: a table, a DataFrame or a stored calibration."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import TypeAlias

import pandas as pd

from sinag.base.errors import InputError
from sinag.base.storage import PathLike, as_path, build_stored
from sinag.readers.sites.collection import KIND, Sites, load_sites
from sinag.readers.sites.site import Site
from sinag.readers.sites.table import MOST_ROWS, SYNONYMS, sites_of
from sinag.readers.tables.size import within_memory
from sinag.readers.tables.table import read_table, table_of_frame

SitesLike: TypeAlias = Sequence[Site] | PathLike | pd.DataFrame

_NETCDF_4 = b"\x89HDF"


@within_memory
def open_sites(path: PathLike | pd.DataFrame, *, encoding: str | None = None) -> Sites:
    """Read a table of PV plants, or of other places to forecast for.

    Args:
        path: A CSV, TSV or xlsx file, or a DataFrame, with the columns `name`, `lat` and `lon`. A plant
            also has `capacity_kw` (DC, at standard test conditions), and may have `tilt`, `azimuth`,
            `tracking`, `ac_limit_kw`, `losses` and others that the manual lists. Usual synonyms and stated
            conventions, such as `Capacity [MWac]` or `Azimuth (0=South)`, are understood. Rows of one name
            are the arrays of one plant. It may also be a file saved from `calibrate`.
        encoding: That of a text file that is not Unicode, such as "cp1250" or "gbk".

    Returns:
        A sequence of sites, for `power`. Each has `name`, `lat`, `lon`, `capacity_kw`, `tilt` (degrees
        from level), `azimuth` (degrees clockwise from north), `tracking` and `ac_limit_kw`, with None for
        what it lacks. Print it to see what was understood.

    Raises:
        InputError: A column is missing or a cell cannot be used. The message gives its row.
    """
    if isinstance(path, pd.DataFrame):
        return sites_of(table_of_frame(path, SYNONYMS, "sites"))
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"The sites must be a table, not {type(path).__name__}. "
            "Give a file's path or a DataFrame, with the columns name, lat, lon and capacity_kw."
        )
    if _is_stored(path):
        refusal = "it holds Sinag's {kind}, and no sites. Give a table, or a file from `sinag calibrate`."
        return build_stored(path, {KIND: partial(load_sites, origin=str(path))}, refusal)
    return sites_of(read_table(path, SYNONYMS, encoding=encoding, most_rows=MOST_ROWS))


def as_sites(sites: SitesLike, encoding: str | None = None) -> Sites:
    """What a public function was given as `sites`, read if it has not been yet."""
    if isinstance(sites, Site):
        return Sites([sites])
    if not (isinstance(sites, list | tuple) and all(isinstance(site, Site) for site in sites)):
        return open_sites(sites, encoding=encoding)
    if len({site.name for site in sites}) < len(sites):
        raise InputError("sites: two have the same name. Give each site its own.")
    return Sites(sites)


def _is_stored(path: PathLike) -> bool:
    file = as_path("sites", path)
    with suppress(OSError):  # which the reader of tables puts into words
        if file.is_file():  # a look would empty a pipe
            with file.open("rb") as opened:
                return opened.read(len(_NETCDF_4)) == _NETCDF_4
    return False
