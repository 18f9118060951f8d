"""A fit as the command line asks for it: checked at once, and run later with checkpoints and progress."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from sinag.base.errors import InputError, warn
from sinag.base.progress import Progress
from sinag.cli.result_folder import ResultFolder, Settings
from sinag.models.advection.enks import EnKS
from sinag.models.advection.exact import ExactSmoother
from sinag.models.advection.model import AdvectionDiffusion
from sinag.models.advection.smoother import Smoother
from sinag.models.chains import Schedule

PAPERS_ITERATIONS = 2000

_VARIANCES = ("process_variance", "error_variance", "advection_variance")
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
        if args.smoother == "exact" and (args.members, args.lag) != (EnKS.size, EnKS.lag):
            warn("--members and --lag are the ensemble smoother's, and --smoother exact does not use them.")
        schedule = _schedule(args, args.iterations or iterations, args.thin or thin)
        return cls(
            _model(args), smoother_named(args.smoother, args), schedule, args.threshold, args.keep_fields
        )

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
        named = smoother | vars(self.schedule) | model | others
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


def _model(args: argparse.Namespace) -> AdvectionDiffusion:
    given = {name: getattr(args, name) for name in _VARIANCES if getattr(args, name) is not None}
    model = AdvectionDiffusion(**given, boundary=args.boundary, clear_sky=args.clear_sky)
    if not args.learn_variances:
        return model
    return replace(
        model,
        process_variance_prior=(_VAGUE_SHAPE, model.process_variance),
        advection_variance_prior=(_VAGUE_SHAPE, model.advection_variance),
    )


def _schedule(args: argparse.Namespace, iterations: int, thin: int) -> Schedule:
    try:
        return Schedule.of(iterations, args.burn_in, thin, args.chains, args.seed)
    except InputError:
        burn_in = "half of them as burn-in" if args.burn_in is None else f"--burn-in {args.burn_in}"
        raise InputError(
            f"--iterations {iterations}, with {burn_in} and --thin {thin}, keeps fewer than 2 draws. "
            "Raise --iterations, or lower --burn-in or --thin."
        ) from None
