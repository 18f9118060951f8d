"""Replay real days through `sinag watch` and a loopback FTP server, with a fault at every third scan.

The data must be on P-Tree's grid. It needs the test extra.

example:
  python benchmarks/watch.py archive/ --start 2026-04-08T05:00+08:00 --end 2026-04-10T20:00+08:00
"""

import argparse
import os
import sys
import tempfile
from contextlib import redirect_stdout
from itertools import cycle
from pathlib import Path
from time import perf_counter

import numpy as np

from sinag.cli.options.data import add_data_arguments, open_from_arguments
from sinag.service.watcher import CACHE

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from ptree_server import ACCOUNT, make_certificate, serve
from watch_replay import FAULTS, replay


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add_data_arguments(parser)
    swr = open_from_arguments(parser.parse_args()).dropna("time", how="all")
    lat, lon = swr["lat"].to_numpy(), swr["lon"].to_numpy()
    extent = (lon[0], lat[0], lon[-1], lat[-1])
    lit = swr["time"].to_numpy()[(swr > 0).any(("lat", "lon")).to_numpy()]
    faults = dict(zip(lit, cycle(each for fault in FAULTS for each in (None, None, fault)), strict=False))

    started = perf_counter()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        certificate, authority = make_certificate(folder)
        os.environ.update(ACCOUNT, SSL_CERT_FILE=str(authority))
        (folder / "plants.csv").write_text(
            f"name,lat,lon,capacity_kw\nMiddle,{lat.mean()},{lon.mean()},1000\n"
        )
        flags = ["--bbox", *map(str, extent), "--sites", f"{folder}/plants.csv", "--steps=2", "--members=4"]
        with serve(folder / "server", certificate) as server, redirect_stdout(sys.stderr):
            result = replay(
                server,
                folder / "live",
                flags,
                faults,
                extent=extent,
                field=lambda time, *_: swr.sel(time=time).to_numpy()[::-1],
            )
        cached = len(list((folder / "live" / CACHE).glob("*.nc")))

    print(f"{len(faults)} daylight scans in {perf_counter() - started:.0f} s; faults: {dict(result.faults)}")
    print(f"Forecasts made: {len(result.issued & result.allowed)} of {len(result.allowed)} allowed")
    print(f"Missed: {[str(time) for time in sorted(result.allowed - result.issued)]}")
    sixths = [round(float(np.median(part))) for part in np.array_split(result.megabytes, 6)]
    print(f"Memory: {result.megabytes[0]:.0f} MB at first, {result.megabytes[-1]:.0f} MB at last")
    print(f"Its median in each sixth of the run: {sixths}")
    print(f"Scans left in the cache: {cached}")


if __name__ == "__main__":
    main()
