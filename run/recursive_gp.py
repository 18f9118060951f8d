"""The study of Bilionis et al. (2014): does the satellite forecast a site better than the site's own record?

It trains the recursive Gaussian process on the whole map, and on each of nine cells alone, and scores them
on days held out. With no --data it uses a synthetic archive.

examples:
  python run/recursive_gp.py
  python run/recursive_gp.py --data archive/ --step-minutes 30 --timezone Asia/Manila
"""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import sinag
from sinag.cli.experiments import recursive_gp as command_line

MEMBERS = 50
HOURS_BETWEEN_FORECASTS = 4
DAYLIGHT = 30.0  # W/m² of a clear sky; in less light the satellite's values are mostly error

Cell = dict[str, list[int]]  # for `isel`, which then gives a grid of one cell


def study(
    train: xr.DataArray,
    test_days: Sequence[xr.DataArray],
    model: sinag.RecursiveGP = sinag.RecursiveGP(),
    hours: int = 8,
    seed: int = 1,
    progress: Callable[[str], Any] = lambda _: None,
) -> dict[str, Any]:
    """It uses only public names, so it can be pasted into a notebook with the functions below.

    `train` is an archive without the `test_days`. `progress` gives each stage's callback, from its name.
    """
    # The two models: factors of the whole map with their dynamics, and the same for one site's record.
    cells = nine_cells(train)
    satellite = model.train(train, seed=seed, progress=progress("Training on the map"))
    print(f"Training on {len(cells)} single sites.", file=sys.stderr)
    one_site = [model.train(train.isel(cell), seed=seed) for cell in cells]

    # Each day starts an hour later, so that the forecasts do not all meet dusk at the same lead.
    cases = [
        (day, issued)
        for number, day in enumerate(test_days)
        for issued in daylight_hours(day)[number % HOURS_BETWEEN_FORECASTS :: HOURS_BETWEEN_FORECASTS]
    ]
    if not cases:
        raise sinag.InputError(
            "The held-out days have too little daylight to forecast from. Give a longer archive."
        )

    scores: list[pd.DataFrame] = []
    forecasts, report = [], progress("Forecasting")
    size = {
        "steps": max(1, int(np.timedelta64(hours, "h") / step_of(train))),
        "members": MEMBERS,
        "seed": seed,
    }
    for done, (day, issued) in enumerate(cases, 1):
        # Sample paths from the latest two states, for the map and for each site alone.
        past = day.sel(time=slice(issued))
        maps = {"satellite": sinag.nowcast(past, model=satellite, **size)}
        alone = [sinag.nowcast(past.isel(c), model=m, **size) for c, m in zip(cells, one_site, strict=True)]

        # Beyond the paper: two baselines. Flow is here as it comes, so its advice to train is no use.
        with warnings.catch_warnings(action="ignore", category=sinag.SinagWarning):
            maps |= {name: sinag.nowcast(past, model=name, **size) for name in ("flow", "persistence")}
        at_sites = {name: as_sites([forecast.isel(c) for c in cells]) for name, forecast in maps.items()}
        forecasts.append({"satellite": at_sites["satellite"], "one site": as_sites(alone)} | at_sites)

        # The CRPS at the sites by day, and the observations' ranks among the members, for calibration.
        records = [day.isel(cell) for cell in cells]
        observed = as_sites([record.where(sinag.clear_sky(record) >= DAYLIGHT) for record in records])
        scores += score_each(forecasts[-1], observed)
        if report:
            report(done, len(cases))
    if not scores:
        raise sinag.InputError("The held-out days have no scan to score against. Give a longer archive.")
    days = [day for day, _ in cases]
    return {"model": satellite, "days": days, "forecasts": forecasts, "scores": pd.concat(scores)}


def nine_cells(swr: xr.DataArray) -> list[Cell]:
    """The middle one first; fewer on a small map."""
    rows, columns = (
        dict.fromkeys([n // 2, n // 4, 3 * n // 4]) for n in (swr.sizes["lat"], swr.sizes["lon"])
    )
    return [{"lat": [row], "lon": [column]} for row in rows for column in columns]


def daylight_hours(day: xr.DataArray) -> np.ndarray:
    """The times on the hour at which one of the last three scans shows half the map by day."""
    shown = (day.notnull() & (sinag.clear_sky(day) >= DAYLIGHT)).mean(("lat", "lon"))
    fresh = shown.rolling(time=3, min_periods=1).max().to_numpy() >= 0.5
    times, step = day["time"].to_numpy(), step_of(day)
    on_the_hour = (times - np.datetime64(0, "s")) // step % max(1, round(np.timedelta64(1, "h") / step)) == 0
    return times[1:-1][(fresh & on_the_hour)[1:-1]]


def step_of(swr: xr.DataArray) -> np.timedelta64:
    return np.diff(swr["time"].to_numpy()).min()


def as_sites(cells: Sequence[xr.DataArray]) -> xr.DataArray:
    """Grids of one cell each, side by side on `site`."""
    sites = xr.concat(
        [cell.isel(lat=0, lon=0) for cell in cells], "site", coords=["lat", "lon"], compat="override"
    )
    return sites.assign_coords(site=[str(number) for number in range(len(cells))])


def score_each(forecasts: dict[str, xr.DataArray], observed: xr.DataArray) -> Iterator[pd.DataFrame]:
    """A row for each model, site and lead that has an observation."""
    for name, forecast in forecasts.items():
        if observed.reindex(time=forecast["time"]).notnull().any():
            points = sinag.score(forecast, observed, by=None).to_dataframe(["site", "time"])
            yield points[["lead", "crps", "rank"]].dropna().assign(model=name)


def build_parser() -> command_line.Parser:
    return command_line.build_parser(__doc__)


def main(argv: list[str] | None = None) -> None:
    command_line.run(study, build_parser().parse_args(argv))


if __name__ == "__main__":
    sys.exit(command_line.run_command(main))
