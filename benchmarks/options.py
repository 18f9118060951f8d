"""What each option of the advection–diffusion model adds on one day: to the evidence, and to a forecast.

    python benchmarks/options.py ARCHIVE 2026-04-08T03:00 docs/images/options.png

Each model is fitted to the two hours from that time, in UTC, and forecasts the next one. The covariate is
each cell's usual excess over the map at that time of day, from the two weeks before.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import sinag
from sinag.reports.figures.style import COLOURS, WATTS, new_figure, save_png, styled

FITTED, AHEAD, STEP = 12, 6, np.timedelta64(10, "m")
WEAK_PRIOR = (2, 500)


def ladder(usual: xr.Dataset) -> Iterator[tuple[str, sinag.AdvectionDiffusion, dict[str, Any]]]:
    """Each model adds to the one before, but for the wind, which needs the stencil."""
    model = sinag.AdvectionDiffusion(clear_sky=True)
    yield "the paper's, with the sun", model, {}
    model = replace(model, process_variance_prior=WEAK_PRIOR, error_variance_prior=WEAK_PRIOR)
    yield "+ learned variances", model, {}
    model = replace(model, boundary="open")
    yield "+ open edges", model, {}
    yield "(+ the images' wind)", model, {"wind": "images"}
    model = replace(model, transport="spectral", beta_range=(0, 2))
    yield "+ spectral transport", model, {}
    model = replace(model, anisotropic=True)
    yield "+ anisotropy", model, {}
    model = replace(model, innovations="matern")
    yield "+ Matérn innovations", model, {}
    yield "+ a covariate", model, {"covariates": usual}


def compare(archive: str, start: np.datetime64) -> pd.DataFrame:
    times = start + STEP * np.arange(FITTED + AHEAD)
    swr = sinag.open_irradiance(archive, start=start - np.timedelta64(14, "D"), end=times[-1])
    train, test = swr.sel(time=times[:FITTED]), swr.sel(time=times[FITTED:])
    earlier = (times - np.arange(1, 15)[:, None] * np.timedelta64(1, "D")).ravel()
    usual = swr.reindex(time=earlier).mean("time")
    covariates = (usual - usual.mean()).fillna(0).assign_attrs(units="W m-2").to_dataset(name="usual")
    rows = {}
    for label, model, inputs in ladder(covariates):
        posterior = model.fit(train, sinag.ExactSmoother(), iterations=200, burn_in=60, **inputs)
        evidence, error = np.divide(posterior.log_evidence(), int(train.count()))
        forecast = posterior.forecast(AHEAD, 100)
        blocks = (each.coarsen(lat=10, lon=10, boundary="trim").mean() for each in (forecast, test))  # type: ignore[attr-defined]
        cell, block = (float(sinag.score(*pair)["crps"].mean()) for pair in ((forecast, test), blocks))
        rows[label] = {"evidence": evidence, "error": error, "cell": cell, "block": block}
        print(f"{label:26}", *(f"{name} {value:.4f}" for name, value in rows[label].items()), flush=True)
    return pd.DataFrame(rows).T


@styled
def draw(table: pd.DataFrame, title: str) -> Figure:
    panels = {
        "Log evidence for each observation,\nover the first model's (higher is better)": (
            table["evidence"] - table["evidence"].iloc[0],
            "%.2f",
        ),
        f"CRPS of a cell in the next hour,\n{WATTS} (lower is better)": (table["cell"], "%.1f"),
        f"CRPS of a 50 km block's mean,\n{WATTS} (lower is better)": (table["block"], "%.1f"),
    }
    figure = new_figure(title, 3.6, {})
    axes = figure.subplots(1, 3, sharey=True)
    colours = [COLOURS[label.startswith("(")] for label in table.index]
    for panel, (heading, (values, form)) in zip(axes, panels.items(), strict=True):
        panel.bar_label(panel.barh(table.index, values, color=colours), fmt=form, padding=3)
        panel.set(title=heading, xmargin=0.18)
    axes[0].invert_yaxis()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("archive")
    parser.add_argument("start", type=np.datetime64)
    parser.add_argument("figure")
    args = parser.parse_args()
    warnings.simplefilter("ignore", sinag.SinagWarning)
    save_png(draw(compare(args.archive, args.start), f"Two hours from {args.start} UTC"), args.figure)


if __name__ == "__main__":
    main()
