"""What every fit leaves behind: its posterior, its figures and its description."""

from datetime import tzinfo

import pandas as pd
import xarray as xr

from sinag.cli.console import say
from sinag.cli.result_folder import POSTERIOR, ResultFolder
from sinag.data.conventions import is_synthetic
from sinag.data.times import format_period
from sinag.engine import get_engine
from sinag.models.advection.posterior import Posterior
from sinag.models.chains import why_too_short
from sinag.outputs.figures.posterior import advection_figure, field_figure, trace_figure
from sinag.outputs.figures.style import save_png
from sinag.outputs.tables import format_table, write_csv
from sinag.storage import write_text

_HEADINGS = {"hdi_low": "95% HDI from", "hdi_high": "to", "ess": "ESS", "r_hat": "R-hat"}
_FORMATS = (".4g", ".2g", ".4g", ".4g", ".0f", ".2f")


def save_fit(posterior: Posterior, folder: ResultFolder, zone: tzinfo) -> None:
    posterior.save(folder.draft(POSTERIOR))
    write_csv(posterior.summary().reset_index(names="parameter"), folder.draft("summary.csv"))
    save_png(advection_figure(posterior, zone), folder.draft("figure1_advection.png"))
    save_png(field_figure(posterior, zone), folder.draft("figure2_field.png"))
    save_png(trace_figure(posterior, zone), folder.draft("traces.png"))


def report(folder: ResultFolder, *sections: str) -> None:
    """Show the sections, and keep them in results.txt."""
    text = "\n\n".join(section for section in sections if section)
    write_text(folder.draft("results.txt"), f"{text}\n")
    say(f"\n{text}\n")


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


def describe_fit(posterior: Posterior, zone: tzinfo) -> str:
    model, smoother, chain = (posterior.settings[part] for part in ("model", "smoother", "chain"))
    variances = ", ".join(
        f"{name} " + ("learned" if model.get(f"{name}_variance_prior") else f"{model[f'{name}_variance']:g}")
        for name in ("process", "error", "advection")
    )
    method = "exact"
    if "size" in smoother:
        kind = "as printed" if smoother["as_printed"] else "tapered"
        method = f"EnKS, {kind}, {smoother['size']} members, lag {smoother['lag']}"
    nu = posterior.draws["nu"].isel(time=slice(None, -1)).mean(("chain", "draw", "time"))
    facts = {
        "Data": describe_data(posterior.observed, zone),
        "Model": f"{model['boundary']} edges{', clear-sky scaling' if model['clear_sky'] else ''}; "
        f"variances: {variances}",
        "Smoother": method,
        "Chains": f"{chain['chains']} of {chain['iterations']} iterations, burn-in {chain['burn_in']}, "
        f"{posterior.draws.sizes['draw']} draws kept from each, seed {chain['seed']}",
        "Engine": describe_engine(),
        "Fit": f"DIC {posterior.dic:,.0f}, WAIC {posterior.waic:,.0f}",
        "Mean ν": f"{float(nu[0]):.3f} east, {float(nu[1]):.3f} north",
        "Field": f"mean posterior sd {float(posterior.field['sd'].mean()):.1f} W/m²",
        "Unstable": f"{posterior.unstable_share:.1%} of the drawn steps have 2|ν|² > β or β > ¼",
        "Caution": why_too_short(posterior.summary()),
    }
    return "\n".join(f"{name:<10}{fact}" for name, fact in facts.items() if fact)


def parameter_table(posterior: Posterior, beside: pd.DataFrame | None = None) -> str:
    """The static parameters, with any rows of `beside` among them. summary.csv has each ν too."""
    summary = posterior.summary()
    static = summary[~summary.index.str.startswith("nu[")]
    table = static if beside is None else pd.concat([static, beside]).sort_index()
    return format_table(table.rename(columns=_HEADINGS).rename_axis("parameter"), _FORMATS)
