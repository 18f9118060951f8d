"""What all figures share: their look, their labels, and how they are saved.

Figures are plain `Figure` objects, which pyplot never sees. Decorate a function that draws one
with `styled`.
"""

from collections.abc import Mapping
from datetime import UTC, datetime, tzinfo
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure

from sinag.data.times import format_time
from sinag.storage import PathLike, atomic_path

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


def is_synthetic(attrs: Mapping[Any, Any]) -> bool:
    return str(attrs.get("synthetic", "")).lower() in ("true", "1", "yes")


def local_time(time: np.datetime64, zone: tzinfo) -> datetime:
    return time.astype("datetime64[s]").item().replace(tzinfo=UTC).astimezone(zone)


def format_period(times: np.ndarray, zone: tzinfo) -> str:
    """2026-04-08 09:00 to 13:50 UTC+08:00, with a second date or offset only where it differs."""
    first_day, first_clock, first_zone = format_time(times[0], zone).split()
    last_day, last_clock, last_zone = format_time(times[-1], zone).split()
    start = f"{first_day} {first_clock}" + (f" {first_zone}" if first_zone != last_zone else "")
    end = (f"{last_day} " if last_day != first_day else "") + f"{last_clock} {last_zone}"
    return f"{start} to {end}"
