"""The names and positions that every kind of table gives in the same way."""

import re

import numpy as np

from sinag.readers.tables.column import Column
from sinag.readers.tables.table import Table

NAME_SYNONYMS = ("name", "site", "site name", "plant", "plant name", "station", "station name", "名称")
POSITION_SYNONYMS = {
    "lat": ("latitude", "lat deg", "latitude deg", "latitud", "纬度"),
    "lon": ("longitude", "long", "lng", "lon deg", "longitude deg", "longitud", "经度"),
}
IDENTIFIERS = {"id": ("site id", "plant id", "station id", "code")}


def name_column(table: Table, heading: str) -> Column:
    """The column of names, for which a column of identifiers may stand in."""
    return table.find(heading) or table.find("id") or table.column(heading)


def names_in(column: Column) -> list[str]:
    names = [" ".join(text.split()) for text in column.text()]
    if "" in names:
        raise column.fault(names.index(""), "it is empty. Name the site, or delete the row.")
    return names


def distinct_names_in(column: Column) -> list[str]:
    rows: dict[str, int] = {}
    for index, name in enumerate(names_in(column)):
        if name in rows:
            raise column.fault(index, f"{name!r} is in row {rows[name]} too. Give each site its own name.")
        rows[name] = column.rows[index]
    return list(rows)


def positions_in(table: Table) -> tuple[list[float], list[float]]:
    """Each row's latitude and longitude, in degrees north and east."""
    return _coordinate(table.column("lat"), "NS", 90), _coordinate(table.column("lon"), "EW", 360)


def _coordinate(column: Column, sides: str, limit: float) -> list[float]:
    values = column.degrees(sides)
    if re.fullmatch(rf"(°|deg(rees?)?)?[ _]?({sides[1]}|south|west)", column.unit, re.IGNORECASE):
        raise column.fault(0, f"degrees are counted towards {sides[1]}. Count them towards {sides[0]}.")
    for index in np.flatnonzero(~(np.abs(values) <= limit)):
        if np.isnan(values[index]):
            raise column.fault(index, "it has no value. Give the site's position, or delete the row.")
        hint = "Are the lat and lon columns swapped?" if sides == "NS" else "Give it in degrees."
        raise column.fault(index, f"{values[index]:g} is out of range. {hint}")
    return values.tolist()
