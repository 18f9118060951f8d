"""The data in Fourier space, where the field can be drawn exactly or integrated out."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from sinag.base.errors import InputError
from sinag.engine import Engine, kernels
from sinag.engine.kernels import FourierSpace, Spectra
from sinag.models.advection.problem import Problem, State
from sinag.models.distributions import Generator, draw_seed

_TOLERANCE = 0.01  # of the residual, in units of its own noise
_MOST_ITERATIONS = 2000
_FEW_ROWS = 16  # with holes, in the average frame


class FourierData:
    """The scans less their covariates' part. The filter needs whole frames, so holes hold imputed values."""

    def __init__(self, problem: Problem, engine: Engine) -> None:
        self.problem, self.engine = problem, engine
        holes = ~problem.is_observed & problem.scanned[:, None, None]
        self.holes = np.flatnonzero(holes) + holes[0].size  # among all frames, of which the first is time 0
        self._holed_rows = np.pad(holes.any(axis=2), ((1, 0), (0, 0)))
        self._frames = _frames_of(problem)
        self._whole_rows = problem.torus.transform(self._frames * ~self._holed_rows[..., None])
        self.spectra = Spectra(problem.torus.transform(self._frames), problem.scanned)

    def impute(self, state: State, rng: Generator) -> None:
        """Draw the holes' observations given the field, as in section 3 of the paper."""
        noise = state.error_variance**0.5 * rng.standard_normal(self.holes.size, np.float32)
        self.fill_holes(state.field.take(self.holes) + noise, state)

    def fill_holes(self, values: np.ndarray, state: State) -> None:
        torus = self.problem.torus
        if state.gamma.size:
            self._frames = _frames_of(self.problem.less_covariates(state.gamma))
        self._frames.put(self.holes, values)
        if state.gamma.size or self._holed_rows.sum(axis=1).mean() > _FEW_ROWS:
            self.spectra = replace(self.spectra, values=torus.transform(self._frames))
        elif self.holes.size:
            spectra = torus.add_rows(self._whole_rows.copy(), self._frames, self._holed_rows)
            self.spectra = replace(self.spectra, values=spectra)

    def redraw_holes(self, state: State, rng: Generator | None) -> None:
        """Draw the holes given the observations alone, or without `rng` take their mean.

        Imputing given the field moves a large hole's inside very slowly. This forgets it in one step, by
        conditioning a simulation on the data (Matheron's rule).
        """
        self.fill_holes(state.field.take(self.holes), state)
        if not self.holes.size:
            return
        torus, system = self.problem.torus, self.problem.fourier_space(state)
        spectra = self.spectra.values.copy()
        if rng is not None:
            spectra += self._simulated_anomaly(system, rng)
        # The simulation's own part of this has the precision as its covariance, which is what a draw needs.
        gradient = self._weigh(spectra, system)
        precision = _precision_spectrum(system)
        tolerance = _TOLERANCE if rng else _TOLERANCE / 30  # the evidence needs the mean closely
        step, failed = cg(
            self.hole_precision(system),
            -gradient,
            rtol=0,
            atol=tolerance * (self.holes.size * torus.wavenumbers.average(precision)) ** 0.5,
            maxiter=_MOST_ITERATIONS,
        )
        if failed:
            raise InputError(kernels.UNSOLVED)
        self.fill_holes(self._frames.take(self.holes) + step, state)

    def hole_precision(self, system: FourierSpace) -> LinearOperator:
        """The precision of the holes' values given the observations."""
        frames = np.zeros_like(self._frames)

        def multiply(values: np.ndarray) -> np.ndarray:
            frames.put(self.holes, values)
            return self._weigh(self.problem.torus.transform(frames), system)

        return LinearOperator((self.holes.size, self.holes.size), multiply, dtype=float)

    def draw_field(self, state: State, rng: Generator) -> np.ndarray:
        """Given the holes' present values."""
        system = self.problem.fourier_space(state)
        return self.problem.torus.inverse(
            kernels.sample_spectra(self.engine, self.spectra, system, seed=draw_seed(rng))
        )

    def _weigh(self, spectra: np.ndarray, system: FourierSpace) -> np.ndarray:
        """cov(Z)⁻¹ (Z − E Z) in the holes."""
        product = kernels.precision_spectra(self.engine, replace(self.spectra, values=spectra), system)
        return self.problem.torus.inverse(product).take(self.holes).astype(float)

    def _simulated_anomaly(self, system: FourierSpace, rng: Generator) -> np.ndarray:
        """The spectra of a draw of Z − E Z, after a zero for the initial mean."""
        process, error = self.problem.torus.transform(
            rng.standard_normal((2, *self._frames.shape), np.float32)
        )
        field = system.initial_variance**0.5 * process[0]
        error[0] = 0
        for t, multiplier in enumerate(system.multipliers()[: len(error) - 1], 1):
            field = multiplier * field + np.sqrt(system.variance, dtype=np.float32) * process[t]
            error[t] = field + system.error_variance**0.5 * error[t]
        return error


def _frames_of(problem: Problem) -> np.ndarray:
    return np.concatenate([problem.initial_mean[None], np.nan_to_num(problem.observed)])


def _precision_spectrum(system: FourierSpace) -> np.ndarray:
    """Roughly, that of one scan given the scans before and after it."""
    return 1 / (system.error_variance + system.variance / (1 + system.retention**2))
