"""Calibration against a known truth, and the time and memory of power and of calibration.

    python benchmarks/plants.py DATA

DATA holds hainan/. The plants are synthetic: pvlib's ModelChain gives their output under the real images,
with errors of 5% and with outages or curtailment on a tenth of the days. It is also the peer for speed.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

import sinag
from sinag.sky.exposure import observation_times

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from simulated_plants import at_sites, chain_kw, plant, synthetic_sky, wander, with_faults

FLEET, MEMBERS, STEPS = 10_000, 24, 12
FIXED, TRACKERS = 16, 4


def known_truth(swr: xr.DataArray, rng: np.random.Generator) -> pd.DataFrame:
    rows = []
    for number in range(FIXED + TRACKERS):
        lat, lon, capacity = rng.uniform(18.8, 19.6), rng.uniform(109, 110), rng.uniform(750, 1300)
        tilt, azimuth = (rng.uniform(8, 35), rng.uniform(90, 270)) if number < FIXED else (0, 180)
        mount = FixedMount(tilt, azimuth) if number < FIXED else SingleAxisTrackerMount(0, 180, 55, gcr=0.4)
        ghi = swr.sel(lat=lat, lon=lon, method="nearest").to_series().astype(float)
        ghi.index = pd.DatetimeIndex(observation_times(swr))
        kw = chain_kw(ghi, lat, lon, [(capacity, mount)], capacity / rng.uniform(1.1, 1.45))
        meter = with_faults(kw * (1 + 0.05 * wander(rng, len(kw), 0.5)), lon, rng)
        (found,) = sinag.calibrate([plant("a", lat, lon, 1000)], swr, at_sites(a=meter))
        array = found.largest_array
        rows.append(
            {
                "tilt, degrees": array.tilt - tilt,
                "azimuth, degrees": array.azimuth - azimuth,
                "capacity, %": 100 * (array.capacity_kw / capacity - 1),
                "wrong mount": float(array.tracking != ("fixed" if number < FIXED else "single-axis")),
            }
        )
    return pd.DataFrame(rows).abs().agg(["mean", "max"]).T


def timed(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def speed(rng: np.random.Generator) -> None:
    sky, array = synthetic_sky(7, 125, days=365), [(1000, SingleAxisTrackerMount(gcr=0.4))]
    meter = at_sites(
        a=with_faults(chain_kw(sky, 7, 125, array) * (1 + 0.05 * wander(rng, len(sky), 0.5)), 125, rng)
    )
    chain = timed(partial(chain_kw, sky, 7, 125, array))
    start = time.perf_counter()
    (calibrated,) = sinag.calibrate([plant("a", 7, 125, 900)], at_sites(a=sky), meter)
    seconds = time.perf_counter() - start
    print(
        f"Calibrating a year of 15 minutes: {seconds:.1f} s, "
        f"or {seconds / chain:.1f} runs of ModelChain on it"
    )

    swr = sinag.synthetic_scene("2026-04-08T02:50", "2026-04-08T03:20", bbox=(124, 6, 126, 8))
    forecast = sinag.nowcast(swr, STEPS, MEMBERS)
    one_plant = pd.Series(np.ravel(forecast[:, :, 0, 0]).astype(float), np.tile(forecast["time"], MEMBERS))
    chain = FLEET * min(timed(partial(chain_kw, one_plant, 7, 125, array)) for _ in range(5))
    places = list(enumerate(rng.uniform((6, 124), (8, 126), (FLEET, 2)).tolist()))
    for label, model, period in (
        ("fixed", plant("a", 7, 125, 900), None),
        ("calibrated trackers", calibrated, None),
        ("calibrated trackers, by 15 minutes", calibrated, 15),
    ):
        sites = [replace(model, name=str(number), lat=lat, lon=lon) for number, (lat, lon) in places]
        seconds = timed(partial(sinag.power, forecast, sites, period=period))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        print(
            f"{FLEET:,} {label}: {seconds:.1f} s, {chain / seconds:.0f} times as fast as ModelChain; "
            f"peak {peak:.0f} MB"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    folder, rng = parser.parse_args().data, np.random.default_rng(0)
    speed(rng)
    print(
        known_truth(sinag.open_irradiance(folder / "hainan", bbox=(108.9, 18.7, 110.1, 19.7)), rng).round(2)
    )


if __name__ == "__main__":
    main()
