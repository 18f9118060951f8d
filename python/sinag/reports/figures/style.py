"""What all figures share: their look, their labels, and how they are saved.

Figures are plain `Figure` objects, which pyplot never sees. Decorate a function that draws one
with `styled`.
"""

from collections.abc import Mapping
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from sinag.base.storage import PathLike, atomic_path
from sinag.sky.conventions import is_synthetic

PAGE_WIDTH = 10.0  # inches; the type is still legible at 7
WATTS = "W m$^{-2}$"

# Okabe and Ito's palette, which every common kind of colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MISSING_COLOUR = "#C8C8C8"

_STYLE = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "figure.titlesize": 11,
    "savefig.dpi": 220,
    "savefig.bbox": "tight",
}

styled = style.context(["default", _STYLE])


def new_figure(title: str, height: float, attrs: Mapping[Any, Any]) -> Figure:
    """An empty figure of a page's width. `attrs` are the data's, and say whether they are synthetic."""
    figure = Figure((PAGE_WIDTH, height), layout="compressed")
    figure.suptitle(f"SYNTHETIC DATA, not observations\n{title}" if is_synthetic(attrs) else title)
    return figure


@styled
def save_png(figure: Figure, path: PathLike) -> None:
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format="png", metadata={"Title": figure.get_suptitle()})
