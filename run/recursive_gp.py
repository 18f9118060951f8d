"""The study of Bilionis et al. (2014): does the satellite forecast a site better than the site's own record?

It trains the recursive Gaussian process on the whole map, and on each of nine cells alone, and scores them
on days held out. With no --data it uses a synthetic archive.

examples:
  python run/recursive_gp.py
  python run/recursive_gp.py --data archive/ --step-minutes 30 --timezone Asia/Manila
"""

import argparse
import sys
import warnings
from collections.abc import Iterator
from itertools import compress

import numpy as np
import pandas as pd
import xarray as xr

import sinag
from sinag.base.errors import InputError
from sinag.cli.console import note, progress_bar, run_command
from sinag.cli.options import values
from sinag.cli.options.data import (
    add_bbox,
    add_skip_bad,
    add_timezone,
    add_variable,
    add_window,
    window_from_arguments,
)
from sinag.cli.options.gp import GP_SETTINGS, add_gp_arguments, gp_from_arguments
from sinag.cli.options.runs import add_out, add_overwrite, add_seed
from sinag.cli.parsing import Parser
from sinag.cli.result_folder import ResultFolder, result_folder
from sinag.models.archive import hold_out
from sinag.models.forecast import lead_minutes
from sinag.reports.figures import gp as gp_figures
from sinag.reports.figures.style import save_png
from sinag.reports.tables import format_table, write_csv
from sinag.sky.clear_sky_index import DIMMEST_CLEAR_SKY, clear_sky_over, cos_zenith_over
from sinag.sky.conventions import is_synthetic
from sinag.sky.grid import as_irradiance, fingerprint, time_step
from sinag.sky.synthetic import synthetic_scene
from sinag.verify.replay import issue_frames
from sinag.verify.scores import crps, rank_share

SYNTHETIC_BOX, SYNTHETIC_DAYS = (124.0, 7.0, 125.2, 8.2), np.arange("2025-04-01", "2025-04-13", dtype="M8[D]")
MEMBERS = 50
HOURS_BETWEEN_FORECASTS = 4
SHOWN_LEADS = (10, 30, 60, 120, 180, 240, 360, 480)

Site = tuple[int, int]  # row and column


def study(archive: xr.DataArray, folder: ResultFolder, args: argparse.Namespace) -> None:
    days = hold_out(archive)
    untrained, sites = gp_from_arguments(args), nine_sites(archive)
    with progress_bar("Training on the map") as progress:
        satellite = untrained.train(archive, seed=args.seed, progress=progress)
    satellite.save(folder.draft("model.nc"))
    note(f"Training on {len(sites)} single sites.")
    alone = {site: untrained.train(at(archive, site), seed=args.seed) for site in sites}

    # Each day starts an hour later, so that the forecasts do not all meet dusk at the same lead.
    cases = [
        (day, issue)
        for number, day in enumerate(days.values())
        for issue in issue_frames(day, every=60)[number % HOURS_BETWEEN_FORECASTS :: HOURS_BETWEEN_FORECASTS]
    ]
    if not cases:
        raise InputError(
            "The held-out days have too little daylight to forecast from. Give a longer archive."
        )
    rows: list[tuple] = []
    examples = []
    with progress_bar("Forecasting") as progress:
        for done, (day, issue) in enumerate(cases, 1):
            forecasts = forecast_sites(day[: issue + 1], satellite, alone, args)
            rows += score_sites(forecasts, day)
            examples.append((day, issue, forecasts[sites[0]]))
            progress(done, len(cases))
    scores = pd.DataFrame(rows, columns=["model", "lead_minutes", "crps", "rank"])
    by_lead = scores.pivot_table("crps", "lead_minutes", "model", sort=False).sort_index()
    write_csv(by_lead.reset_index(), folder.draft("scores.csv"))

    day, issue, fans = max(examples, key=lambda case: interest(case[0], case[1], sites[0]))
    figures = {
        "components.png": gp_figures.components_figure(satellite, archive),
        "reconstruction.png": gp_figures.reconstruction_figure(satellite, day[[issue]], args.timezone),
        "fans.png": gp_figures.fan_figure(fans, at(day, sites[0]), args.timezone),
        "skill.png": gp_figures.skill_figure(by_lead, archive.attrs),
        "calibration.png": gp_figures.calibration_figure(scores, archive.attrs),
    }
    for name, figure in figures.items():
        save_png(figure, folder.draft(name))
    shown = by_lead[by_lead.index.isin(SHOWN_LEADS)].rename(index="+{:g} min".format).rename_axis("lead")
    kind = "SYNTHETIC " if is_synthetic(archive.attrs) else ""
    heading = (
        f"CRPS in W/m² at {len(sites)} sites, from {len(cases)} forecasts on {len(days)} held-out {kind}days:"
    )
    folder.report(heading, format_table(shown, [".1f"] * len(shown.columns)), verdict(by_lead))


