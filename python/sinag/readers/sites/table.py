"""A table of sites, with a row for each site or for each array of a plant."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from sinag.base.errors import InputError, warn
from sinag.readers.sites import angles, equipment, ratings
from sinag.readers.sites.collection import Sites
from sinag.readers.sites.site import DC_TO_AC_RATIO, FLEET, Array, Site, usual_orientation
from sinag.readers.tables.column import Column, name_key
from sinag.readers.tables.table import IDENTIFIERS, NAME_SYNONYMS, POSITION_SYNONYMS, Table, heading_key
from sinag.sky.axes import wrap_longitude

MOST_SITES = 10_000
MOST_ROWS = 10 * MOST_SITES  # since a plant may have several arrays
SYNONYMS = {
    "name": NAME_SYNONYMS,
    **POSITION_SYNONYMS,
    **ratings.SYNONYMS,
    "tilt": ("tilt deg", "tilt angle", "surface tilt", "slope", "inclination"),
    "azimuth": ("azimuth deg", "azimuth angle", "surface azimuth", "orientation"),
    "array": ("array name", "array id", "subarray", "block", "section", "phase"),
    **equipment.SYNONYMS,
    **IDENTIFIERS,
}

_MEANINGFUL = re.compile(
    r"track|mount|ax[ie]s|limit|invert|loss|temp|albedo|bifacial|gcr|shad|curtail|efficien|degrad|batter"
    r"|azim|orient|tilt|angle|export|clip|soil|horizon|\bratio|capac|power|derat|performance|rotation"
    r"|availab|outage|ownership|snow|yield|output|storage|grid|connection|rating|gamma|noct|modules|panels"
    r"|nachführ|seguid|seguimiento|suiveur|\bage\b"
    r"|quantity|multipl|factor|\b([ad]c|pr|[kmg]?(w|va)(p|ac|dc)?)\b"
    r"|\b(p[ad]c0?|poi|cap|eta|share|count|qty|scale)\b"
)
_MEANINGFUL_CELL = re.compile(
    r"track|ax[ie]s\b|bifacial|decommission|retired|offline|^(ac|[kmg]?wp?(ac)?|csp)$"
)
# By the columns that they bear on: notes that state another convention, and a heading that would.
_NOTES = {
    "azimuth": (
        r"(azimuth|orientation).*((from|to|0 ?°? ?(=|:|is)) ?(due |the )?(s|south|equator)\b"
        r"|\b(s|south) ?(=|:|is) ?0|(counter|anti).?clock|\bradians)",
        "azimuth (0=south)",
    ),
    "tilt": (r"(tilt|slope).*(\bradians|percent|from (the )?vertical)", "tilt (rad)"),
    "dc": (r"^(?!.*dc\b).*(capacit|rating|power|values).*\b([kmg]w ?)?ac\b", "capacity (kW AC)"),
}
_OPTIONAL = ["tracking", "capacity_kw_ac", "ac_limit_kw", "losses", "air_temperature"]
_WIDEST_PLANT = 0.02  # degrees between the arrays of one plant
_POLEWARD = 67.5  # degrees from the pole, short of the roofs that face about east or west
_STEEPEST_AXIS = 40.0
_MOST_DC_TO_AC = 1.7


def sites_of(table: Table) -> Sites:
    names = table.name_column("name")
    rows_by_name = _rows_by_name(names)
    lat, lon = table.positions()
    rated, columns = ratings.read_ratings(table), _optional_columns(table)
    arrays = _arrays(columns, rated.dc, lat)
    air = equipment.read_celsius(columns["air_temperature"]) if "air_temperature" in columns else None
    labels = columns["array"].text() if "array" in columns else [""] * len(lat)

    sites = []
    for name, rows in rows_by_name.items():
        first = rows[0]
        _require_one_plant(names, rows, arrays, labels, (lat, lon))
        own = tuple(array for row in rows for array in arrays[row])
        site = Site(name, lat[first], lon[first], own, origin=f"{table.place}, row {names.rows[first]}")
        if own:
            site = replace(site, ac_limit_kw=_ac_limit(site, rated, rows))
        if air is not None and np.isfinite(air[rows]).any():
            site = replace(site, air_temperature=float(np.nanmean(air[rows])))
        sites.append(site)
    _warn_of_unread_columns(table, {"name": names} | rated.columns | columns)
    for name, column in (rated.columns | columns).items():
        if name in _NOTES and not re.search(
            r"south|rad|%|dc|wp", f"{column.heading} {column.unit}".casefold()
        ):
            table.warn_of_note(*_NOTES[name])
    _warn_of_unlikely_mounts(sites)
    return Sites(sites)


def _rows_by_name(names: Column) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for index, name in enumerate(names.names()):
        if name == FLEET:
            raise names.fault(
                index, f"{FLEET!r} is kept for the sum of all plants. Rename or delete the row."
            )
        rows[name].append(index)
    spellings: dict[str, str] = {}
    for name, (index, *_) in rows.items():
        if (other := spellings.setdefault(name_key(name), name)) != name:
            names.warn(
                f"{name!r} and {other!r} are taken as two sites. If they are one, spell them alike.", index
            )
    if len(rows) > MOST_SITES:
        raise InputError(f"{names.place}: {len(rows):,} sites are more than {MOST_SITES:,}. Split them.")
    return rows


def _optional_columns(table: Table) -> dict[str, Column]:
    found = {name: table.find(name) for name in ("tilt", "azimuth")}
    for name, spelling in (("tilt", angles.TILT), ("azimuth", angles.AZIMUTH)):
        found[name] = found[name] or _only(table, spelling.pattern)
    # Two columns that could each be one of these are left unread, and get a warning.
    for name in ("array", *equipment.SYNONYMS):
        found[name] = _only(table, heading_key(name)) or _only(
            table, "|".join(map(heading_key, SYNONYMS[name]))
        )
    return {
        name: column
        for name, column in found.items()
        if column and not equipment.is_in_another_unit(name, column)
    }


def _only(table: Table, pattern: str) -> Column | None:
    headings = [heading for heading in table.headings if re.fullmatch(pattern, heading_key(heading))]
    return table.column(headings[0]) if len(headings) == 1 else None


def _arrays(columns: dict[str, Column], capacities: np.ndarray, lat: list[float]) -> list[tuple[Array, ...]]:
    """Those of each row: none without a capacity, and two if it faces east and west."""
    given: dict[str, Any] = {}
    is_split, never_backtracks = np.zeros((2, len(lat)), bool)
    tracking: list[Any] = ["fixed"] * len(lat)
    for name in ("mount", "tracking"):
        if column := columns.get(name):
            stated = equipment.read_tracking(column, is_strict=name == "tracking")
            tracking = [new or old for new, old in zip(stated, tracking, strict=True)]
            never_backtracks |= equipment.denies_backtracking(column)
    if column := columns.get("backtracking"):
        never_backtracks |= equipment.says_no(column)
    if column := columns.get("tilt"):
        given["tilt"] = angles.read_tilts(column)
    if column := columns.get("azimuth"):
        given["azimuth"], is_split = angles.read_azimuths(column, lat)
        for index in np.flatnonzero(is_split & (np.array(tracking) == "single-axis")):
            raise column.fault(
                index, "give the azimuth of the tracker's axis: 180 if it turns from east to west."
            )
    if column := columns.get("losses"):
        given["losses"] = equipment.read_shares(column, most=0.6)
    if column := columns.get("gcr"):
        given["ground_coverage"] = equipment.read_shares(column, most=1)
    if column := columns.get("max_angle"):
        either_way = replace(column, cells=[text.lstrip("±+/- ") for text in column.text()])
        given["max_rotation"] = angles.read_tilts(either_way)

    arrays: list[tuple[Array, ...]] = []
    for row, capacity in enumerate(capacities.tolist()):
        array = Array(capacity, *usual_orientation(lat[row], tracking[row]), tracking[row])
        own: dict[str, Any] = {
            name: float(values[row]) for name, values in given.items() if np.isfinite(values[row])
        }
        if never_backtracks[row]:
            own["ground_coverage"] = 0.0
        array = replace(array, **own)
        halves = tuple(
            replace(array, capacity_kw=capacity / 2, azimuth=side) for side in (90.0, 270.0) if is_split[row]
        )
        arrays.append(() if np.isnan(capacity) else halves or (array,))
    return arrays


def _require_one_plant(
    names: Column,
    rows: list[int],
    arrays: list[tuple[Array, ...]],
    labels: list[str],
    positions: tuple[list[float], list[float]],
) -> None:
    """Rows of one name are a plant's arrays. A row that was entered twice must not double the plant."""
    seen: dict[object, int] = {}
    for row in rows if len(rows) > 1 else ():
        apart = max(abs(wrap_longitude(axis[row] - axis[rows[0]])) for axis in positions) > _WIDEST_PLANT
        mount = labels[row], *((array.tilt, array.azimuth, array.tracking) for array in arrays[row])
        earlier = seen.setdefault(mount, row) if arrays[row] and arrays[rows[0]] and not apart else rows[0]
        if earlier != row:
            raise names.fault(
                row,
                f"{names.names()[row]!r} is in row {names.rows[earlier]} too. Give each site its own name. "
                "The arrays of one plant share its name and place, and each has a capacity, and its own "
                "tilt, azimuth or entry in a column `array`.",
            )


