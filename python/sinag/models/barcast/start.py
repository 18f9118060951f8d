"""Starting values on a grid, where a chain is too slow to find its own way."""

from dataclasses import replace

import numpy as np
from scipy import fft, optimize

from sinag.base.errors import Pair
from sinag.models.barcast.lattice import Lattice
from sinag.models.barcast.priors import Parameters, rescaled
from sinag.models.barcast.readings import Readings
from sinag.sky.grid import fill_from_nearest

_MOST_MODES, _MOST_FRAMES = 2000, 150
_ALIASES = np.arange(-3, 4)


def spectral_start(
    guess: Parameters, lattice: Lattice, instruments: Readings, proxies: Readings, alpha_range: Pair
) -> Parameters:
    """Whittle's estimate from the proxies alone, brought to the instruments' scale by least squares."""
    well_observed = (proxies.weight > 0).mean(axis=1) >= 0.5
    if well_observed.sum() < 3:
        return guess
    frames = np.flatnonzero(well_observed)[:_MOST_FRAMES]
    maps = np.where(proxies.weight[frames] > 0, proxies.average[frames] - proxies.mean, np.nan)
    # The cosine transform has no jump at the edges to leak into short waves.
    modes = fft.dctn(
        [fill_from_nearest(frame.reshape(lattice.shape)) for frame in maps], axes=(1, 2), norm="ortho"
    )
    chosen = np.linspace(0, modes[0].size - 1, min(modes[0].size, _MOST_MODES)).astype(int)
    modes, gaps = modes.reshape(len(frames), -1)[:, chosen], np.diff(frames, append=frames[-1])
    north, east = (
        np.pi * (index[:, None] / cells + 2 * _ALIASES) / km
        for index, cells, km in zip(
            np.unravel_index(chosen, lattice.shape), lattice.shape, lattice.cell_km, strict=True
        )
    )
    squared_wavenumbers = (north[:, :, None] ** 2 + east[:, None] ** 2).reshape(len(chosen), -1)

    def deviance(point: np.ndarray) -> float:
        alpha, (sigma2, phi, noise) = point[0], np.exp(point[1:])
        spectrum = (
            2
            * np.pi
            * phi
            * np.sum((phi**2 + squared_wavenumbers) ** -1.5, axis=1)
            / np.prod(lattice.cell_km)
        )
        stationary = sigma2 * spectrum / (1 - alpha**2)
        mean, variance, total = 0.0, stationary, 0.0
        for frame, decay in zip(modes, alpha**gaps, strict=True):
            innovation, predicted_variance = frame - mean, variance + noise
            total += np.mean(np.log(predicted_variance) + innovation**2 / predicted_variance)
            mean = decay * (mean + variance / predicted_variance * innovation)
            variance = decay**2 * variance * noise / predicted_variance + (1 - decay**2) * stationary
        return total

    scale, reach = np.log(proxies.variance), np.log([0.5 / lattice.widest_km, 1 / min(lattice.cell_km)])
    bounds = [
        0.98 * np.array(alpha_range) + 0.02 * guess.alpha,
        (scale - 9, scale + 2),
        reach,
        (scale - 7, scale),
    ]
    found = optimize.minimize(deviance, [guess.alpha, scale - 1, reach.mean(), scale - 3], bounds=bounds).x
    sigma2, phi, noise = np.exp(found[1:]).tolist()
    as_proxies = replace(
        guess,
        alpha=float(found[0]),
        mu=proxies.mean,
        sigma2=sigma2,
        phi=phi,
        tau2_proxy=noise,
        beta0=0.0,
        beta1=1.0,
    )
    both = (instruments.weight > 0) & (proxies.weight > 0)
    proxy, measured = proxies.average[both], instruments.average[both]
    if len(proxy) < 3 or np.ptp(proxy) == 0 or np.ptp(measured) == 0:
        return rescaled(as_proxies, -guess.beta0 / guess.beta1, 1 / guess.beta1)
    slope, shift = np.polyfit(proxy, measured, 1).tolist()
    residual_variance = max(float(np.var(measured - slope * proxy)) / 2, 1e-3 * instruments.variance)
    return replace(rescaled(as_proxies, shift, slope), tau2_instrument=residual_variance)