def interest(day: xr.DataArray, issue: int, site: Site) -> float:
    """A changeable sky shows the most, if the forecast starts under as high a sun as training saw."""
    series = at(day, site)
    return float(abs(series[issue:].diff("time")).sum() * cos_zenith_over(series)[issue].item())


def verdict(crps: pd.DataFrame) -> str:
    better = crps["satellite"] < crps["one site"]
    ratio = (crps["satellite"] / crps["one site"]).mean()
    return (
        f"The satellite beats the site's own record at {better.sum()} of {len(crps)} leads; "
        f"on average its CRPS is {ratio:.2f} times as large.\n"
        "Forecasts that reach dusk drop out of the longer leads, which therefore hold other cases."
    )


def nine_sites(swr: xr.DataArray) -> list[Site]:
    """The middle cell first."""
    rows, columns = ([size // 2, size // 4, 3 * size // 4] for size in swr.shape[1:])
    return list(dict.fromkeys((row, column) for row in rows for column in columns))


def at(swr: xr.DataArray, site: Site) -> xr.DataArray:
    return swr.isel(lat=[site[0]], lon=[site[1]])


def forecast_sites(
    past: xr.DataArray,
    satellite: sinag.RecursiveGP,
    alone: dict[Site, sinag.RecursiveGP],
    args: argparse.Namespace,
) -> dict[Site, dict[str, xr.DataArray]]:
    steps = max(1, int(np.timedelta64(args.hours, "h") / time_step(past)))

    def forecast(swr: xr.DataArray, model: sinag.RecursiveGP | str) -> xr.DataArray:
        return sinag.nowcast(swr, steps, MEMBERS, args.seed, model)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sinag.SinagWarning)  # flow is here as it comes, trained or not
        whole = {"flow": forecast(past, "flow"), "persistence": forecast(past, "persistence")}
    by_satellite = forecast(past, satellite)
    return {
        site: {"satellite": at(by_satellite, site), "one site": forecast(at(past, site), model)}
        | {name: at(maps, site) for name, maps in whole.items()}
        for site, model in alone.items()
    }


def score_sites(forecasts: dict[Site, dict[str, xr.DataArray]], day: xr.DataArray) -> Iterator[tuple]:
    for site, by_model in forecasts.items():
        for name, forecast in by_model.items():
            members, observed = (
                forecast.to_numpy()[..., 0, 0],
                at(day, site).reindex(time=forecast["time"]).to_numpy()[:, 0, 0],
            )
            leads = lead_minutes(forecast)
            scores = zip(leads, crps(members, observed), rank_share(members, observed), strict=True)
            scored = np.isfinite(observed) & (clear_sky_over(forecast).ravel() >= DIMMEST_CLEAR_SKY)
            yield from ((name, *score) for score in compress(scores, scored))


def open_archive(args: argparse.Namespace) -> xr.DataArray:
    if args.data:
        return sinag.open_irradiance(
            args.data, args.bbox, *window_from_arguments(args), variable=args.variable, skip_bad=args.skip_bad
        )
    if args.start or args.end:
        raise InputError("--start and --end choose a part of --data. Add that, or drop them.")
    note("No --data was given, so this is a SYNTHETIC archive.")
    first, last, box = np.timedelta64(-2, "h"), np.timedelta64(10, "h"), args.bbox or SYNTHETIC_BOX
    days = [
        synthetic_scene(date + first, date + last, bbox=box, seed=n) for n, date in enumerate(SYNTHETIC_DAYS)
    ]
    return as_irradiance(xr.concat(days, "time"))


def main(argv: list[str] | None = None) -> None:
    args = build_parser().parse_args(argv)
    archive = open_archive(args)
    flags = {f"--{name.replace('_', '-')}": getattr(args, name) for name in (*GP_SETTINGS, "hours", "seed")}
    with result_folder(args.out, fingerprint(archive) | flags, overwrite=args.overwrite) as folder:
        study(archive, folder, args)
        folder.publish()


def build_parser() -> Parser:
    parser = Parser(description=__doc__)
    parser.add_argument(
        "--data", nargs="+", metavar="PATH", help="files, folders or patterns (default: a synthetic archive)"
    )
    add_bbox(parser)
    add_window(parser)
    add_timezone(parser)
    add_variable(parser)
    add_skip_bad(parser)
    parser.add_argument(
        "--hours", type=values.count(1, 24), default=8, help="how far to forecast (default: %(default)s)"
    )
    add_gp_arguments(parser)
    add_seed(parser)
    add_out(parser, "results/recursive_gp")
    add_overwrite(parser)
    return parser


if __name__ == "__main__":
    sys.exit(run_command(main))
