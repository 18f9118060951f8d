"""Calibration against real meters: its error, the honesty of its spread, and its time.

    python benchmarks/meters.py DATA

DATA holds meters/. Each plant starts from a name, a place and a capacity, is fitted on odd ISO weeks, and is
scored on every reading of the even ones with the sun above 5°. Its peer is the same table, uncalibrated.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from pvlib import solarposition

import sinag

MEMBERS = 100
PLANTS = {
    "nist-ground": ((39.1319, -77.2141, 271), "GHI", {"unit": "kW", "labels": "start"}),
    "serf-east-2016": ((39.742, -105.1727, 6), "ghi", {"unit": "W"}),
    "serf-east-2012": ((39.742, -105.1727, 4), "ghi", {"unit": "W", "timezone": "America/Denver"}),
}


def open_plant(folder: Path, name: str) -> tuple[pd.DataFrame, xr.DataArray, xr.DataArray]:
    """The table, the irradiance and the meter, which share their times."""
    (lat, lon, capacity), column, options = PLANTS[name]
    file = folder / "meters" / f"{name}.csv"
    with warnings.catch_warnings(action="ignore", category=sinag.SinagWarning):  # that a clock was mended
        meter = sinag.open_meters(file, **options).assign_coords(site=[name])  # type: ignore[arg-type]
    log = pd.read_csv(file, index_col=0)[column].dropna()
    times = pd.to_datetime(log.index, utc=True).tz_convert(None)
    ghi = xr.DataArray(log.to_numpy()[:, None], {"time": times.to_numpy(), "site": [name]})
    if "labels" in options:
        ghi = ghi.assign_coords(labels="start", interval_minutes=60)
    table = pd.DataFrame({"name": [name], "lat": lat, "lon": lon, "capacity_kw": capacity})
    return table, ghi, meter


def coverage(members: xr.DataArray, readings: xr.DataArray) -> float:
    low, high = members.quantile([0.05, 0.95], "member", method="hazen", skipna=False)
    return float(((readings >= low) & (readings <= high)).where(readings.notnull() & low.notnull()).mean())


def score(table: pd.DataFrame, ghi: xr.DataArray, meter: xr.DataArray) -> dict[str, object]:
    is_odd = meter["time"].dt.isocalendar()["week"] % 2 == 1
    start = time.perf_counter()
    fitted = sinag.calibrate(table, ghi, meter.where(is_odd))
    seconds = time.perf_counter() - start

    middles = ghi.indexes["time"] + pd.Timedelta(minutes=float(ghi.coords.get("interval_minutes", 0)) / 2)
    sun = solarposition.spa_python(middles.tz_localize("UTC"), table["lat"][0], table["lon"][0])
    readings = meter.where(~is_odd).reindex(time=ghi["time"]).where(sun[["elevation"]].to_numpy() > 5)
    members = sinag.power(ghi.expand_dims(member=MEMBERS), fitted).reindex(time=ghi["time"])
    members = members.where(readings.notnull())

    def error(sites: object) -> float:
        return float(abs(sinag.power(ghi, sites) - readings).mean() / readings.mean())  # type: ignore[arg-type]

    def by_day(kw: xr.DataArray) -> xr.DataArray:
        days = (kw["time"] + np.timedelta64(round(table["lon"][0] / 15), "h")).dt.floor("D")
        return kw.groupby(days).sum(min_count=1)

    (plant,) = fitted
    return {
        "error, table": error(table),
        "error, calibrated": error(fitted),
        "in 90%: readings": coverage(members, readings),
        "in 90%: ramps": coverage(members.diff("time"), readings.diff("time")),
        "in 90%: 3-step sums": coverage(members.rolling(time=3).sum(), readings.rolling(time=3).sum()),
        "in 90%: days' sums": coverage(by_day(members), by_day(readings)),
        "tilt": plant.tilt,
        "azimuth": plant.azimuth,
        "capacity_kw": plant.capacity_kw,
        "ac_limit_kw": plant.ac_limit_kw,
        "seconds": seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    folder = parser.parse_args().data
    print(pd.DataFrame({name: score(*open_plant(folder, name)) for name in PLANTS}).astype(float).round(3))


if __name__ == "__main__":
    main()
