"""The flags that set up a fit of the advection–diffusion model."""

import argparse
from pathlib import Path

from sinag.cli.options import values
from sinag.cli.options.runs import add_chains, add_iterations, add_overwrite, add_resume, add_seed
from sinag.models.advection.enks import EnKS
from sinag.models.advection.model import PAPERS_THRESHOLD
from sinag.models.forecast import MOST_MEMBERS
from sinag.readers.fields import IMAGES

SMOOTHERS = ("enks", "as-printed", "exact")


class _ChooseSmoother(argparse.Action):
    """Tells `--smoother enks` from the default, which gives way to a model that the EnKS cannot fit."""

    def __call__(
        self, _: object, args: argparse.Namespace, name: object, option_string: object = None
    ) -> None:
        args.smoother, args.smoother_is_chosen = name, True


def add_fit_arguments(parser: argparse.ArgumentParser, *, iterations: str, thin: str = "1") -> None:
    """Every flag that `FitPlan.from_arguments` reads. `iterations` and `thin` describe the defaults."""
    parser.add_argument(
        "--smoother",
        choices=SMOOTHERS,
        default="enks",
        action=_ChooseSmoother,
        help="enks: the paper's ensemble smoother, tapered (default); as-printed: its Algorithm 1 to "
        "the letter; exact: the true posterior, and the fastest",
    )
    parser.set_defaults(smoother_is_chosen=False)
    add_ensemble_arguments(parser)
    add_iterations(parser, iterations)
    for flag, least, meaning in (
        ("--burn-in", 0, "iterations to drop (default: half of --iterations)"),
        ("--thin", 1, f"keep one in N of the rest (default: {thin})"),
    ):
        parser.add_argument(flag, type=values.count(least), metavar="N", help=meaning)
    add_chains(parser)
    add_seed(parser)
    for flag, meaning in (
        ("--process-variance", "of the field's innovations, in (W/m²)² (default: 500)"),
        ("--error-variance", "of the satellite's error, in (W/m²)² (default: 1200)"),
        ("--advection-variance", "of the advection's innovations (default: 0.01)"),
    ):
        parser.add_argument(flag, type=values.positive, metavar="VARIANCE", help=meaning)
    parser.add_argument(
        "--learn-variances",
        action="store_true",
        help="learn the process and advection variances, with the values above as their prior means",
    )
    parser.add_argument(
        "--learn-error-variance",
        action="store_true",
        help="learn the variance of the satellite's error, with --error-variance as its prior mean",
    )
    parser.add_argument(
        "--boundary",
        choices=("periodic", "open"),
        default="periodic",
        help="periodic wraps clouds round the map, as the paper does (default); open does not",
    )
    parser.add_argument(
        "--clear-sky", action="store_true", help="take the sun's course out before the fit, and put it back"
    )
    parser.add_argument(
        "--threshold",
        type=values.positive,
        default=PAPERS_THRESHOLD,
        metavar="W/M2",
        help="the irradiance whose chance of being exceeded is mapped (default: %(default)g)",
    )
    parser.add_argument(
        "--keep-fields", action="store_true", help="save every kept draw of the whole field, in fields.nc"
    )
    add_resume(parser)
    add_overwrite(parser)
    _add_extensions(parser)


def _add_extensions(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "beyond the paper",
        "Spectral transport, anisotropy and Matérn innovations need the exact smoother, which is\n"
        "then the default. They cannot go with --wind.",
    )
    group.add_argument(
        "--transport",
        choices=("stencil", "spectral"),
        default="stencil",
        help="stencil: the paper's five points (default); spectral: an exact shift, stable at any wind",
    )
    group.add_argument(
        "--anisotropic",
        action="store_true",
        help="learn a diffusion matrix, so clouds can spread one way more",
    )
    group.add_argument(
        "--innovations",
        choices=("white", "matern"),
        default="white",
        help="white: each cell's own (default); matern: shared by neighbours, over a range that is learned",
    )
    group.add_argument(
        "--beta-range",
        nargs=2,
        type=values.number(0, 1000, "a diffusion"),
        metavar=("LOW", "HIGH"),
        help="of β's uniform prior (default: 0 0.25); only spectral transport is stable above 0.25",
    )
    group.add_argument(
        "--covariates",
        type=values.path,
        metavar="FILE",
        help="NetCDF maps with units, such as terrain, on any regular grid; each gets a coefficient",
    )
    group.add_argument(
        "--wind",
        type=_wind,
        metavar=f"FILE|{IMAGES}",
        help=f"a NetCDF file of u and v, such as ERA5's, or {IMAGES} for the clouds' own motion; "
        "ν is then what that wind leaves over",
    )


def _wind(text: str) -> Path | str:
    return text if text == IMAGES else values.path(text)


def add_ensemble_arguments(parser: argparse.ArgumentParser) -> None:
    for flag, kind, default, meaning in (
        ("--members", values.count(2, MOST_MEMBERS), EnKS.size, "in the smoother's ensemble"),
        ("--lag", values.count(0), EnKS.lag, "earlier frames that each scan updates"),
    ):
        parser.add_argument(
            flag, type=kind, default=default, metavar="N", help=f"{meaning} (default: {default})"
        )