def _ac_limit(plant: Site, rated: ratings.Ratings, rows: list[int]) -> float | None:
    """The arrays' AC capacities add up, and a limit is the whole plant's."""
    limits = {limit for limit in rated.limit[rows].tolist() if limit > 0}
    if len(limits) > 1:
        raise rated.columns["limit"].fault(
            rows[-1],
            f"{plant.name!r} has more than one AC limit. Give the whole plant's, or call the column "
            "capacity_kw_ac if each is an array's own.",
        )
    if np.isfinite(rated.limit[rows]).sum() > 1 and rated.dc[rows].sum() > _MOST_DC_TO_AC * min(limits):
        warn(
            f"{plant.origin}: {min(limits):g} kW is taken as the AC limit of all of {plant.name!r}. "
            "If it is each array's own, call the column capacity_kw_ac."
        )
    if np.isfinite(ac := rated.ac[rows]).any():
        limits.add(float(np.where(np.isnan(ac), rated.dc[rows] / DC_TO_AC_RATIO, ac).sum()))
    return min(limits, default=None)


def _warn_of_unread_columns(table: Table, read: dict[str, Column]) -> None:
    """A misspelt heading would otherwise pass for an optional column that was left out."""
    used = {column.heading for column in (*read.values(), table.column("lat"), table.column("lon"))}
    unread = [column for column in table.columns() if column.heading not in used and any(column.text())]
    absent = [name for name in ("tilt", "azimuth") if name not in read]
    absent = absent if read.keys() & {"dc", "ac"} else ["capacity_kw", *absent]
    meaningful = [
        column
        for column in unread
        if _MEANINGFUL.search(column.heading.casefold().replace("_", " "))
        or any(_MEANINGFUL_CELL.search(text.casefold()) for text in set(column.text()))
    ]
    if named := ", ".join(repr(column.heading) for column in (unread if absent else meaningful)):
        wanted = ", ".join(absent + _OPTIONAL * bool(meaningful))
        warn(f"{table.place}: not used: {named}. If one holds any of {wanted}, call it that.")


