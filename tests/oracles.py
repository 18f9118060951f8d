"""Slow, plain answers from the equations of Lacubtan et al. (2025). None of this calls Sinag.

Fields are (time, lat, lon) and run south to north. `system` is anything with the attributes of
`sinag.engine.kernels.StateSpace`, or the result of `system_of`; and `model` anything with those of
`sinag.AdvectionDiffusion`. Every grid is periodic: `with_margin` makes one of a map with open edges.
"""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import fft, linalg, optimize, special, stats

from dense_dynamics import process_covariance, transitions


def with_margin(observed, initial_mean, model):
    """Open edges: four cells or so that are never seen, across which the initial mean runs straight."""
    if model.boundary == "periodic":
        return observed, initial_mean
    for axis, size in enumerate(initial_mean.shape):
        whole = fft.next_fast_len(size + min(size, 4))
        initial_mean = np.apply_along_axis(_bridged, axis, initial_mean, whole)
    widths = [(0, whole - size) for whole, size in zip(initial_mean.shape, observed.shape[1:], strict=True)]
    return np.pad(observed, [(0, 0), *widths], constant_values=np.nan), initial_mean


def _bridged(line, whole):
    return np.interp(np.arange(whole), np.arange(len(line)), line, period=whole)


def field_prior(system, steps):
    """The mean and covariance of Y[0 … T], flattened."""
    cells = system.initial_mean.size
    response = [np.eye(cells, cells * (steps + 1))]  # of each frame to Y[0] and the innovations
    for t, matrix in enumerate(transitions(system, steps), 1):
        response.append(matrix @ response[-1] + np.eye(cells, cells * (steps + 1), t * cells))
    response = np.vstack(response)
    sources = linalg.block_diag(
        system.initial_variance * np.eye(cells), *steps * [process_covariance(system)]
    )
    return response[:, :cells] @ system.initial_mean.ravel(), response @ sources @ response.T


def kalman_smoother(observed, system):
    """The mean (T + 1, lat, lon) and full covariance of Y[0 … T], assimilating a frame at a time."""
    mean, covariance = field_prior(system, len(observed))
    for t, frame in enumerate(observed.reshape(len(observed), -1), 1):
        seen = np.flatnonzero(np.isfinite(frame))
        at = t * frame.size + seen
        innovation_covariance = covariance[np.ix_(at, at)] + system.error_variance * np.eye(seen.size)
        gain = np.linalg.solve(innovation_covariance, covariance[at]).T
        mean, covariance = mean + gain @ (frame[seen] - mean[at]), covariance - gain @ covariance[at]
    return mean.reshape(-1, *observed.shape[1:]), covariance


def fixed_lag_mean(observed, system, lag):
    """E(Y[t] | Z[1 … t + lag]) for every t."""
    times = np.arange(1, len(observed) + 1)[:, None, None]
    return np.stack(
        [
            kalman_smoother(np.where(times <= t + lag, observed, np.nan), system)[0][t]
            for t in range(len(observed) + 1)
        ]
    )


def dense_log_likelihood(observed, system):
    """log p(Z | parameters), as one multivariate normal."""
    mean, covariance = field_prior(system, len(observed))
    seen = np.flatnonzero(np.isfinite(observed))
    at = seen + system.initial_mean.size
    factor = np.linalg.cholesky(covariance[np.ix_(at, at)] + system.error_variance * np.eye(seen.size))
    white = linalg.solve_triangular(factor, observed.ravel()[seen] - mean[at], lower=True)
    return -(white @ white + seen.size * np.log(2 * np.pi)) / 2 - np.log(factor.diagonal()).sum()


def _fourier_filter(observed, system):
    grid = system.initial_mean.shape
    north, east = np.meshgrid(*(np.exp(2j * np.pi * np.arange(n) / n) for n in grid), indexing="ij")
    beta, log_likelihood, multipliers = system.beta, 0.0, []
    means = [np.fft.fft2(system.initial_mean.astype(float), norm="ortho")]
    variances = [np.full(grid, float(system.initial_variance))]
    for frame, (nu_x, nu_y) in zip(observed.astype(float), system.nu, strict=False):
        multiplier = 1 - 4 * beta + (beta - nu_x) * east + (beta + nu_x) / east
        multiplier += (beta - nu_y) * north + (beta + nu_y) / north
        mean = multiplier * means[-1]
        variance = abs(multiplier) ** 2 * variances[-1] + system.process_variance
        if not np.isnan(frame).all():
            innovation, innovation_covariance = (
                np.fft.fft2(frame, norm="ortho") - mean,
                variance + system.error_variance,
            )
            log_likelihood -= (
                np.sum(
                    np.log(2 * np.pi * innovation_covariance) + abs(innovation) ** 2 / innovation_covariance
                )
                / 2
            )
            mean, variance = (
                mean + variance / innovation_covariance * innovation,
                variance - variance**2 / innovation_covariance,
            )
        multipliers.append(multiplier)
        means.append(mean)
        variances.append(variance)
    return multipliers, means, variances, log_likelihood


