"""The skill of Sinag's forecasters on an archive's held-out days.

    python benchmarks/skill.py ARCHIVE flow persistence advection-diffusion trained.nc
    python benchmarks/skill.py ARCHIVE --paper-options

A model is a name or a file. `--paper-options` scores the paper's model with each of its options.
"""

import argparse
import warnings

import sinag
from sinag.models.archive import held_out, split_days
from sinag.models.forecasting import resolve_model
from sinag.verify.replay import skill_by_lead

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
    args = parser.parse_args()
    warnings.simplefilter("ignore", sinag.SinagWarning)

    days = split_days(sinag.open_irradiance(args.archive))
    dates = held_out(list(days))[:: args.every] if len(days) > 1 else list(days)
    models = {name: resolve_model(name) for name in args.models} | (
        PAPER_OPTIONS if args.paper_options else {}
    )
    skill = skill_by_lead([days[date] for date in dates], models, args.leads, every=60 * args.hours, seed=1)
    print(f"{len(dates)} days\n\nCRPS, W/m²\n{skill['crps'].unstack(sort=False).round(1)}")
    print(f"\nShare inside the 90% interval\n{skill['coverage'].unstack(sort=False).round(2)}")


if __name__ == "__main__":
    main()
