"""A list of sites, which prints as it was understood, and is stored with its calibrations."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, fields, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sinag.base.storage import PathLike, as_path, require_kind, write_netcdf
from sinag.readers.sites.site import Array, Calibration, Scatter, Site

KIND = "list of sites"

_OF_A_SITE = ("name", "lat", "lon", "ac_limit_kw", "air_temperature")
_OF_AN_ARRAY = [field.name for field in fields(Array)]
_OF_A_SCATTER = [field.name for field in fields(Scatter)]
_OF_A_CALIBRATION = ("correction", "ignores_temperature", "error_before", "error_after", "finding")
_DIMENSIONS = {
    "correction": ("time_of_day", "declination", "clear_sky_index"),
    "quantiles": ("clear_sky_index_class", "load_class", "normal_score"),
    "variance_shares": ("time_scale",),
}
_UNITS = {"lat": "degrees_north", "lon": "degrees_east", "air_temperature": "degC", "minutes": "min"}
_UNITS |= dict.fromkeys(("tilt", "azimuth", "max_rotation"), "degree")
_UNITS |= dict.fromkeys(("capacity_kw", "ac_limit_kw", "peak_kw"), "kW")


class Sites(tuple[Site, ...]):
    """Sites in their table's order. They print as what was understood of it, defaults included."""

    def __repr__(self) -> str:
        columns = ["lat", "lon", "capacity_kw", "tilt", "azimuth", "tracking", "ac_limit_kw"]
        rows = [
            (site.name, site.lat, site.lon, *(astuple(array)[:4] if array else [None] * 4), site.ac_limit_kw)
            for site in self
            for array in site.arrays or [None]
        ]
        table = pd.DataFrame(rows, columns=["", *columns]).set_index("").rename_axis(None)
        if set(table["tracking"].dropna()) <= {"fixed"}:
            del table["tracking"]
        table = table.dropna(axis="columns", how="all").fillna(np.nan)
        shown = table.to_string(max_rows=20, na_rep="-", float_format="{:.7g}".format)
        return f"{describe_sites(self)}\n{shown}"

    def save(self, path: PathLike) -> None:
        """Store them as NetCDF, which `sinag.load` opens and every `sites` or `--sites` takes."""
        require_kind(as_path("path", path), KIND)
        groups = {"/": xr.Dataset(attrs={"title": "Sinag's sites"}), "sites": _plants_dataset(self)}
        if learned := [site.calibration for site in self if site.calibration]:
            groups["table"] = _plants_dataset([calibration.table for calibration in learned])
            groups["calibration"] = _calibration_dataset(learned)
        write_netcdf(path, KIND, groups)


def describe_sites(sites: Sequence[Site]) -> str:
    """What was understood of a table, so that a wrong unit or a lost capacity shows."""
    plants = [site for site in sites if site.arrays]
    count = f"{len(sites):,} site{'s' * (len(sites) != 1)}"
    if not plants:
        return f"{count}, with no capacity: irradiance only."
    mounts = Counter(array.tracking for plant in plants for array in plant.arrays)
    kinds = ", ".join(f"{number:,} {mount}" for mount, number in mounts.items())
    on = "on fixed mounts" if mounts.total() == mounts["fixed"] == len(plants) else f"in arrays: {kinds}"
    words = [f"{count}, with {sum(plant.capacity_kw or 0 for plant in plants):,.7g} kW DC in all, {on}."]
    if any(plant.ac_limit_kw for plant in plants):
        words.append(f"At most {sum(plant.most_kw for plant in plants):,.7g} kW AC.")
    if calibrated := sum(bool(plant.calibration) for plant in plants):
        as_listed = sum(
            bool(plant.calibration) and plant.arrays == plant.as_listed.arrays for plant in plants
        )
        kept = f", of which {as_listed:,} kept the table's values" if as_listed else ""
        words.append(f"{calibrated:,} calibrated by a meter{kept}.")
    if others := len(sites) - len(plants):
        words.append(f"{others:,} without a capacity: irradiance only.")
    return " ".join(words)


def load_sites(groups: dict[str, xr.Dataset], origin: str = "sites") -> Sites:
    learned = {}
    if "calibration" in groups:
        stored = groups["calibration"]
        days = stored["day"].to_numpy().astype(str)
        for table, seen, scatter, (correction, *others) in zip(
            _plants(groups["table"], origin),
            stored["day_seen"].to_numpy().astype(bool),
            _rows(stored, _OF_A_SCATTER),
            _rows(stored, _OF_A_CALIBRATION),
            strict=True,
        ):
            dates = frozenset(days[seen].tolist())
            learned[table.name] = Calibration(table, dates, correction, Scatter(*scatter), *others)
    sites = _plants(groups["sites"], origin)
    return Sites(replace(site, calibration=learned.get(site.name)) for site in sites)


def _plants_dataset(sites: Sequence[Site]) -> xr.Dataset:
    arrays = [array for site in sites for array in site.arrays]
    counts = np.array([len(site.arrays) for site in sites], np.int32)
    # CF's contiguous ragged array: each site's arrays follow those of the one before.
    ragged = {"array_count": ("site", counts, {"sample_dimension": "array"})}
    return xr.Dataset(_columns(sites, _OF_A_SITE, "site") | ragged | _columns(arrays, _OF_AN_ARRAY, "array"))


def _calibration_dataset(learned: Sequence[Calibration]) -> xr.Dataset:
    days = sorted(frozenset().union(*(calibration.days for calibration in learned)))
    seen = [[day in calibration.days for day in days] for calibration in learned]
    return xr.Dataset(
        _columns(learned, _OF_A_CALIBRATION, "plant")
        | _columns([calibration.scatter for calibration in learned], _OF_A_SCATTER, "plant")
        | {"day_seen": (("plant", "day"), seen)},
        {"day": days},
    )


def _columns(records: Sequence[object], names: Sequence[str], dim: str) -> dict[str, xr.Variable]:
    return {
        name: xr.Variable(
            (dim, *_DIMENSIONS.get(name, ())),
            [np.nan if (value := getattr(record, name)) is None else value for record in records],
            {"units": _UNITS[name]} if name in _UNITS else {},
        )
        for name in names
    }


def _rows(stored: xr.Dataset, names: Sequence[str]) -> list[tuple[Any, ...]]:
    columns = (stored[name].to_numpy() for name in names)
    return list(zip(*(column.tolist() if column.ndim == 1 else column for column in columns), strict=True))


def _plants(stored: xr.Dataset, origin: str) -> list[Site]:
    arrays = (Array(*row) for row in _rows(stored, _OF_AN_ARRAY))
    return [
        Site(name, lat, lon, tuple(islice(arrays, count)), limit if limit > 0 else None, air, origin=origin)
        for name, lat, lon, limit, air, count in _rows(stored, [*_OF_A_SITE, "array_count"])
    ]
