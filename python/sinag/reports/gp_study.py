"""The files and the verdict of run/recursive_gp.py."""

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from pathlib import Path

import pandas as pd
import xarray as xr

from sinag.models.forecast import issue_time
from sinag.models.recursive_gp.model import RecursiveGP
from sinag.reports.figures import gp as gp_figures
from sinag.reports.figures.style import save_png
from sinag.reports.tables import format_table, write_csv
from sinag.sky.clear_sky_index import cos_zenith_over
from sinag.sky.conventions import is_synthetic

_SHOWN_LEADS = (10, 30, 60, 120, 180, 240, 360, 480)

Forecasts = Mapping[str, xr.DataArray]  # each model's, on (site, member, time)


def write_study(
    folder: Path,
    archive: xr.DataArray,
    held_out_days: int,
    zone: tzinfo,
    *,
    model: RecursiveGP,
    days: Sequence[xr.DataArray],
    forecasts: Sequence[Forecasts],
    scores: pd.DataFrame,
) -> list[str]:
    """Write the model, the table and the figures, and return the sections of the report.

    `days` holds the day of each of the `forecasts`.
    """
    model.save(folder / "model.nc")
    scores = scores.rename(columns={"lead": "lead_minutes"}).reset_index(drop=True)
    by_lead = scores.pivot_table("crps", "lead_minutes", "model", sort=False).sort_index()
    write_csv(by_lead.reset_index(), folder / "scores.csv")

    day, example = max(zip(days, forecasts, strict=True), key=lambda case: _variability_ahead(*case))
    fans = {name: forecast.isel(site=0) for name, forecast in example.items()}
    scan = day.sel(time=[issue_time(example["satellite"])])
    figures = {
        "components.png": gp_figures.components_figure(model, archive),
        "reconstruction.png": gp_figures.reconstruction_figure(model, scan, zone),
        "fans.png": gp_figures.fan_figure(fans, _at_first_site(day, example), zone),
        "skill.png": gp_figures.skill_figure(by_lead, archive.attrs),
        "calibration.png": gp_figures.calibration_figure(scores, archive.attrs),
    }
    for name, figure in figures.items():
        save_png(figure, folder / name)

    shown = by_lead[by_lead.index.isin(_SHOWN_LEADS)].rename(index="+{:g} min".format).rename_axis("lead")
    kind = "SYNTHETIC " if is_synthetic(archive.attrs) else ""
    heading = (
        f"CRPS in W/m² at {example['satellite'].sizes['site']} sites, from {len(forecasts)} forecasts "
        f"on {held_out_days} held-out {kind}days:"
    )
    return [heading, format_table(shown, [".1f"] * len(shown.columns)), _verdict(by_lead)]


def _at_first_site(day: xr.DataArray, forecasts: Forecasts) -> xr.DataArray:
    return day.sel({axis: forecasts["satellite"][axis].to_numpy()[:1] for axis in ("lat", "lon")})


def _variability_ahead(day: xr.DataArray, forecasts: Forecasts) -> float:
    """A changeable sky shows the most, if the forecast starts under as high a sun as training saw."""
    series = _at_first_site(day, forecasts)
    issue = int(series["time"].searchsorted(issue_time(forecasts["satellite"])))
    return float(abs(series[issue:].diff("time")).sum() * cos_zenith_over(series)[issue].item())


def _verdict(crps: pd.DataFrame) -> str:
    better = crps["satellite"] < crps["one site"]
    ratio = (crps["satellite"] / crps["one site"]).mean()
    return (
        f"The satellite beats the site's own record at {better.sum()} of {len(crps)} leads; "
        f"on average its CRPS is {ratio:.2f} times as large.\n"
        "Forecasts that reach dusk drop out of the longer leads, which therefore hold other cases."
    )
