"""Write a small file of each stored kind, from synthetic data, for the current format version.

Run it once when the format version rises. The folders of earlier versions are never made again.
"""

import json
import os
import shutil
import sys
import tempfile
import warnings
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr
from pvlib.pvsystem import FixedMount

import sinag
from sinag.base.storage import FORMAT_VERSION
from sinag.cli.main import main
from sinag.sky.box import Box

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from on_duty import Duty
from ptree_server import ACCOUNT, HOST, serve
from simulated_plants import at_sites, chain_kw, synthetic_sky, wander

BOX = Box(125.0, 7.0, 125.2, 7.15)


def run(command, out, exit_code=0):
    assert main([*command.split(), "--out", str(out)]) == exit_code


def make_fits(folder, scratch):
    fit = "fit input.nc --end 2025-04-04T00:30 --smoother exact --iterations 8 --keep-fields"
    run(fit, scratch / "fit")
    for name in ("posterior.nc", "fields.nc"):
        shutil.copy(scratch / "fit" / name, folder)

    def stop_at_six(done, total):
        if done == 6:
            raise KeyboardInterrupt

    @contextmanager
    def progress_bar(label):
        yield stop_at_six

    with mock.patch("sinag.cli.console.progress_bar", progress_bar):
        run(fit, folder / "stopped_fit", exit_code=130)
    (folder / "stopped_fit" / ".sinag.lock").unlink(missing_ok=True)

    swr, checkpoint = sinag.open_irradiance("input.nc")[:4], folder / "stopped_enks.nc"
    with suppress(KeyboardInterrupt):
        sinag.AdvectionDiffusion().fit(swr, iterations=8, checkpoint=checkpoint, progress=stop_at_six)


def make_models(folder, swr):
    sinag.CloudFlow().train(swr, from_scratch=True).save(folder / "flow.nc")
    sinag.RecursiveGP(components=2).train(swr).save(folder / "gp.nc")
    # What a model's file fixes whatever the random numbers: each cell's quantiles, or its mean.
    flow = np.sort(sinag.nowcast(swr[:20], steps=2, model=folder / "flow.nc"), axis=0)
    gp = sinag.nowcast(swr[:20], steps=2, members=10_000, model=folder / "gp.nc").to_numpy().mean(axis=0)
    expected = {"flow": (("level", *swr.dims), flow), "gp": (swr.dims, gp)}
    xr.Dataset(expected).to_netcdf(folder / "expected.nc")


def make_plants(folder):
    table = pd.DataFrame({"name": ["synthetic"], "lat": 7.1, "lon": 125.1, "capacity_kw": 1000})
    sky = synthetic_sky(7.1, 125.1, days=12, start="2025-03-28")
    kw = chain_kw(sky, 7.1, 125.1, [(1100, FixedMount(20, 150))]).where(sky.index.hour != 1, sky / 2)
    noisy = kw * (1 + 0.05 * wander(np.random.default_rng(1), len(kw), 0.8))
    sinag.calibrate(table, at_sites(synthetic=sky), at_sites(synthetic=noisy)).save(folder / "plants.nc")
    members = sinag.power(sinag.open_irradiance("input.nc").expand_dims(member=5), folder / "plants.nc")
    xr.Dataset({"quantiles": (members.dims, np.sort(members, axis=0))}).to_netcdf(
        folder / "expected_power.nc"
    )


def make_history(folder, scratch, swr):
    table = pd.DataFrame({"name": ["synthetic"], "lat": 7.1, "lon": 125.1, "capacity_kw": 1000})
    kw = (0.9 * sinag.power(swr, table)).to_pandas().add_suffix(" (kW)").tz_localize("UTC")
    kw.to_csv(log := scratch / "meters.csv")
    duty = Duty(scratch / "live", table, meters=log, model="flow", members=4, steps=2)
    for end in (18, 19, 20, 21):
        duty.issue(swr[:end])
    duty.publisher.follow_meters()
    shutil.copy(scratch / "live" / "history.sqlite", folder)
    with duty.client() as client:
        routes = ("/v1/forecast", "/v1/forecast?issued=2025-04-04T02:50Z", "/v1/track-record?site=synthetic")
        (folder / "expected_replies.json").write_text(
            json.dumps({route: client.get(route).json() for route in routes})
        )


def download_scan(scratch):
    os.environ.update(ACCOUNT)
    with serve(scratch / "server") as server:
        disk = server.publish(time := "2025-04-04T03:00", extent=(124, 6, 126, 8))
        sinag.download(scratch / "download", time, time, bbox=BOX, url=f"ftp://{HOST}:{server.port}")
    return disk


def make_results(folder, scratch, swr):
    log = (0.9 * swr[:, 1, 2]).to_dataframe("ghi").assign(station="synthetic")
    log.dropna().to_csv(scratch / "log.csv")
    run(f"fuse input.nc --stations {scratch / 'log.csv'} --iterations 8", scratch / "fuse")
    run("nowcast input.nc --steps 2 --members 3", scratch / "nowcast")
    run("backtest input.nc --models persistence --steps 1 --members 2", scratch / "backtest")
    disk = download_scan(scratch)
    for made, name in {
        "fuse/fused.nc": "fused.nc",
        "fuse/posterior.nc": "barcast.nc",
        "nowcast/forecast.nc": "forecast.nc",
        "backtest/days/2025-04-04.nc": "backtest_day.nc",
        f"download/{disk.name}": "scan.nc",
    }.items():
        shutil.copy(scratch / made, folder / name)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sinag.SinagWarning)
    os.environ["SINAG_ENGINE"] = "numpy"  # a checkpoint belongs to its engine, and this one is everywhere
    target = Path(__file__).resolve().with_name(f"format_{FORMAT_VERSION}")
    target.mkdir()
    os.chdir(target)
    scene = sinag.synthetic_scene("2025-04-04T00:00", "2025-04-04T07:30", bbox=BOX)
    scene.to_netcdf("input.nc")
    with tempfile.TemporaryDirectory() as temporary:
        make_fits(target, Path(temporary))
        make_models(target, scene)
        make_plants(target)
        make_results(target, Path(temporary), scene)
        make_history(target, Path(temporary), scene)
