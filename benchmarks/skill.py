"""The skill of Sinag's forecasters on an archive's held-out days.

    python benchmarks/skill.py ARCHIVE flow persistence advection-diffusion trained.nc
    python benchmarks/skill.py ARCHIVE --paper-options
    python benchmarks/skill.py ARCHIVE flow steps --hours 2

A model is a name, a file or `recent-indices`. `--paper-options` scores the paper's model with each option.
Both references are always scored. So are the means of square blocks, which stand for fleets of plants.
"""

import argparse
import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr

import sinag
from sinag.models.archive import held_out, split_days
from sinag.models.distributions import Generator
from sinag.models.forecast import Forecaster, persist
from sinag.models.forecasting import resolve_model
from sinag.sky.clear_sky_index import clear_sky_over, to_index
from sinag.sky.grid import cell_size_km, step_minutes
from sinag.verify.backtest.summary import Summary
from sinag.verify.references import ENSEMBLE, PERSISTENCE, PersistenceEnsemble
from sinag.verify.replay import Schedule, Truth, replay

WEAK_PRIOR = (2, 500)
PAPER_OPTIONS = {
    "as in the paper": sinag.AdvectionDiffusion(),
    "open edges": sinag.AdvectionDiffusion(boundary="open"),
    "clear sky": sinag.AdvectionDiffusion(clear_sky=True),
    "both": sinag.AdvectionDiffusion(boundary="open", clear_sky=True),
    "both, learned σ_η²": sinag.AdvectionDiffusion(
        boundary="open", clear_sky=True, process_variance_prior=WEAK_PRIOR
    ),
    "both, learned σ_η² and σ_ν²": sinag.AdvectionDiffusion(
        boundary="open",
        clear_sky=True,
        process_variance_prior=WEAK_PRIOR,
        advection_variance_prior=(2, 0.001),
    ),
}


@dataclass(frozen=True, eq=False)
class Blocks(Truth):
    """The means of whole blocks, whose `cells` are on (block, cell). One with a hole is not scored."""

    @classmethod
    def of(cls, day: xr.DataArray, km: float) -> "Blocks":
        sides = np.clip(np.round(km / np.array(cell_size_km(day))).astype(int), 1, day.shape[1:])
        numbers = np.arange(day[0].size).reshape(day.shape[1:])
        windows = np.lib.stride_tricks.sliding_window_view(numbers, sides)[:: sides[0], :: sides[1]]
        cells = windows.reshape(-1, sides.prod())
        return cls(cells, day.to_numpy().reshape(len(day), -1)[:, cells].mean(axis=-1))

    def at_places(self, frames: np.ndarray) -> np.ndarray:
        return frames[..., self.cells].mean(axis=-1)


class RecentIndices(Forecaster):
    """The other persistence ensemble in use: a cell's own clear-sky indices of the last two hours."""

    name = "recent-indices"

    def _simulate(self, past: xr.DataArray, times: np.ndarray, members: int, rng: Generator) -> np.ndarray:
        recent = past[-round(120 / step_minutes(past)) :]
        index = np.sort(to_index(recent.to_numpy(), clear_sky_over(recent)), axis=0)  # NaN goes last
        ranks = np.multiply.outer((np.arange(members) + 0.5) / members, np.isfinite(index).sum(axis=0))
        forecast = np.take_along_axis(index, ranks.astype(int), 0)[:, None] * clear_sky_over(past, times)
        return np.where(np.isnan(forecast), persist(past, times, 1), forecast)


def report(title: str, days: list[xr.Dataset]) -> None:
    summary = Summary(days[0])
    for day in days[1:]:
        summary.add(day)
    table = summary.by_lead(seed=1).set_index(["model", "lead_minutes"])
    shown = table.filter(regex="^(crps|rmse|coverage|area|reference)")
    print(f"\n{title}, in the columns of a backtest's scores.csv\n{shown.round(3).to_string()}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("archive")
    parser.add_argument("models", nargs="*")
    parser.add_argument("--paper-options", action="store_true")
    parser.add_argument("--leads", type=float, nargs="+", default=[10, 30, 60, 120], metavar="MINUTES")
    parser.add_argument("--hours", type=float, default=3, help="between forecasts (default: %(default)s)")
    parser.add_argument("--every", type=int, default=1, help="use one held-out day in this many")
    parser.add_argument("--block-km", type=float, default=50, help="a block's side (default: %(default)s)")
    args = parser.parse_args()
    warnings.simplefilter("ignore", sinag.SinagWarning)

    days = split_days(sinag.open_irradiance(args.archive))
    dates = held_out(list(days))[:: args.every] if len(days) > 1 else list(days)
    models = {
        name: RecentIndices() if name == RecentIndices.name else resolve_model(name)
        for name in (*args.models, PERSISTENCE)
    }
    models |= {ENSEMBLE: PersistenceEnsemble(), **(PAPER_OPTIONS if args.paper_options else {})}
    ahead = np.unique([max(1, round(lead / step_minutes(days[dates[0]]))) for lead in args.leads])
    schedule = Schedule(int(ahead[-1]), members=24, every=60 * args.hours, latency=0, seed=1)
    cells, blocks = [], []
    for day in (days[date] for date in dates):
        of_cells, of_blocks = replay(
            day, models, [Truth.of_images(day), Blocks.of(day, args.block_km)], schedule
        )
        cells.append(of_cells.isel(lead=ahead - 1))
        blocks.append(of_blocks.isel(lead=ahead - 1))
    print(f"{len(dates)} days: {' '.join(dates)}")
    report("Cells", cells)
    report(f"Means of {args.block_km:g} km blocks", blocks)


if __name__ == "__main__":
    main()
