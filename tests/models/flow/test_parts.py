import numpy as np
import pytest
from scipy import ndimage

from sinag.models.flow.coherence import Trial, fit_coherence
from sinag.models.flow.field import Coherence
from sinag.models.flow.filters import Cells, Points, Sharp
from sinag.models.flow.history import History
from sinag.models.flow.members import Lead, coherent_members
from sinag.models.flow.motion import estimate_motion
from sinag.models.flow.network import LEVELS, Network
from sinag.models.flow.predictors import GUESSES
from skies import drifting

CELLS = Cells(40, 48, 5.0, 4.0)


def motion_of(index, minutes_ago):
    return estimate_motion(History.of(np.float32(index), np.array(minutes_ago, float), CELLS))


def test_blurring_is_a_gaussian_mean_of_the_cells_that_exist():
    field = np.random.default_rng(0).random((40, 48), np.float32)
    total, weight = (
        ndimage.gaussian_filter(x, (2, 2.5), mode="constant") for x in (field, np.ones_like(field))
    )
    np.testing.assert_allclose(CELLS.blur(field, 10), total / weight, atol=1e-3)


@pytest.mark.parametrize("shape", [(7, 9), (1, 5), (4, 1), (1, 1)])
def test_interpolation_agrees_with_scipy_inside_and_beyond_the_edges(shape):
    rng = np.random.default_rng(1)
    field, points = rng.random(shape, np.float32), rng.uniform(-2, 10, (2, 200)).astype(np.float32)
    expected = ndimage.map_coordinates(field, points, order=1, mode="nearest")
    np.testing.assert_allclose(Points(points, *shape).of(field), expected, atol=1e-5)
    np.testing.assert_allclose(
        Points(points, *shape).of_columns(field.reshape(-1, 1))[:, 0], expected, atol=1e-5
    )


def test_a_sharp_field_keeps_a_short_wave_between_cells():
    wave = np.tile(np.sin(np.arange(30, dtype=np.float32)), (3, 1))
    columns = np.arange(5, 25, dtype=np.float32) + 0.5
    np.testing.assert_allclose(Sharp(wave).at(np.stack([0 * columns, columns])), np.sin(columns), atol=0.02)


@pytest.mark.parametrize(("north", "east"), [(0.4, -0.7), (-2.0, 2.5)])
def test_motion_is_found_in_kilometres_a_minute_across_a_missing_scan(north, east):
    motion = motion_of(drifting(5, north, east)[[0, 1, 2, 4]], [40, 30, 20, 0])
    found = motion.local[:, 8:-8, 8:-8].mean(axis=(1, 2))
    np.testing.assert_allclose(found, [north * 5 / 10, east * 4 / 10], atol=0.03)


def test_the_wind_may_differ_across_the_map():
    index = np.concatenate([drifting(4, east=1)[:, :20], drifting(4, east=-1)[:, 20:]], axis=1)
    east = motion_of(index, [30, 20, 10, 0]).fine[1]
    np.testing.assert_allclose([east[3:12].mean(), east[28:37].mean()], [0.4, -0.4], atol=0.05)


@pytest.mark.parametrize("growth", [0.0, 0.15])
def test_clouds_that_stand_still_or_thicken_do_not_drift(growth):
    index = 1 - (1 - drifting(4)) * (1 + growth * np.arange(4)[:, None, None]) / 2
    assert np.abs(motion_of(index, [30, 20, 10, 0]).local).mean() < 0.01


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
