"""The places that a forecast is for, and the cells in which they lie."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.base.storage import PathLike
from sinag.readers.tables.column import Column
from sinag.readers.tables.table import (
    IDENTIFIERS,
    NAME_SYNONYMS,
    POSITION_SYNONYMS,
    Table,
    heading_key,
    read_table,
    table_of_frame,
)
from sinag.sky.box import OFF_GRID, Box, as_box, find_cells

FLEET = "Fleet total"
MOST_SITES = 10_000

_KILOWATTS = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "gw": 1e6}
_POWER_UNITS = [f"{unit}{kind}" for unit in _KILOWATTS for kind in ("", "p", "dc")]
_CAPACITY_WORDS = (
    "capacity",
    "dc capacity",
    "installed capacity",
    "rated power",
    "peak power",
    "power",
    "size",
)
_SYNONYMS = {
    "name": NAME_SYNONYMS,
    **POSITION_SYNONYMS,
    "capacity_kw": (
        *(f"{word} {unit}" for word in _CAPACITY_WORDS for unit in ("", *_POWER_UNITS)),
        *("kw", "kwp", "mw", "mwp"),
    ),
    "tilt": ("tilt deg", "tilt angle", "surface tilt", "slope", "inclination"),
    "azimuth": ("azimuth deg", "azimuth angle", "surface azimuth", "orientation"),
}

_FLATTEST, _STEEPEST = 10.0, 35.0  # default tilts: rain must run off, and rows must not shade each other
_TROPIC = 23.5
_MARGIN_DEGREES = 2  # two hours of a cloud at 30 m/s
_NAMED_IN_A_MESSAGE = 5


@dataclass(frozen=True)
class Site:
    name: str
    lat: float
    lon: float
    capacity_kw: float | None = None  # DC, at standard test conditions
    tilt: float | None = None  # degrees from level
    azimuth: float | None = None  # degrees clockwise from north
    origin: str = "sites"  # its file and row, for messages

    @property
    def orientation(self) -> tuple[float, float]:
        """Tilt and azimuth. By default the panels face the equator, tilted by about the latitude."""
        tilt = min(max(abs(self.lat), _FLATTEST), _STEEPEST) if self.tilt is None else self.tilt
        return tilt, self.towards_equator if self.azimuth is None else self.azimuth

    @property
    def towards_equator(self) -> float:
        return 180.0 if self.lat >= 0 else 0.0


class Sites(tuple[Site, ...]):
    """Sites in their table's order. They print as what was understood of it, defaults included."""

    def __repr__(self) -> str:
        rows = [
            (site.lat, site.lon, site.capacity_kw, *(site.orientation if site.capacity_kw else (None, None)))
            for site in self
        ]
        columns = ["lat", "lon", "capacity_kw", "tilt", "azimuth"]
        table = pd.DataFrame(rows, [site.name for site in self], columns, float)
        shown = table.to_string(max_rows=20, na_rep="-", float_format="{:.10g}".format)
        return f"{describe_sites(self)}\n{shown}"


SitesLike: TypeAlias = Sequence[Site] | PathLike | pd.DataFrame


def open_sites(path: PathLike | pd.DataFrame, *, encoding: str | None = None) -> Sites:
    """Read a table of PV plants, or of other places to forecast for.

    Args:
        path: A CSV, TSV or xlsx file, or a DataFrame, with the columns `name`, `lat` and `lon`. It may
            have `capacity_kw` (DC, at standard test conditions), `tilt` (degrees from level) and
            `azimuth` (degrees clockwise from north). Usual synonyms, such as `Capacity [MWp]`, are
            understood. By default, panels face the equator at a tilt of about the latitude.
        encoding: That of a text file that is not Unicode, such as "cp1250" or "gbk".

    Returns:
        A sequence of sites, for `power`. Each has the six columns as attributes, with None for an
        empty cell. Print it to see what was understood.

    Raises:
        InputError: A column is missing or a cell cannot be used. The message gives its row.
    """
    expected = _SYNONYMS | IDENTIFIERS
    if isinstance(path, pd.DataFrame):
        table = table_of_frame(path, expected, "sites")
    elif isinstance(path, str | os.PathLike):
        table = read_table(path, expected, encoding=encoding)
    else:
        raise InputError(
            f"The sites must be a table, not {type(path).__name__}. "
            "Give a file's path or a DataFrame, with the columns name, lat, lon and capacity_kw."
        )
    if len(table.rows) > MOST_SITES:
        raise InputError(
            f"{table.place}: {len(table.rows):,} sites are more than {MOST_SITES:,}. Split them."
        )
    names = table.name_column("name")
    columns = zip(
        _names(names),
        *table.positions(),
        _capacities(table),
        _angles(table, "tilt", 90, "0 is level and 90 is upright"),
        _angles(table, "azimuth", 360, "0 is north, 90 east and 180 south"),
        [f"{table.place}, row {number}" for number in names.rows],
        strict=True,
    )
    sites = Sites(Site(*values) for values in columns)
    _warn_of_unread_columns(table, names)
    _warn_of_poleward_panels(sites)
    return sites


