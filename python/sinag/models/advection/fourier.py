"""The data on a periodic grid, in Fourier space, where the field can be drawn or integrated out."""

from dataclasses import replace

import numpy as np
from scipy import fft, special

from sinag.base.threads import thread_count
from sinag.engine import Engine, kernels
from sinag.models.advection.conditionals import advection_log_prior
from sinag.models.advection.problem import Problem, State
from sinag.models.distributions import Generator, draw_seed
from sinag.models.spectra import mode_copies


class CollapsedPosterior:
    """The posterior of β, ν[0 … T − 1] and a learned σ_η², with the field integrated out.

    These are packed into one unbounded vector, a *position*: logit β, log σ_η² if learned, then ν.
    Holes in a frame must have values, which `impute` gives them; missing scans need none.
    """

    def __init__(self, problem: Problem, engine: Engine) -> None:
        self.problem, self.engine = problem, engine
        self._learns_variance = problem.model.process_variance_prior is not None
        self.first_nu = 1 + self._learns_variance
        self._frames = np.concatenate([problem.initial_mean[None], np.nan_to_num(problem.observed)])
        holes = ~problem.is_observed & problem.scanned[:, None, None]
        self._holes = np.flatnonzero(holes) + holes[0].size
        self._holed_frames = np.flatnonzero(holes.any(axis=(1, 2))) + 1
        self.spectra = kernels.Spectra(_transform(self._frames), _modes(*holes.shape[1:]), problem.scanned)

    def impute(self, field: np.ndarray, rng: Generator) -> None:
        """Draw the observations that are missing from holes, as in section 3 of the paper."""
        if self._holes.size:
            noise = self.problem.model.error_variance**0.5 * rng.standard_normal(self._holes.size, np.float32)
            self._frames.put(self._holes, field.take(self._holes) + noise)
            self.spectra.values[self._holed_frames] = _transform(self._frames[self._holed_frames])

    def draw_field(self, state: State, rng: Generator) -> np.ndarray:
        system = self.problem.state_space(state)
        drawn = kernels.sample_spectra(self.engine, self.spectra, system, seed=draw_seed(rng))
        frames, rows, columns = self._frames.shape
        drawn = drawn.reshape(frames, rows, -1)
        return fft.irfft2(drawn, (rows, columns), norm="ortho", overwrite_x=True, workers=thread_count())

    def position(self, state: State) -> np.ndarray:
        low, high = self.problem.model.beta_range
        share = np.clip((state.beta - low) / (high - low), 1e-15, 1 - 1e-15)
        variance = [np.log(state.process_variance)] if self._learns_variance else []
        return np.concatenate([[special.logit(share)], variance, state.nu[:-1].ravel()])

    def moved(self, state: State, position: np.ndarray) -> State:
        low, high = self.problem.model.beta_range
        return replace(
            state,
            beta=low + (high - low) * float(special.expit(position[0])),
            process_variance=float(np.exp(position[1])) if self._learns_variance else state.process_variance,
            nu=np.vstack([position[self.first_nu :].reshape(-1, 2), state.nu[-1]]),
        )

    def log_density(self, position: np.ndarray, given: State) -> tuple[float, np.ndarray]:
        """Up to a constant, with its gradient, for the α and σ_ν² of `given`; −inf where it overflows."""
        model, impossible = self.problem.model, (-np.inf, np.zeros_like(position))
        if not np.abs(position).max() < 50:
            return impossible
        state = self.moved(given, position)
        value, slopes = kernels.log_likelihood(self.engine, self.spectra, self.problem.state_space(state))
        if not np.isfinite(value + slopes.sum()):
            return impossible
        prior, prior_slopes = advection_log_prior(state.nu[:-1], state, model)
        share, width = special.expit(position[0]), model.beta_range[1] - model.beta_range[0]
        value += prior + special.log_expit(position[0]) + special.log_expit(-position[0])
        gradient = [slopes[0] * width * share * (1 - share) + 1 - 2 * share]
        if model.process_variance_prior is not None:
            (shape, scale), variance = model.process_variance_prior, state.process_variance
            value -= shape * position[1] + scale / variance
            gradient.append(slopes[1] * variance - shape + scale / variance)
        return float(value), np.concatenate([gradient, slopes[2:] + prior_slopes.ravel()])


def _transform(frames: np.ndarray) -> np.ndarray:
    return fft.rfft2(frames, norm="ortho", workers=thread_count()).reshape(len(frames), -1)


def _modes(rows: int, columns: int) -> np.ndarray:
    north, east = np.meshgrid(2 * np.pi * fft.fftfreq(rows), 2 * np.pi * fft.rfftfreq(columns), indexing="ij")
    weight = mode_copies(columns) / 2 * np.ones_like(east)
    curvature = 4 - 2 * np.cos(east) - 2 * np.cos(north)
    return np.stack([curvature, 2 * np.sin(east), 2 * np.sin(north), weight]).reshape(4, -1)
