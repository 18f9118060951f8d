"""A table of instrumental and proxy series, made ready for BARCAST and fitted."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.base.progress import Progress
from sinag.models.barcast.model import Barcast
from sinag.models.barcast.posterior import BarcastPosterior
from sinag.models.barcast.sites import great_circle_km
from sinag.readers.series import SeriesTable

Places = Mapping[str, tuple[float, float]]

DEFAULT_ITERATIONS = 4000

_FEWEST_SHARED_TIMES = 3
_CLEAR_SIGN = 3.0  # standard errors of a correlation


@dataclass(frozen=True, eq=False)
class Records:
    """Series on (time, series), where time counts every step from the table's earliest row."""

    instruments: xr.DataArray
    proxies: xr.DataArray
    labels: np.ndarray  # each step's time as written; empty where the table has no row
    places: Places  # of the series first, and then of sites that have no data

    @classmethod
    def of(cls, table: SeriesTable, places: Places, *, standardise: bool) -> "Records":
        for name, values in table.instruments.items():
            if not _varies(values):
                raise InputError(f"{name!r} is empty or constant. Choose another --instrumental column.")
        proxies = {name: values for name, values in table.proxies.items() if _varies(values)}
        if not proxies:
            raise InputError("No column that varies is left as a proxy. Add one beside the instruments.")
        if flat := [name for name in table.proxies if name not in proxies]:
            warn(f"Not used, for being empty or constant: {', '.join(map(repr, flat))}.")
        if standardise:
            proxies = {name: (x - np.nanmean(x)) / np.nanstd(x) for name, x in proxies.items()}
        names = [*table.instruments, *proxies]
        if places and (lost := [name for name in names if name not in places]):
            raise InputError(f"--coordinates has no row for {', '.join(map(repr, lost))}. Add one for each.")

        direct, indirect = (_on_steps(series, table.steps, places) for series in (table.instruments, proxies))
        shared = int((direct.notnull().any("series") & indirect.notnull().any("series")).sum())
        if shared < _FEWEST_SHARED_TIMES:
            raise InputError(
                f"Instruments and proxies share {shared} times, and calibration needs at least "
                f"{_FEWEST_SHARED_TIMES}. Give series that overlap."
            )
        _warn_of_mixed_signs(direct, indirect)
        labels = np.full(len(direct), "", object)
        labels[table.steps] = table.labels
        return cls(direct, indirect, labels, {name: places[name] for name in [*names, *places] if places})


def reconstruct(
    records: Records, *, iterations: int, seed: int, chains: int = 1, progress: Progress | None = None
) -> BarcastPosterior:
    """The posterior's field also has each time's `label` and, with coordinates, each site's `name`."""
    posterior = Barcast().fit(
        records.instruments,
        records.proxies,
        predict_at=list(records.places.values()),
        iterations=iterations,
        chains=chains,
        seed=seed,
        progress=progress,
    )
    field = posterior.field
    field.coords["label"] = ("time", records.labels.astype(str))
    if records.places:
        names, count = np.array(list(records.places)), field.sizes["site"]
        positions = np.vstack([np.column_stack([field["lat"], field["lon"]]), list(records.places.values())])
        field.coords["name"] = ("site", names[great_circle_km(*positions.T)[:count, count:].argmin(axis=1)])
    return posterior


def _warn_of_mixed_signs(instruments: xr.DataArray, proxies: xr.DataArray) -> None:
    """All proxies share one slope, so those that fall as the others rise cancel them."""
    measured, series = (
        pd.DataFrame(instruments).mean(axis=1),
        pd.DataFrame(proxies, columns=proxies.indexes["series"]),
    )
    with np.errstate(invalid="ignore", divide="ignore"):  # a proxy may be flat where the instruments are
        evidence = series.corrwith(measured) * np.sqrt(series[measured.notna()].count())
    fewer, _ = sorted((list(evidence.index[sign * evidence > _CLEAR_SIGN]) for sign in (-1, 1)), key=len)
    if fewer:
        warn(
            f"BARCAST gives all proxies one slope, and these go against it: {', '.join(map(repr, fewer))}. "
            "Negate them, or leave them out."
        )


def _varies(values: np.ndarray) -> bool:
    return np.unique(values[np.isfinite(values)]).size > 1


def _on_steps(series: Mapping[str, np.ndarray], steps: np.ndarray, places: Places) -> xr.DataArray:
    values = np.full((steps.max() + 1, len(series)), np.nan)
    values[steps] = np.column_stack(list(series.values()))
    array = xr.DataArray(values, {"time": np.arange(len(values)), "series": list(series)}, ("time", "series"))
    if not places:
        return array
    lat, lon = np.transpose([places[name] for name in series])
    return array.assign_coords(lat=("series", lat), lon=("series", lon))