def fourier_log_likelihood(observed, system):
    """For a periodic grid whose frames are whole or wholly missing."""
    return _fourier_filter(observed, system)[-1]


def fourier_draw(observed, system, rng=None):
    """Forward filtering and backward sampling, on whole or missing frames. Without `rng`, the mean."""
    multipliers, means, variances, _ = _fourier_filter(observed, system)

    def noise(variance):
        white = np.zeros(variance.shape) if rng is None else rng.standard_normal(variance.shape)
        return np.sqrt(variance) * np.fft.fft2(white, norm="ortho")

    path = [means[-1] + noise(variances[-1])]
    for t in reversed(range(len(observed))):
        precision = 1 / variances[t] + abs(multipliers[t]) ** 2 / system.process_variance
        linear = means[t] / variances[t] + multipliers[t].conj() * path[0] / system.process_variance
        path.insert(0, linear / precision + noise(1 / precision))
    return np.fft.ifft2(path, norm="ortho").real


def algorithm_1(observed, system, lag, noise):
    """The ensemble (T + 1, cell, member), with dense gains. `noise(t)` is two such normal frames."""
    ensembles = [system.initial_mean.reshape(-1, 1) + system.initial_variance**0.5 * noise(0)[0]]
    for t, matrix in enumerate(transitions(system, len(observed)), 1):
        process_noise, error_noise = noise(t)
        frame = observed[t - 1].ravel()
        seen, members = np.isfinite(frame), process_noise.shape[1]
        ensembles.append(matrix @ ensembles[-1] + system.process_variance**0.5 * process_noise)
        pseudo = (ensembles[t] + system.error_variance**0.5 * error_noise)[seen]
        innovation_covariance = _anomalies(pseudo) @ _anomalies(pseudo).T / (members - 1)
        inverse = np.linalg.inv(innovation_covariance + system.error_variance * np.eye(len(pseudo)))
        for time in range(max(1, t - lag + 1), t + 1):
            gain = _anomalies(ensembles[time]) @ _anomalies(pseudo).T / (members - 1) @ inverse
            ensembles[time] = ensembles[time] + gain @ (frame[seen, None] - pseudo)
    return np.stack(ensembles)


def tapered_smoother(observed, system, lag, half_width, smallest_weight, noise):
    """As `algorithm_1`, but a Kalman smoother that takes T ∘ cov(ensemble) for each frame's covariance.

    Covariances between frames are dense matrices, carried forward by each stencil and each gain.
    """
    taper = gaspari_cohn(_distances(system.initial_mean.shape) / half_width)
    taper[taper < smallest_weight] = 0
    ensembles = [system.initial_mean.reshape(-1, 1) + system.initial_variance**0.5 * noise(0)[0]]
    with_latest = {}  # the covariance of each frame in the window with the latest one
    for t, matrix in enumerate(transitions(system, len(observed)), 1):
        (process_noise, error_noise), frame = noise(t), observed[t - 1].ravel()
        seen, identity = np.isfinite(frame), np.eye(frame.size)
        with_latest[t - 1] = taper * np.cov(ensembles[-1])
        forecast = matrix @ with_latest[t - 1] @ matrix.T + system.process_variance * identity
        with_latest = {time: old @ matrix.T for time, old in with_latest.items() if time >= t - lag}
        ensembles.append(matrix @ ensembles[-1] + system.process_variance**0.5 * process_noise)
        innovation = (frame[:, None] - ensembles[t] - system.error_variance**0.5 * error_noise)[seen]
        inverse = np.linalg.inv((forecast + system.error_variance * identity)[np.ix_(seen, seen)])
        for time, covariance in (with_latest | {t: forecast}).items():
            gain = covariance[:, seen] @ inverse
            ensembles[time] = ensembles[time] + gain @ innovation
            with_latest[time] = covariance - gain @ forecast[seen]
    return np.stack(ensembles)


def gaspari_cohn(r):
    near = 1 - 5 / 3 * r**2 + 5 / 8 * r**3 + r**4 / 2 - r**5 / 4
    far = (2 - r) ** 4 * (2 * r**2 + 4 * r - 1) / (24 * np.maximum(r, 1))
    return np.select([r <= 1, r < 2], [near, far])


def _distances(grid):
    apart = [abs(at.ravel()[:, None] - at.ravel()) for at in np.indices(grid)]
    return np.hypot(*(np.minimum(gap, size - gap) for gap, size in zip(apart, grid, strict=True)))


