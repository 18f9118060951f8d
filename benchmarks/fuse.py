"""BARCAST's accuracy on real data, and the time and memory of `sinag fuse` on a large grid.

    python benchmarks/fuse.py DATA [--only hudson surfrad hainan size]

DATA holds hudson/, surfrad/ and hainan/. Every check runs the command itself, with its defaults.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import sinag
from sinag.sky.clear_sky_index import clear_sky_over
from sinag.sky.exposure import observation_times
from sinag.sky.grid import irradiance_array
from sinag.sky.synthetic import MINDANAO, synthetic_scene

SURFRAD = {"bon": (40.05192, -88.37309), "tbl": (40.12498, -105.2368)}
OFFSET, GAIN, SATELLITE_NOISE, STATION_NOISE = 0.05, 0.75, 0.05, 0.02  # of the clear-sky index


def run(*words: object) -> tuple[float, float]:
    """A command's seconds and peak MB."""
    start = time.perf_counter()
    child = subprocess.Popen([sys.executable, "-m", "sinag", *map(str, words)], stdout=sys.stderr)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"sinag {words[0]} failed.")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def rms(errors: object) -> float:
    return float(np.sqrt(np.nanmean(np.square(np.asarray(errors, float)))))


def fuse(swr: xr.DataArray, log: pd.DataFrame, work: Path, *flags: str) -> xr.Dataset:
    swr.to_netcdf(work / "satellite.nc")
    log.to_csv(work / "log.csv", index=False)
    files = (work / "satellite.nc", "--stations", work / "log.csv", "--out", work / "out")
    seconds, megabytes = run("fuse", *files, "--overwrite", *flags)
    print(f"fuse on {swr.shape}: {seconds:.0f} s, {megabytes:.0f} MB")
    return sinag.load(work / "out" / "fused.nc")


def hudson(data: Path, work: Path) -> None:
    table = pd.read_csv(data / "hudson" / "pdsi_and_tree_rings.csv")
    withheld = table["pdsi"].notna() & (table["year"] % 2 == 1)
    table.assign(pdsi=table["pdsi"].mask(withheld)).to_csv(work / "rings.csv", index=False)
    run("reconstruct", work / "rings.csv", "--instrumental", "pdsi", "--out", work / "out")
    found, truth = pd.read_csv(work / "out" / "reconstruction.csv")[withheld], table["pdsi"][withheld]
    errors = found["mean"] - truth
    print(
        f"hudson, {len(truth)} years: r {found['mean'].corr(truth):.2f}, RMSE {rms(errors):.2f}, "
        f"climatology {rms(truth - table['pdsi'][~withheld].mean()):.2f}; 90% intervals cover "
        f"{truth.between(found['reading_q05'], found['reading_q95']).mean():.0%} of the readings, and the "
        f"field's own {truth.between(found['q05'], found['q95']).mean():.0%}"
    )


def read_surfrad(data: Path, name: str) -> pd.DataFrame:
    """Without the readings that were filled in from the satellite."""
    table = pd.read_csv(data / "surfrad" / f"{name}_15min_qc.csv", parse_dates=["timestamp"])
    filled = (table["zenith_angle"] < 90) & (table["measured_GHI"] == table["modeled_GHI"])
    return table.assign(measured_GHI=table["measured_GHI"].mask(filled))


def variabilities(table: pd.DataFrame) -> dict[str, pd.Series]:
    """Several common measures, on the file's own clear sky, so that none is the one that Sinag uses."""
    day = (table["timestamp"] - pd.Timedelta("7h")).dt.date  # so that it turns at night
    measures: dict[str, pd.Series] = {}
    for source, column in (("satellite", "modeled_GHI"), ("station", "measured_GHI")):
        index = (table[column] / table["clear-sky_GHI"]).where(table["zenith_angle"] < 85)
        change = index.diff().abs()
        measures |= {
            f"{source}, sd of 5 steps": index.rolling(5, center=True, min_periods=3).std(),
            f"{source}, sd of the day": index.groupby(day).transform("std"),
            f"{source}, last hour's changes": change.rolling(4, min_periods=2).mean(),
            f"{source}, the day's changes": change.groupby(day).transform("mean"),
        }
    return measures