def as_sites(sites: SitesLike, encoding: str | None = None) -> Sites:
    """What a public function was given as `sites`, read if it has not been yet."""
    if isinstance(sites, Site):
        return Sites([sites])
    if not (isinstance(sites, list | tuple) and all(isinstance(site, Site) for site in sites)):
        return open_sites(sites, encoding=encoding)
    if len({site.name for site in sites}) < len(sites):
        raise InputError("sites: two have the same name. Give each site its own.")
    return Sites(sites)


def locate(sites: Sequence[Site], grid: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of the cell that holds each site."""
    lat, lon = grid["lat"].to_numpy(), grid["lon"].to_numpy()
    cells = find_cells([(site.lat, site.lon) for site in sites], lat, lon)
    if lost := [site for site, cell in zip(sites, cells, strict=True) if cell == OFF_GRID]:
        raise _outside(lost, Box.of_cells(lat, lon))
    return np.divmod(cells, lon.size)


def box_around(sites: Sequence[Site]) -> Box:
    """The region from which clouds can reach the sites within a forecast."""
    lat, lon = [site.lat for site in sites], [site.lon % 360 for site in sites]
    west, east = max(min(lon) - _MARGIN_DEGREES, 0), min(max(lon) + _MARGIN_DEGREES, 360)
    return as_box((west, max(min(lat) - _MARGIN_DEGREES, -90), east, min(max(lat) + _MARGIN_DEGREES, 90)))


def describe_sites(sites: Sequence[Site]) -> str:
    """What was understood of a table, so that a wrong unit or a lost capacity shows."""
    capacities = [site.capacity_kw for site in sites if site.capacity_kw]
    count = f"{len(sites):,} site{'s' * (len(sites) != 1)}"
    if not capacities:
        return f"{count}, with no capacity: irradiance only."
    others = len(sites) - len(capacities)
    rest = f" {others:,} without a capacity: irradiance only." if others else ""
    return f"{count}, with {sum(capacities):,.10g} kW DC in all, on fixed mounts.{rest}"


def _names(column: Column) -> list[str]:
    names = column.distinct_names()
    if FLEET in names:
        raise column.fault(
            names.index(FLEET), f"{FLEET!r} is kept for the sum of all plants. Rename or delete the row."
        )
    return names


def _capacities(table: Table) -> list[float | None]:
    if (column := table.find("capacity_kw")) is None:
        return [None] * len(table.rows)
    in_heading = re.search(r"([kmg]?w)(p|dc)?$", heading_key(column.heading))
    in_unit = re.fullmatch(r"([kmg]?w)(p|dc)?", heading_key(column.unit))
    units = {match[1] for match in (in_heading, in_unit) if match}
    if len(units) != 1:
        raise InputError(
            f"{table.place}, column {column.heading!r}: its unit is not clear. "
            "Call it capacity_kw or capacity_mw, and give the DC capacity in that unit."
        )
    values = column.numbers()
    for index in np.flatnonzero(values < 0):
        raise column.fault(index, f"{values[index]:g} is negative. Leave it empty if the site has no panels.")
    return [value or None for value in _optional(values * _KILOWATTS[units.pop()])]


def _angles(table: Table, name: str, most: float, convention: str) -> list[float | None]:
    if (column := table.find(name)) is None:
        return [None] * len(table.rows)
    values = column.degrees()
    for index in np.flatnonzero((values < 0) | (values > most)):
        raise column.fault(index, f"{values[index]:g} is not from 0 to {most}. Give degrees: {convention}.")
    return _optional(values)


def _optional(values: np.ndarray) -> list[float | None]:
    return [None if np.isnan(value) else value for value in values.tolist()]


def _warn_of_unread_columns(table: Table, names: Column) -> None:
    """A misspelt heading would otherwise pass for an optional column that was left out."""
    found = {name: table.find(name) for name in _SYNONYMS} | {"name": names}
    read = {column.heading for column in found.values() if column}
    absent = [name for name, column in found.items() if column is None]
    if absent and (
        unread := [repr(heading) for heading in table.headings if heading and heading not in read]
    ):
        warn(
            f"{table.place}: not used: {', '.join(unread)}. If one holds {' or '.join(absent)}, call it that."
        )


def _warn_of_poleward_panels(sites: Sites) -> None:
    """Some PV tools count azimuth from the south."""
    for site in sites:
        tilt, azimuth = site.orientation
        northerly = min(azimuth, 360 - azimuth) < 45 if site.lat > _TROPIC else azimuth == 0 and site.lat > 0
        if tilt and northerly:
            warn(f"{site.origin}: {site.name!r} faces north, away from the equator. South is azimuth 180.")
            return


def _outside(sites: list[Site], edges: Box) -> InputError:
    first, others = sites[0], [repr(site.name) for site in sites[1:_NAMED_IN_A_MESSAGE]]
    if len(sites) > _NAMED_IN_A_MESSAGE:
        others.append(f"and {len(sites) - _NAMED_IN_A_MESSAGE} more")
    swapped = edges.holds_lat(np.array(first.lon)) and edges.holds_lon(np.array(first.lat))
    return InputError(
        f"{first.origin}: {first.name!r}, at latitude {first.lat:g} and longitude {first.lon:g}, is outside "
        f"the grid ({edges}). "
        + (f"Also outside: {', '.join(others)}. " if others else "")
        + (
            "Are lat and lon swapped?"
            if swapped
            else "Correct or delete the row, or use images and a --bbox that cover it."
        )
    )