def _anomalies(ensemble):
    return ensemble - ensemble.mean(axis=1, keepdims=True)


def _log_normal(value, mean, variance):
    return -np.sum(np.log(2 * np.pi * variance) + (value - mean) ** 2 / variance) / 2


def log_advection(nu, alpha, variance, model):
    """The density of a path of ν, by eq. 5."""
    first = _log_normal(nu[0], np.array(model.initial_advection_mean), model.initial_advection_variance)
    return first + _log_normal(nu[1:], alpha * nu[:-1], variance)


def log_complete(observed, initial_mean, state, model, **known):
    """The first four lines of eq. 9: log p(Z, Y, ν | β, α and the variances)."""
    seen, field = np.isfinite(observed), state.field.astype(float)
    frames, system = field.reshape(len(field), -1), system_of(initial_mean, state, model, **known)
    matrices = transitions(system, len(observed))
    predicted = np.stack([matrix @ frame for matrix, frame in zip(matrices, frames, strict=False)])
    return (
        _log_normal(observed[seen], field[1:][seen], system.error_variance)
        + _log_correlated_normal(frames[1:] - predicted, process_covariance(system))
        + _log_normal(field[0], initial_mean, model.initial_variance)
        + log_advection(state.nu, state.alpha, state.advection_variance, model)
    )


def _log_correlated_normal(rows, covariance):
    factor = np.linalg.cholesky(covariance)
    white = linalg.solve_triangular(factor, rows.T, lower=True)
    return _log_normal(white, 0, 1) - len(rows) * np.log(factor.diagonal()).sum()


VARIANCES = ("process_variance", "advection_variance", "error_variance")


def log_prior(state, model):
    """Of β, α and any learned variance, by section 4.1; and of the options' parameters."""
    (low, high), mean, sd = model.beta_range, model.alpha_prior[0], model.alpha_prior[1] ** 0.5
    if not (low <= state.beta <= high and 0 <= state.alpha <= 1):
        return -np.inf
    inside = special.ndtr((1 - mean) / sd) - special.ndtr(-mean / sd)
    value = _log_normal(state.alpha, mean, sd**2) - np.log(inside * (high - low) * 4**model.anisotropic)
    for name in VARIANCES:
        if prior := getattr(model, f"{name}_prior"):
            (shape, scale), variance = prior, getattr(state, name)
            value += shape * np.log(scale / variance) - special.gammaln(shape)
            value -= np.log(variance) + scale / variance
    if model.innovations == "matern":
        median, log_sd = model.range_prior
        value += _log_normal(np.log(state.range_km), np.log(median), log_sd**2) - np.log(state.range_km)
    return value


def system_of(initial_mean, parameters, model, wind=None):
    return SimpleNamespace(
        initial_mean=initial_mean,
        nu=parameters.nu,
        beta=parameters.beta,
        process_variance=parameters.process_variance,
        error_variance=getattr(parameters, "error_variance", model.error_variance),
        initial_variance=model.initial_variance,
        spectral=model.transport == "spectral",
        diffusion=diffusion_of(parameters) if model.anisotropic else None,
        range_cells=parameters.range_km / CELL_KM if model.innovations == "matern" else None,
        wind=wind,
    )


def diffusion_of(parameters):
    east, north = parameters.beta * (1 + np.array([1, -1]) * parameters.diffusion_contrast)
    return east, north, parameters.diffusion_correlation * (east * north) ** 0.5


def draw_parameters(model, steps, rng):
    """Every parameter and ν[0 … T], from their priors."""
    drawn = SimpleNamespace(beta=rng.uniform(*model.beta_range), alpha=-1.0)
    while not 0 < drawn.alpha < 1:
        drawn.alpha = rng.normal(model.alpha_prior[0], model.alpha_prior[1] ** 0.5)
    for name in VARIANCES:
        prior = getattr(model, f"{name}_prior")
        setattr(drawn, name, 1 / rng.gamma(prior[0], 1 / prior[1]) if prior else getattr(model, name))
    nu = [rng.normal(model.initial_advection_mean, model.initial_advection_variance**0.5)]
    for _ in range(steps):
        nu.append(rng.normal(drawn.alpha * nu[-1], drawn.advection_variance**0.5))
    drawn.nu = np.array(nu)
    if model.anisotropic:
        drawn.diffusion_contrast, drawn.diffusion_correlation = rng.uniform(-1, 1, 2)
    if model.innovations == "matern":
        drawn.range_km = rng.lognormal(np.log(model.range_prior[0]), model.range_prior[1])
    return drawn


