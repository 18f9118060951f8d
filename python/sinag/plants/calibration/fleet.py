"""A fleet's calibration: each plant that has a sound meter, and then what their errors share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sinag.base.errors import InputError, warn
from sinag.plants.calibration.checks import checked_record
from sinag.plants.calibration.record import Record
from sinag.plants.pv import Weather
from sinag.plants.scatter import fleet_correlation
from sinag.readers.meters.meter import Meter
from sinag.readers.sites.site import Site
from sinag.sky.sun_path import Ephemeris
from sinag.sky.timing import Timing, usual_step


def records(
    plants: Sequence[Site],
    meters: Mapping[str, Meter],
    ghi: np.ndarray,
    timing: Timing,
    air: np.ndarray | None = None,
) -> Iterator[tuple[Site, Record | str]]:
    """Each plant with its record, or with the fault of its meter. `ghi` and `air` are on (time, plant)."""
    known = np.isfinite(ghi).any(axis=1)
    ghi, timing, air = ghi[known], timing[known], None if air is None else air[known]
    ephemeris = Ephemeris(timing)
    for column, plant in enumerate(plants):
        rows = np.flatnonzero(np.isfinite(ghi[:, column]))
        own = replace(timing[rows], step=usual_step(timing.middles[rows]))
        sun, light = ephemeris.seen_from(plant.lat, plant.lon), np.maximum(ghi[:, [column]], 0)
        weather = Weather(sun, light, None if air is None else air[:, [column]]).at_times(rows)
        try:
            if not rows.size:
                raise InputError(
                    "there is no irradiance at its site. Give images that cover it, "
                    "or a log from within 10 km."
                )
            yield plant, checked_record(plant, meters[plant.name], weather, own)
        except InputError as error:
            yield plant, f"The meter of {plant.name!r}: {error}"


def report_faults(faults: Sequence[str], meters: int, outcome: str) -> None:
    """One faulty meter must not bar the others."""
    if len(faults) == meters:
        raise InputError(faults[0] + f" The other {meters - 1:,} have faults too." * (meters > 1))
    for fault in faults:
        warn(f"{fault} {outcome}")


def with_fleet_correlation(plants: Sequence[Site], scores: Sequence[pd.Series]) -> list[Site]:
    shared = fleet_correlation(scores) if len(scores) > 1 else 0.0
    return [
        replace(plant, calibration=replace(own, scatter=replace(own.scatter, fleet_correlation=shared)))
        for plant in plants
        if (own := plant.calibration)
    ]