def _warn_of_unlikely_mounts(sites: list[Site]) -> None:
    """Some PV tools count azimuth from the south, and some tables give a tracker's widest tilt."""
    poleward = [
        site
        for site in sites
        if site.arrays and all(_faces_the_pole(array, site.lat) for array in site.arrays)
    ]
    for site in poleward[:1]:
        faced, meant = ("north", "South is azimuth 180") if site.lat >= 0 else ("south", "North is azimuth 0")
        others = f", and so do {len(poleward) - 1:,} more" if poleward[1:] else ""
        warn(
            f"{site.origin}: {site.name!r} faces {faced}, away from the equator{others}. {meant}. "
            "If the table counts otherwise, say so in the heading, as in 'azimuth (0=south)'."
        )
    for site in [site for site in sites if any(map(_has_an_odd_axis, site.arrays))][:1]:
        warn(
            f"{site.origin}: the tilt and azimuth of a single-axis tracker are those of its axis, and "
            f"{site.name!r} has unusual ones. For a level axis from north to south, leave them empty."
        )


def _faces_the_pole(array: Array, lat: float) -> bool:
    from_pole = abs(wrap_longitude(array.azimuth - (0 if lat >= 0 else 180)))
    return bool(array.tracking != "two-axis" and array.tilt and from_pole < _POLEWARD)


def _has_an_odd_axis(array: Array) -> bool:
    return array.tracking == "single-axis" and (array.tilt > _STEEPEST_AXIS or 45 < array.azimuth % 180 < 135)