def simulate(system, steps, rng):
    """Y[0 … T], and Z[1 … T] in single precision."""
    frames = [rng.normal(system.initial_mean.ravel(), system.initial_variance**0.5)]
    root = np.linalg.cholesky(process_covariance(system))
    for matrix in transitions(system, steps):
        frames.append(matrix @ frames[-1] + root @ rng.standard_normal(len(root)))
    field = np.reshape(frames, (steps + 1, *system.initial_mean.shape))
    return field, rng.normal(field[1:], system.error_variance**0.5).astype(np.float32)


def simulate_map(initial_mean, parameters, model, steps, rng):
    """Z[1 … T] on the map, whichever its edges."""
    rows, columns = initial_mean.shape
    _, whole = with_margin(np.empty((0, rows, columns)), initial_mean, model)
    return simulate(system_of(whole, parameters, model), steps, rng)[1][:, :rows, :columns]


def map_smoother(observed, initial_mean, parameters, model, **known):
    """`kalman_smoother` on the map, whichever its edges, at times 1 … T."""
    padded, whole = with_margin(observed, initial_mean, model)
    mean, covariance = kalman_smoother(padded, system_of(whole, parameters, model, **known))
    on_map = np.arange(mean.size).reshape(mean.shape)[1:, : observed.shape[1], : observed.shape[2]]
    return mean.ravel()[on_map], covariance[np.ix_(on_map.ravel(), on_map.ravel())]


CELL_KM = 5.539  # of `labelled`


def labelled(values, start="2026-04-08T03:00"):
    """Frames ten minutes apart, over Mindanao."""
    steps, rows, columns = values.shape
    coords = {
        "time": pd.date_range(start, periods=steps, freq="10min").as_unit("ns"),
        "lat": 7 + 0.05 * np.arange(rows),
        "lon": 124 + 0.05 * np.arange(columns),
    }
    return xr.DataArray(values, coords, list(coords), "swr", {"units": "W m-2"})


def log_integral(log_density, start, scale, rng, count=1500):
    """The log of the mass round the peak nearest `start`, by importance sampling.

    `scale` is the rough width of the peak along each axis.
    """

    def negative_log_density(step):
        return -log_density(start + scale * step)

    def slope(step):
        return optimize.approx_fprime(step, negative_log_density, 1e-3)

    peak = optimize.minimize(negative_log_density, np.zeros(len(start)), options={"gtol": 0.01}).x
    curvature = optimize.approx_fprime(peak, slope, 0.05)
    proposal = stats.multivariate_t(peak, np.linalg.inv((curvature + curvature.T) / 2), df=10, seed=rng)
    steps = proposal.rvs(count)
    log_weights = -np.array([negative_log_density(step) for step in steps]) - proposal.logpdf(steps)
    weights = special.softmax(log_weights)
    assert 1 / (weights @ weights) > count / 4, "the peak is too far from Gaussian to integrate this way"
    return special.logsumexp(log_weights) - np.log(count) + np.log(scale).sum()


def gaussian_of(log_density, size):
    """The mean and covariance of a Gaussian, read off its exactly quadratic log density."""
    axes, centre = np.eye(size), log_density(np.zeros(size))
    ahead, behind = (np.array([log_density(sign * axis) for axis in axes]) for sign in (1, -1))
    pairs = np.array([[log_density(first + second) for first in axes] for second in axes])
    covariance = np.linalg.inv(ahead[:, None] + ahead - pairs - centre)
    return covariance @ (ahead - behind) / 2, covariance


def assert_gaussian(draws, mean, covariance):
    """Independent draws have this mean and covariance: entry by entry, and over all entries together."""
    count, size = len(draws), mean.size
    centred = np.reshape(draws, (count, size)) - mean.ravel()
    white = linalg.solve_triangular(np.linalg.cholesky(covariance), centred.T, lower=True)
    excess = (white @ white.T / count - np.eye(size)) * np.sqrt(count / (1 + np.eye(size)))
    scores = {
        "mean": white.mean(axis=1) * count**0.5,
        "covariance": excess[np.triu_indices(size)],
        "total variance": np.array([excess.trace() / size**0.5]),
    }
    for name, score in scores.items():
        assert abs(score).max() < 5, f"the {name} is {abs(score).max():.1f} standard errors out"
        assert stats.chi2.sf(score @ score, score.size) > 1e-5, f"the {name} is out as a whole"


def assert_follows(draws, log_density, grid):
    """Independent draws of one number follow a density that is negligible outside `grid`."""
    densities = special.softmax([log_density(value) for value in grid])
    shares = np.concatenate([[0], np.cumsum((densities[1:] + densities[:-1]) * np.diff(grid))])
    p_value = stats.kstest(draws, lambda value: np.interp(value, grid, shares / shares[-1])).pvalue
    assert p_value > 1e-3, f"the draws do not follow the density (p = {p_value:.1e})"
