"""The factors as a second-order Markov chain: sections 2.4 and 2.5 of the paper."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sinag.models.distributions import Generator
from sinag.models.recursive_gp.process import Kernel, Process, fit_kernel

# A Gaussian process costs the cube of its runs, and neighbouring runs say much the same.
MOST_RUNS, _MOST_RUNS_FOR_KERNEL = 1500, 700


@dataclass(frozen=True)
class Dynamics:
    inputs: np.ndarray  # (run, 2 × factor): the state one step back, then two steps back
    targets: np.ndarray  # (run, factor)
    kernels: list[Kernel]

    @classmethod
    def learned(
        cls, inputs: np.ndarray, targets: np.ndarray, rng: Generator, tick: Callable[[], None]
    ) -> "Dynamics":
        chosen = rng.permutation(len(inputs))[:MOST_RUNS]
        inputs, targets, kernels = inputs[chosen], targets[chosen], []
        for column in targets.T:
            kernels.append(fit_kernel(inputs[:_MOST_RUNS_FOR_KERNEL], column[:_MOST_RUNS_FOR_KERNEL]))
            tick()
        return cls(inputs, targets, kernels)

    def sample_paths(self, start: np.ndarray, steps: int, rng: Generator) -> np.ndarray:
        """Algorithm 1: from (member, 2 × factor) states to (1 + steps, member, factor), the start first."""
        latest, before = np.split(start, 2, axis=1)
        path = [before, latest]
        for _ in range(steps):
            state = np.hstack([path[-1], path[-2]])
            mean, variance = np.transpose([process.predict(state) for process in self._processes], (1, 2, 0))
            path.append(mean + np.sqrt(variance) * rng.standard_normal(mean.shape))
        return np.array(path[1:])

    @cached_property
    def _processes(self) -> list[Process]:
        return [
            Process(kernel, self.inputs, column)
            for kernel, column in zip(self.kernels, self.targets.T, strict=True)
        ]


def runs_of_three(frames: np.ndarray, stride: int) -> np.ndarray:
    """Places in the ascending `frames` of each that has the two before it: (run, 3), latest first."""
    wanted = frames[:, None] - stride * np.arange(3)
    return np.searchsorted(frames, wanted[np.isin(wanted, frames).all(axis=1)])
