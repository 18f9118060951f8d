"""The words for what the exact sampler finds, when it is run beside an EnKS on the same data."""

from pathlib import Path

import pandas as pd

from sinag.base.errors import warn
from sinag.models.advection.posterior import Posterior
from sinag.models.chains import why_too_short
from sinag.reports.tables import format_table, write_csv

EXACT = "exact.nc"

_WORDS = {
    "alpha": "α",
    "beta": "β",
    "process_variance": "σ_η²",
    "error_variance": "σ_ε²",
    "advection_variance": "σ_ν²",
    "nu strength": "ν's strength",
    "nu by step": "ν step by step",
    "field mean": "the field's mean",
    "field sd": "the field's sd",
}


def save_exact(exact: Posterior, folder: Path) -> None:
    exact.save(folder / EXACT)
    write_csv(exact.summary().reset_index(names="parameter"), folder / "exact_summary.csv")


def difference_table(differences: pd.DataFrame) -> str:
    def show(name: str, amount: float) -> str:
        """In percent of the exact value, but for the field's mean, whose tolerance is absolute."""
        if name == "field mean":
            return f"{amount:.1f} W/m²"
        return f"{amount / differences.loc[name, 'exact_size']:.1%}"

    rows = {
        _in_words(name): (
            show(name, found.distance),
            show(name, found.limit),
            "yes" if found.agrees else "NO",
        )
        for name, found in differences.iterrows()
    }
    table = pd.DataFrame.from_dict(rows, "index", columns=["difference", "limit", "agrees"])
    return format_table(table.rename_axis("EnKS against exact"), ["s"] * table.shape[1])


def verdict(differences: pd.DataFrame, fit: Posterior, exact: Posterior, longer_chain: str) -> str:
    """One line: whether the two agree, and whose intervals can be trusted. `longer_chain` is a flag."""
    if disputed := _disputed(differences):
        line = f"The EnKS disagrees with the exact sampler on {disputed}."
    else:
        line = "The EnKS agrees with the exact sampler."
        if why_too_short(fit.summary()):
            line += f" Its chain is short, so its own intervals need {longer_chain}."
    if why_too_short(exact.summary()):
        line += " Some of the exact chain's intervals are rough: see its ESS and R-hat."
    return line


def warn_of_disagreement(differences: pd.DataFrame, fit: Posterior) -> None:
    if disputed := _disputed(differences):
        as_printed = fit.settings["smoother"]["as_printed"]
        remedy = "--smoother enks" if as_printed else "more --members or a longer --lag"
        warn(
            f"The EnKS disagrees with the exact sampler on {disputed}, and the maps and the forecast are "
            f"the EnKS's. Use {EXACT}, or run again with --smoother exact, or with {remedy}."
        )


def _in_words(name: str) -> str:
    return _WORDS.get(name, name.replace("gamma[", "γ[", 1))


def _disputed(differences: pd.DataFrame) -> str:
    words = [_in_words(name) for name in differences.index[~differences["agrees"]]]
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)
