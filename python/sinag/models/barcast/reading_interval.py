"""Where a pyranometer's reading falls about the fused value, learned from the stations.

BARCAST's errors are Gaussian, and these are not: a reading can drop far under a clear sky, and rise far
under a thick one. So each end of the interval has its own quantile regression (Koenker
and Bassett, 1978) on the state of the sky.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from sinag.models.barcast.posterior import Z_90, BarcastPosterior
from sinag.models.barcast.variability import SPELL, variability
from sinag.readers.screening import Network
from sinag.sky.clear_sky_index import DIMMEST_CLEAR_SKY

_INDEX_KNOTS = (0.0, 0.3, 0.6, 0.9, 1.05, 1.2)  # closer about a clear sky, where the errors change fastest
_SMALLEST_ERROR = 1e-4  # of the index
_ROUNDING = 0.05  # of the pinball loss's corner, on the log scale
# Of the normal priors: a short record keeps near one width for all skies, and to equal tails.
_INTERCEPT_PRECISION, _SLOPE_PRECISION = 1.0, 10.0


@dataclass(frozen=True, eq=False)
class ReadingInterval:
    """In clear-sky index, on (time, lat, lon)."""

    sd: (
        np.ndarray
    )  # of the normal distribution whose 90% interval holds 90% of the errors; at least the field's
    below: np.ndarray  # from the fused value to the 5% quantile
    above: np.ndarray  # and to the 95% quantile

    @classmethod
    def of(cls, network: Network, posterior: BarcastPosterior) -> "ReadingInterval":
        # The mean has seen the stations, and its errors there would flatter it.
        satellite_only = posterior.field["from_proxies"].to_numpy()
        errors = network.index.to_numpy() - network.at_stations(satellite_only)
        unseen = np.isnan(network.frames.index.to_numpy())
        paired = np.isfinite(errors) & ~network.at_stations(unseen)
        terms = _sky_terms(network, satellite_only, paired)
        design = np.column_stack([network.at_stations(term)[paired] for term in terms])
        errors = errors[paired]

        start = np.zeros(len(terms))
        start[0] = np.log(max(Z_90 * np.sqrt(np.mean(errors**2)), _SMALLEST_ERROR))
        either_way = log_quantile_regression(design, np.abs(errors), 0.9, start)
        down, up = (log_quantile_regression(design, sign * errors, 0.95, either_way) for sign in (-1, 1))

        # Where the satellite has no value, the field's own doubt adds to what the pairs showed.
        field_sd = posterior.field["sd"].to_numpy()
        gap = Z_90 * unseen * field_sd
        width, below, above = (
            np.hypot(np.exp(sum(slope * term for slope, term in zip(slopes, terms, strict=True))), gap)
            for slopes in (either_way, down, up)
        )
        return cls(np.maximum(width / Z_90, field_sd), below, above)


def log_quantile_regression(
    design: np.ndarray, values: np.ndarray, level: float, prior_mean: np.ndarray
) -> np.ndarray:
    """The b for which exp(design @ b) is the quantile of `values`. The first column is the intercept's.

    A quantile of the logarithm is the logarithm of the quantile, so the problem is linear and convex.
    """
    logs = np.log(np.maximum(values, _SMALLEST_ERROR))
    precision = np.r_[_INTERCEPT_PRECISION, np.full(len(prior_mean) - 1, _SLOPE_PRECISION)]

    def loss_and_gradient(slopes: np.ndarray) -> tuple[float, np.ndarray]:
        residuals, pull = logs - design @ slopes, precision * (slopes - prior_mean)
        pinball = level * residuals + _ROUNDING * np.logaddexp(0, -residuals / _ROUNDING)
        gradient = pull - design.T @ (level - special.expit(-residuals / _ROUNDING))
        return pinball.sum() + pull @ (slopes - prior_mean) / 2, gradient

    return optimize.minimize(loss_and_gradient, prior_mean, jac=True, method="L-BFGS-B").x


def _sky_terms(network: Network, index: np.ndarray, paired: np.ndarray) -> list[np.ndarray]:
    """The regression's terms on (time, lat, lon): the sun, the variability, and a spline in the index."""

    def centred(values: np.ndarray) -> np.ndarray:
        """And held to the range that the stations met, beyond which the fit says nothing."""
        met = network.at_stations(values)[paired]
        return (np.clip(values, met.min(), met.max()) - met.mean()).astype(np.float32)

    satellite = network.frames.index.to_numpy()
    sun = centred(np.log(np.maximum(network.frames.clear_sky, DIMMEST_CLEAR_SKY)))
    passing, spell = (centred(np.log(v)) for v in (variability(satellite), variability(satellite, SPELL)))
    hats = [np.interp(index, _INDEX_KNOTS, peak).astype(np.float32) for peak in np.eye(len(_INDEX_KNOTS))]
    smooth = [np.ones_like(sun), sun, passing, spell, passing**2, sun * passing, sun * centred(index)]
    return [*smooth, *hats, *(hat * passing for hat in hats)]
