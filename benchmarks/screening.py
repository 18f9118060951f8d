"""How often one day of a real pyranometer is left out, with its clock right and an hour wrong.

    python benchmarks/screening.py DATA

DATA is the folder that benchmarks/fuse.py takes.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from fuse import SURFRAD, read_surfrad

from sinag.readers.matching import Frames, Log
from sinag.readers.screening import judge
from sinag.readers.stations import Station
from sinag.sky.grid import irradiance_array

FEWEST_ROWS, FEWEST_READINGS_BY_DAY = 90, 20  # of a quarter of an hour each


def is_left_out(day: pd.DataFrame, lat: float, lon: float, hours_ahead: int) -> bool:
    times, satellite = day["timestamp"].to_numpy("M8[ns]"), day["modeled_GHI"].to_numpy("f4")
    frames = Frames(
        irradiance_array(satellite[:, None, None], times, np.array([lat]), np.array([lon]), {}), "end"
    )
    station = Station(
        "", lat, lon, times + np.timedelta64(hours_ahead, "h"), day["measured_GHI"].to_numpy(float)
    )
    trusted, _ = judge(Log(station, "end", frames), cell=0)
    return not trusted.any()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    data, outcomes = parser.parse_args().data, []
    for name, (lat, lon) in SURFRAD.items():
        table = read_surfrad(data, name)
        for _, day in table.groupby((table["timestamp"] + pd.Timedelta(hours=lon / 15)).dt.date):
            readings = day["measured_GHI"][day["zenith_angle"] < 85].count()
            if len(day) >= FEWEST_ROWS and readings >= FEWEST_READINGS_BY_DAY:
                outcomes.append([is_left_out(day, lat, lon, hours) for hours in (0, -1, 1)])
    right, *wrong = np.mean(outcomes, axis=0)
    print(f"Of {len(outcomes):,} days, {right:.1%} are left out, and {np.mean(wrong):.1%} when an hour wrong")


if __name__ == "__main__":
    main()
