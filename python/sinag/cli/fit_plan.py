"""A fit as the command line asks for it: checked at once, and run later with checkpoints and progress."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from sinag.base.errors import InputError, faults_of, warn
from sinag.base.progress import Progress
from sinag.cli.console import note
from sinag.cli.result_folder import ResultFolder, Settings
from sinag.models.advection.enks import EnKS
from sinag.models.advection.exact import ExactSmoother
from sinag.models.advection.model import AdvectionDiffusion
from sinag.models.advection.smoother import Smoother
from sinag.models.chains import Schedule

PAPERS_ITERATIONS = 2000

_VARIANCES = ("process_variance", "error_variance", "advection_variance")
_EXTENSIONS = ("transport", "anisotropic", "innovations", "beta_range")
_VAGUE_SHAPE = 2.0  # an inverse gamma of this shape has its scale as its mean, and no finite variance


@dataclass(frozen=True)
class FitPlan:
    model: AdvectionDiffusion
    smoother: Smoother
    schedule: Schedule
    threshold: float
    keep_fields: bool

    @classmethod
    def from_arguments(cls, args: argparse.Namespace, *, iterations: int, thin: int = 1) -> "FitPlan":
        """`iterations` and `thin` apply where their flags were not given."""
        model = _model(args)
        smoother = _smoother(model, args)
        if isinstance(smoother, ExactSmoother) and (args.members, args.lag) != (EnKS.size, EnKS.lag):
            warn("--members and --lag are the ensemble smoother's, and --smoother exact does not use them.")
        schedule = _schedule(args, args.iterations or iterations, args.thin or thin)
        return cls(model, smoother, schedule, args.threshold, args.keep_fields)

    def with_iterations(self, args: argparse.Namespace, iterations: int) -> "FitPlan":
        return replace(self, schedule=_schedule(args, iterations, self.schedule.thin))

    def with_exact_smoother(self, schedule: Schedule) -> "FitPlan":
        return replace(self, smoother=ExactSmoother(), schedule=schedule, keep_fields=False)

    def settings(self) -> Settings:
        """What decides the draws, by flag."""
        smoother: Settings = {"smoother": "exact"}
        if isinstance(self.smoother, EnKS):
            name = "as-printed" if self.smoother.as_printed else "enks"
            smoother = {"smoother": name, "members": self.smoother.size, "lag": self.smoother.lag}
        model = {name: getattr(self.model, name) for name in (*_VARIANCES, "boundary", "clear_sky")}
        others = {
            "learn_variances": self.model.process_variance_prior is not None,
            "threshold": self.threshold,
            "keep_fields": self.keep_fields,
        }
        # A run that was stopped before an option existed does not name it, and had its default.
        later = _extensions(self.model)
        if self.model.error_variance_prior:
            later["learn_error_variance"] = True
        named = smoother | vars(self.schedule) | model | others | later
        return {f"--{name.replace('_', '-')}": value for name, value in named.items()}

    def options(
        self, folder: ResultFolder, next_bar: Callable[[str], Progress], tag: str = ""
    ) -> dict[str, Any]:
        """The keywords of `fit`. `tag` tells apart the files of several fits in one folder."""
        suffix = f"-{tag}" if tag else ""
        return vars(self.schedule) | {
            "threshold": self.threshold,
            "checkpoint": folder.checkpoint(f"checkpoint{suffix}"),
            "field_draws": folder.draft(f"fields{suffix}.nc") if self.keep_fields else None,
            "progress": next_bar(f"Sampling {tag}".strip()),
        }


def smoother_named(name: str, args: argparse.Namespace) -> Smoother:
    if name == "exact":
        return ExactSmoother()
    return EnKS(args.members, args.lag, as_printed=name == "as-printed")


def _smoother(model: AdvectionDiffusion, args: argparse.Namespace) -> Smoother:
    gives_way = bool(model._departures()) and not args.smoother_is_chosen
    smoother = smoother_named("exact" if gives_way else args.smoother, args)
    flags = " ".join(
        f"--{name}" if value is True else f"--{name} {value}"
        for name, value in _extensions(model).items()
        if name != "beta_range"
    )
    with faults_of(flags):
        model._require_workable(smoother, has_wind=args.wind is not None)
    if gives_way:
        note(f"Using the exact smoother, since the EnKS cannot fit {flags}.")
    return smoother


def _extensions(model: AdvectionDiffusion) -> Settings:
    """Those that are not at their defaults."""
    chosen = {name: getattr(model, name) for name in _EXTENSIONS}
    return {name: value for name, value in chosen.items() if value != getattr(AdvectionDiffusion, name)}


def _model(args: argparse.Namespace) -> AdvectionDiffusion:
    if args.beta_range and args.beta_range[0] >= args.beta_range[1]:
        raise InputError("--beta-range: LOW must be below HIGH, as in --beta-range 0 2.")
    given = {name: getattr(args, name) for name in (*_VARIANCES, *_EXTENSIONS, "boundary", "clear_sky")}
    model = AdvectionDiffusion(**{name: value for name, value in given.items() if value is not None})
    learned = {
        "process_variance": args.learn_variances,
        "advection_variance": args.learn_variances,
        "error_variance": args.learn_error_variance,
    }
    priors: Settings = {
        f"{name}_prior": (_VAGUE_SHAPE, getattr(model, name)) for name in learned if learned[name]
    }
    return replace(model, **priors)


def _schedule(args: argparse.Namespace, iterations: int, thin: int) -> Schedule:
    try:
        return Schedule.of(iterations, args.burn_in, thin, args.chains, args.seed)
    except InputError:
        burn_in = "half of them as burn-in" if args.burn_in is None else f"--burn-in {args.burn_in}"
        raise InputError(
            f"--iterations {iterations}, with {burn_in} and --thin {thin}, keeps fewer than 2 draws. "
            "Raise --iterations, or lower --burn-in or --thin."
        ) from None
