"""Three days over Hainan, 01:00 to 05:50 UTC, against an independent exact sampler's figures."""

from types import SimpleNamespace

import numpy as np
import pytest

import oracles
from sinag import AdvectionDiffusion, EnKS, open_irradiance

REFERENCES = {  # β, mean ν east and north, and mean sd in W/m²
    "2026-02-28": (0.047, (0.109, 0.047), 20.1),
    "2026-04-08": (0.123, (0.016, 0.041), 19.7),
    "2026-07-20": (0.068, (0.025, -0.037), 20.1),
}


def exact_mean(observed, initial_mean, draws):
    """The oracle's mean field, averaged over a few draws of the parameters."""
    holes = np.isnan(observed) & np.isfinite(observed).any(axis=(1, 2), keepdims=True)
    filled, means = np.where(holes, np.nanmean(observed), observed), []
    for beta, nu in zip(draws["beta"].to_numpy()[0, ::5], draws["nu"].to_numpy()[0, ::5], strict=True):
        at = SimpleNamespace(beta=beta, nu=nu, process_variance=500)
        system = oracles.system_of(initial_mean, at, AdvectionDiffusion())
        for _ in range(1 if means else 10):  # a hole that holds its own mean changes no other mean
            mean = oracles.fourier_draw(filled, system)[1:]
            filled[holes] = mean[holes]
        means.append(mean)
    return np.mean(means, axis=0)


def rms_on_observed_frames(posterior, mean):
    scanned = posterior.observed.notnull().any(("lat", "lon")).to_numpy()
    return np.sqrt(np.mean((posterior.field["mean"].to_numpy() - mean)[scanned] ** 2))


@pytest.mark.parametrize("day", REFERENCES)
def test_both_smoothers_match_the_reference_on_a_real_day(real_data, fit, day):
    frames = open_irradiance(real_data / "hainan" / f"{day}.nc", start=f"{day}T00:30", end=f"{day}T05:50")
    swr, initial_mean = frames[3:], frames[:3].mean("time")
    beta, nu, sd = REFERENCES[day]

    exact = fit(swr, initial_mean=initial_mean, iterations=110, burn_in=10)
    mean = exact_mean(swr.to_numpy(), initial_mean.fillna(initial_mean.mean()).to_numpy(), exact.draws)
    enks = fit(swr, EnKS(), initial_mean=initial_mean, iterations=70, burn_in=10)
    assert float(exact.draws["beta"].mean()) == pytest.approx(beta, rel=0.02)
    np.testing.assert_allclose(exact.draws["nu"][:, :, :-1].mean(("chain", "draw", "time")), nu, atol=0.005)
    assert float(exact.field["sd"].mean()) == pytest.approx(sd, rel=0.02)
    assert rms_on_observed_frames(exact, mean) < 3  # the mean of 100 draws is itself out by 2

    assert float(enks.draws["beta"].mean()) == pytest.approx(beta, rel=0.05)
    np.testing.assert_allclose(enks.draws["nu"][:, :, :-1].mean(("chain", "draw", "time")), nu, atol=0.006)
    assert float(enks.field["sd"].mean()) == pytest.approx(sd, rel=0.04)
    assert rms_on_observed_frames(enks, mean) < 5.5  # the mean of 60 draws is itself out by 2.6
