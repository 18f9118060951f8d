"""The files of a fusion. Every command reads the fused field as it reads a satellite's."""

from collections.abc import Callable
from datetime import tzinfo
from pathlib import Path

import pandas as pd

from sinag.base.storage import write_netcdf
from sinag.models.barcast.fusion import KIND, Fusion
from sinag.readers.images.files import FUSED
from sinag.reports.figures.fusion import fusion_figure
from sinag.reports.figures.style import save_png
from sinag.reports.tables import format_table, write_csv


def write_fusion(fusion: Fusion, path_of: Callable[[str], Path], zone: tzinfo) -> None:
    """The field, the two tables and the figure, each at the `path_of` its name."""
    write_netcdf(path_of(FUSED), KIND, {"/": fusion.to_dataset()})
    write_csv(fusion.bias().round(4).reset_index(), path_of("bias.csv"))
    write_csv(_every_station(fusion), path_of("leave_one_out.csv"))
    save_png(fusion_figure(fusion, zone), path_of("fused.png"))


def describe_fusion(fusion: Fusion) -> str:
    bias, errors = fusion.bias(), fusion.leave_one_out()
    estimate, (middle, low, high) = bias["estimate"], bias.loc["mean_bias_w_m2"]
    without = "each station" if len(errors) > 1 else "each fifth of the record"
    return (
        f"The satellite's bias by day is {middle:+.0f} W/m² (90% interval {low:+.0f} to {high:+.0f}). "
        f"Its clear-sky index is {estimate['offset']:.2f} + {estimate['gain']:.2f} × the true one.\n"
        f"\nErrors in W/m², with {without} left out in turn:\n\n"
        f"{format_table(errors, ['d', '+.1f', '.1f', '+.1f', '.1f'])}\n"
    )


def _every_station(fusion: Fusion) -> pd.DataFrame:
    """The errors of those that were used, and then why each of the others was not."""
    errors, left_out = fusion.leave_one_out(), fusion.network.left_out
    table = errors.astype(float).round(1).reindex([*errors.index, *left_out]).astype({"frames": "Int64"})
    return table.assign(left_out=pd.Series(left_out, dtype=object)).reset_index(names="station")
