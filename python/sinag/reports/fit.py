"""What every fit leaves behind: its posterior, its figures and its description."""

from collections.abc import Callable, Mapping
from datetime import tzinfo
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from sinag.engine import get_engine
from sinag.models.advection.posterior import Posterior
from sinag.models.advection.specification import Specification
from sinag.models.chains import why_too_short
from sinag.reports.figures.posterior import advection_figure, covariate_units, field_figure, trace_figure
from sinag.reports.figures.style import save_png
from sinag.reports.tables import format_table, write_csv
from sinag.sky.conventions import is_synthetic
from sinag.sky.times import format_period

_HEADINGS = {"hdi_low": "95% HDI from", "hdi_high": "to", "ess": "ESS", "r_hat": "R-hat"}
_FORMATS = (".4g", ".2g", ".4g", ".4g", ".0f", ".2f")
_SAMPLERS_COORDINATES = ["diffusion_contrast", "diffusion_correlation"]  # `diffusion` says the same
_PRESSED = 0.98  # of the way up β's prior
_WORST_NU = "Of ν[step, component], only those with the lowest effective sample size (ESS) and highest R-hat."


def save_fit(posterior: Posterior, folder: Path, zone: tzinfo, exact: Posterior | None = None) -> None:
    """`exact`, here and below, is the exact sampler's fit of the same data, to show beside an EnKS's."""
    posterior.save(folder / "posterior.nc")
    write_csv(posterior.summary().reset_index(names="parameter"), folder / "summary.csv")
    save_png(advection_figure(posterior, zone, exact), folder / "figure1_advection.png")
    save_png(field_figure(posterior, zone), folder / "figure2_field.png")
    save_png(trace_figure(posterior, zone, exact), folder / "traces.png")


def describe_data(swr: xr.DataArray, zone: tzinfo) -> str:
    frames, rows, columns = swr.shape
    scans = int(swr.notnull().any(("lat", "lon")).sum())
    return (
        f"{'SYNTHETIC, ' if is_synthetic(swr.attrs) else ''}{rows} × {columns} cells, "
        f"{format_period(swr['time'].to_numpy(), zone)}, {scans} scans in {frames} slots"
    )


def describe_engine() -> str:
    engine = get_engine()
    return f"{engine.name} ({engine.description})"


def describe_fit(posterior: Posterior, zone: tzinfo, exact: Posterior | None = None) -> str:
    model, smoother = posterior.settings["model"], posterior.settings["smoother"]
    variances = ", ".join(
        f"{name} " + ("learned" if model.get(f"{name}_variance_prior") else f"{model[f'{name}_variance']:g}")
        for name in ("process", "error", "advection")
    )
    method = "exact"
    if "size" in smoother:
        kind = "as printed" if smoother["as_printed"] else "tapered"
        method = f"EnKS, {kind}, {smoother['size']} members, lag {smoother['lag']}"

    def of_both(describe: Callable[[Posterior], str]) -> str:
        return describe(posterior) + (f" (exact: {describe(exact)})" if exact else "")

    unstable = f"{posterior.unstable_share:.1%} of the drawn steps have 2|ν|² > β or β > ¼"
    facts = {
        "Data": describe_data(posterior.observed, zone),
        "Model": f"{model['boundary']} edges{', clear-sky scaling' if model['clear_sky'] else ''}; "
        f"variances: {variances}",
        "Dynamics": _describe_dynamics(model),
        "Inputs": _describe_inputs(posterior),
        "Smoother": method,
        "Chains": _describe_chains(posterior),
        "Exact": _describe_chains(exact) if exact else "",
        "Engine": describe_engine(),
        "Fit": of_both(lambda fit: f"DIC {fit.dic:,.0f}, WAIC {fit.waic:,.0f}"),
        "Mean ν": of_both(_describe_mean_advection),
        "Field": "mean posterior sd " + of_both(lambda fit: f"{float(fit.field['sd'].mean()):.1f} W/m²"),
        "Unstable": "" if model.get("transport") == "spectral" else unstable,
        "Prior": _describe_pressed_prior(posterior),
        "Caution": "" if exact else why_too_short(posterior.summary()),  # else the verdict on the two says it
    }
    return "\n".join(f"{name:<10}{fact}" for name, fact in facts.items() if fact)


def parameter_table(
    posterior: Posterior, exact: Posterior | None = None, published: pd.DataFrame | None = None
) -> str:
    """The static parameters, with any `published` rows among them, and the ν that mixed worst."""
    fits = {", EnKS": posterior, ", exact": exact} if exact else {"": posterior}
    static, worst = [] if published is None else [published], []
    for label, fit in fits.items():
        summary = fit.summary().drop(_SAMPLERS_COORDINATES, errors="ignore")
        is_nu = summary.index.str.startswith("nu[")
        static.append(summary[~is_nu].add_suffix(label, axis=0))
        worst.append(_worst_mixed(summary[is_nu]).add_suffix(label, axis=0))
    table = pd.concat([pd.concat(static).sort_index(), *worst])[summary.columns]
    text = format_table(table.rename(columns=_HEADINGS).rename_axis("parameter"), _FORMATS)
    return f"{text}\n{_WORST_NU}" if any(map(len, worst)) else text


def _worst_mixed(summary: pd.DataFrame) -> pd.DataFrame:
    """The rows with the lowest ESS and the highest R-hat; none if the chain is too short to have them."""
    worst = summary.dropna().nsmallest(1, "ess").index.union(summary.dropna().nlargest(1, "r_hat").index)
    return summary.loc[worst]


def _describe_dynamics(model: Mapping[str, Any]) -> str:
    """Where they are not the paper's."""
    low, high = model["beta_range"]
    departures = {
        "spectral transport": model.get("transport") == "spectral",
        "anisotropic diffusion": model.get("anisotropic"),
        "Matérn innovations": model.get("innovations") == "matern",
        f"β from {low:g} to {high:g}": (low, high) != Specification.beta_range,
    }
    return ", ".join(words for words, holds in departures.items() if holds)


def _describe_inputs(posterior: Posterior) -> str:
    facts = []
    if units := covariate_units(posterior):
        each = ", ".join(f"{name} ({unit})" for name, unit in units.items())
        facts.append(f"gamma is in W/m² for one unit of {each}")
    if wind := posterior._groups.get("wind"):
        east, north = (float(wind[component].mean()) for component in ("u", "v"))
        facts.append(f"ν is what is left by a wind of {east:.1f} m/s east, {north:.1f} north on average")
    return "; ".join(facts)


def _describe_pressed_prior(posterior: Posterior) -> str:
    """Only for spectral transport: the stencil has nothing to gain from a wider prior."""
    model = posterior.settings["model"]
    low, high = model["beta_range"]
    if model.get("transport") != "spectral" or posterior.draws["beta"].max() < low + _PRESSED * (high - low):
        return ""
    return f"β reaches the top of its prior, {high:g}. Widen it, as with --beta-range {low:g} {8 * high:g}."


def _describe_chains(posterior: Posterior) -> str:
    chain = posterior.settings["chain"]
    return (
        f"{chain['chains']} of {chain['iterations']} iterations, burn-in {chain['burn_in']}, "
        f"{posterior.draws.sizes['draw']} draws kept from each, seed {chain['seed']}"
    )


def _describe_mean_advection(posterior: Posterior) -> str:
    east, north = posterior.draws["nu"].isel(time=slice(None, -1)).mean(("chain", "draw", "time")).to_numpy()
    return f"{east:.3f} east, {north:.3f} north"
