import numpy as np
import pytest

from sinag.models.flow.coherence import Trial, fit_coherence
from sinag.models.flow.field import Coherence
from sinag.models.flow.members import Lead, coherent_members
from sinag.models.flow.network import LEVELS, Network
from sinag.models.flow.predictors import GUESSES
from sinag.sky.motion.filters import Cells


def test_the_networks_gradient_is_that_of_the_pinball_loss():
    rng = np.random.default_rng(2)
    table, targets, weight = (
        rng.normal(size=(50, GUESSES.stop + 9)),
        rng.normal(size=(50, 2)),
        rng.random((50, 2)),
    )
    network = Network.untrained(table, (6, 5), rng)
    for part in (network.weights, network.biases):
        part[:] = [rng.normal(0, 0.3, array.shape) for array in part]

    def loss():
        error = network.quantiles(table) - targets[..., None]
        return np.sum(weight * np.maximum((1 - LEVELS) * error, -LEVELS * error).sum(axis=2)) / 50

    gradients = network.gradients(table, targets, weight, 0 * table)
    for parameter, gradient in zip(network.weights + network.biases, gradients, strict=True):
        direction, before = rng.normal(size=parameter.shape), loss()
        parameter += 1e-7 * direction
        assert (loss() - before) / 1e-7 == pytest.approx(np.sum(gradient * direction), rel=1e-3)


def uniform_leads(cells, count, ramp):
    quantiles = np.tile(LEVELS, (cells.rows * cells.columns, 1))
    return [
        Lead(10.0 * (step + 1), quantiles, ramp * (2 * quantiles - 1), cells.centres())
        for step in range(count)
    ]


@pytest.mark.parametrize("ramp", [0.15, 0.6])
def test_members_keep_their_quantiles_and_come_near_those_of_the_ramps(ramp):
    cells = Cells(12, 12, 5.0, 5.0)
    before, after = coherent_members(
        uniform_leads(cells, 2, ramp), cells, Coherence(), 24, np.random.default_rng(0)
    )
    np.testing.assert_array_equal(np.sort(after), np.tile(LEVELS, (144, 1)))
    assert np.abs(np.sort(after - before) - ramp * (2 * LEVELS - 1)).mean() < 0.25 * ramp


def test_fitting_finds_the_texture_of_the_process_that_made_the_truth():
    cells, rng = Cells(24, 24, 5.0, 5.0), np.random.default_rng(3)
    leads, truth = uniform_leads(cells, 3, 0.3), Coherence(slope=4.0, memory_growth=0.5)
    trials = []
    for _ in range(4):
        observed = np.stack([index[:, 0] for index in coherent_members(leads, cells, truth, 24, rng)])
        trials.append(Trial(cells, leads, np.ones_like(observed), observed))

    def neighbours_correlation(coherence):
        *_, last = coherent_members(leads, cells, coherence, 24, rng)
        return np.corrcoef(last[24:].ravel(), last[:-24].ravel())[0, 1]

    fitted = fit_coherence(trials, Coherence(), 0, lambda: None)
    assert neighbours_correlation(Coherence()) < neighbours_correlation(truth) - 0.3
    assert neighbours_correlation(fitted) == pytest.approx(neighbours_correlation(truth), abs=0.1)