def score_by_thirds(scored: pd.DataFrame, variability: pd.Series) -> str:
    thirds = scored.groupby(pd.qcut(variability[scored.index].rank(method="first"), 3), observed=True)
    return " | ".join(
        f"{part['held'].mean():.1%} {rms(part['fused']):5.1f} / {rms(part['raw']):5.1f}" for _, part in thirds
    )


def surfrad(data: Path, work: Path) -> None:
    print("From the calmest third to the most variable: readings in the interval, and RMSE fused / raw")
    for name, (lat, lon) in SURFRAD.items():
        table = read_surfrad(data, name)
        times, raw, truth = table["timestamp"], table["modeled_GHI"], table["measured_GHI"]
        swr = irradiance_array(
            raw.to_numpy("f4")[:, None, None], times.to_numpy(), np.array([lat]), np.array([lon]), {}
        )
        log = pd.DataFrame({"station": name, "lat": lat, "lon": lon, "time": times, "ghi": truth})
        week = (times - times[0]).dt.days // 7
        schemes = {
            "odd weeks": week % 2 == 1,
            "even weeks": week % 2 == 0,
            "2023": times.dt.year == 2023,
            "2024": times.dt.year == 2024,
        }
        for scheme, withheld in schemes.items():
            fused = fuse(swr, log[~withheld].dropna(), work, "--station-labels=end", "--satellite-labels=end")
            mean, low, high = (
                fused[key].to_numpy().ravel() for key in ("mean", "reading_q05", "reading_q95")
            )
            scored = pd.DataFrame(
                {"held": truth.between(low, high), "fused": mean - truth, "raw": raw - truth}
            )
            scored = scored[withheld & (table["zenith_angle"] < 85) & truth.notna()]
            print(
                f"surfrad {name}, {scheme} withheld, {len(scored)} values: {scored['held'].mean():.1%}, RMSE "
                f"{rms(scored['fused']):.1f} / {rms(scored['raw']):.1f}, "
                f"bias {scored['fused'].mean():+.1f} / {scored['raw'].mean():+.1f}"
            )
            for measure, variability in variabilities(table).items():
                print(f"  {measure:31}{score_by_thirds(scored, variability)}")


def simulate(truth: xr.DataArray, stations: int, work: Path) -> None:
    rng, clear_sky = np.random.default_rng(1), clear_sky_over(truth)
    swr = (GAIN * truth + clear_sky * rng.normal(OFFSET, SATELLITE_NOISE, truth.shape)).clip(0)
    measured = (truth + clear_sky * rng.normal(0, STATION_NOISE, truth.shape)).clip(0)
    logs = []
    for cell in rng.choice(truth[0].size, stations, replace=False):
        at = measured[(slice(None), *np.unravel_index(cell, truth.shape[1:]))]
        place = {"station": f"cell {cell}", "lat": float(at["lat"]), "lon": float(at["lon"])}
        logs.append(pd.DataFrame(place | {"time": observation_times(truth).astype("M8[s]"), "ghi": at.data}))
    fused = fuse(swr.assign_attrs(truth.attrs, synthetic="true"), pd.concat(logs), work)
    errors = (fused["mean"].to_numpy() - truth.to_numpy())[seen := swr.notnull().to_numpy()]
    held = (fused["reading_q05"].data <= measured.data) & (measured.data <= fused["reading_q95"].data)
    print(
        f"simulation, {stations} stations: RMSE {rms(errors):.1f}, satellite {rms(swr - truth):.1f}; "
        f"within 1.645 sd {np.mean(np.abs(errors) < 1.645 * fused['sd'].to_numpy()[seen]):.0%}; "
        f"new readings in their interval {held[seen].mean():.0%}"
    )


def hainan(data: Path, work: Path) -> None:
    day = data / "hainan" / "2026-04-08.nc"
    simulate(sinag.open_irradiance(day, start="2026-04-08T03:00", end="2026-04-08T07:50"), 8, work)


def size(_: Path, work: Path) -> None:
    simulate(synthetic_scene("2025-04-04T01:00", "2025-04-04T05:50", bbox=MINDANAO), 20, work)


def main() -> None:
    checks = {check.__name__: check for check in (hudson, surfrad, hainan, size)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--only", nargs="+", choices=checks, default=list(checks))
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a new folder for the inputs and results")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in args.only:
            work = (args.keep or Path(scratch)) / name
            work.mkdir(parents=True)
            checks[name](args.data, work)


if __name__ == "__main__":
    main()
