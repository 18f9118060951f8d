from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import oracles
from dense_dynamics import stencil_matrix, transitions
from sinag import AdvectionDiffusion, EngineError, InputError
from sinag.engine import get_engine, kernels
from sinag.engine.selection import start_child
from sinag.engine.twin.noise import normal_pair, threefry
from sinag.engine.twin.taper import _SMALLEST_WEIGHT
from sinag.models.advection.fourier import FourierData
from sinag.models.advection.problem import Problem, State

SEED = 2**62 + 2**31 + 12345  # both words of the key matter
GRIDS = [(3, 4), (4, 3), (3, 3), (2, 2), (1, 5), (4, 1), (1, 1)]
VARIANCES = ("error_variance", "process_variance")

grids = pytest.mark.parametrize("grid", GRIDS, ids=str)
winds = pytest.mark.parametrize("wind", ["no wind", "gentle", "strong"])


@pytest.fixture(scope="module", params=["juliacall", "julia", "numpy"])
def engine(request):
    if request.param == "julia":
        return request.getfixturevalue("serial_engine")
    try:
        return get_engine(request.param)
    except EngineError as error:
        pytest.skip(f"the {request.param} engine cannot start: {error}")


def example(grid, wind="no wind", steps=4, holes=True, missing=(1,)):
    """Observations and a system that have nothing in common but their size."""
    rng = np.random.default_rng([*grid, steps])
    initial_mean = rng.normal(400, 80, grid).astype(np.float32)
    nu = rng.uniform(-0.2, 0.2, (steps + 1, 2))
    observed = rng.normal(400, 80, (steps, *grid)).astype(np.float32)
    if holes:
        observed.reshape(steps, -1)[:, 1:][rng.random((steps, initial_mean.size - 1)) < 0.25] = np.nan
    observed[list(missing)] = np.nan
    known = kernels.NO_WIND
    if wind != "no wind":
        speed, substeps = {"gentle": (0.15, 0), "strong": (0.9, 2)}[wind]
        known = kernels.KnownWind(rng.uniform(-speed, speed, (steps, 2, *grid)).astype(np.float32), substeps)
    return observed, kernels.StateSpace(initial_mean, nu, 0.11, 500.0, 1200.0, 5000.0, known)


def in_fourier_space(observed, system, engine, **options):
    problem = Problem.of(AdvectionDiffusion(**options), oracles.labelled(observed), system.initial_mean)
    theta = problem.model._starting_theta() | {"beta": system.beta}
    return FourierData(problem, engine).spectra, problem.fourier_space(State(None, system.nu, theta))


def ensemble(engine, observed, system, members, **settings):
    """Every member's path, as (T + 1, cell, member)."""
    paths = [
        kernels.smooth(engine, observed, system, members=members, member=member, seed=SEED, **settings)
        for member in range(members)
    ]
    return np.stack(paths, axis=-1).reshape(len(observed) + 1, -1, members)


def noise_of(members, grid):
    return lambda t: [
        part.reshape(members, -1).T.astype(float) for part in normal_pair(SEED, t, members, grid)
    ]


def smoother_draws(engine, observed, system, count, **settings):
    return np.stack(
        [kernels.smooth(engine, observed, system, member=1, seed=s, **settings) for s in range(count)]
    )


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def every_kernel(engine, grid, wind):
    observed, system = example(grid, wind, steps=5)
    options = {"transport": "spectral", "innovations": "matern"} if wind == "strong" else {}
    waves = in_fourier_space(*example(grid, steps=5, holes=False), engine, **options)
    rng = np.random.default_rng(0)
    path = rng.normal(400, 80, (6, *grid))
    parameters = rng.uniform(-0.2, 0.2, (6, 5, 2)), rng.uniform(0, 0.25, 6), rng.uniform(100, 900, 6)
    settings = {"members": 20, "lag": 4, "member": 19, "seed": SEED}
    likelihood = kernels.log_likelihood(engine, *waves)
    return {
        "smooth": kernels.smooth(engine, observed, system, half_width=1.5, **settings),
        "smooth_as_printed": kernels.smooth(engine, observed, system, half_width=None, **settings),
        "advance": kernels.advance(engine, path[1:], system),
        "propagate": kernels.propagate(
            engine, path, *parameters, periodic=False, wind=system.wind, seed=SEED
        ),
        "log_likelihood": np.hstack([np.ravel(part) for part in vars(likelihood).values()]),
        "sample_spectra": kernels.sample_spectra(engine, *waves, seed=SEED),
        "precision_spectra": kernels.precision_spectra(engine, *waves),
        "solve_field": kernels.solve_field(engine, observed, system, path, seed=SEED),
        "precision_product": kernels.precision_product(engine, observed, system, path),
    }


@pytest.mark.parametrize("grid", [(3, 4), (1, 5), (2, 2)], ids=str)
def test_the_two_oracles_agree(grid):
    observed, system = example(grid, holes=False)
    rng = np.random.default_rng(0)
    mean, covariance = oracles.kalman_smoother(observed, system)
    np.testing.assert_allclose(oracles.fourier_draw(observed, system), mean)
    oracles.assert_gaussian(
        [oracles.fourier_draw(observed, system, rng) for _ in range(400)], mean, covariance
    )
    expected = oracles.dense_log_likelihood(observed, system)
    assert oracles.fourier_log_likelihood(observed, system) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("key", "counter", "expected"),
    [
        (0, (0, 0), (0x9D1C5EC6, 0x8BD50731)),
        (2**64 - 1, (0xFFFFFFFF, 0xFFFFFFFF), (0xFD36D048, 0x2D17272C)),
        (0x03707344_13198A2E, (0x243F6A88, 0x85A308D3), (0xBA3E4725, 0xF27D669E)),
    ],
)
def test_threefry_gives_its_known_answers(key, counter, expected):
    assert tuple(np.concatenate(threefry(key, *np.uint32(counter)[:, None]))) == expected


def test_noise_is_independent_across_seeds_times_members_and_cells():
    draws = [[normal_pair(seed, t, 3, (2, 2)) for t in range(2)] for seed in range(1500)]
    oracles.assert_gaussian(draws, np.zeros(48), np.eye(48))


@pytest.mark.parametrize(
    ("nu", "moved"), [((0.1, 0), (0, 0.6)), ((0, 0.1), (0.6, 0)), ((-0.1, 0), (0, -0.6))]
)
def test_positive_nu_moves_a_cloud_east_or_north_by_two_nu_a_step(engine, nu, moved):
    start = np.zeros((1, 9, 9))
    start[0, 4, 4] = 1
    wind = np.tile(nu, (1, 3, 1))
    last = kernels.propagate(engine, start, wind, np.array([0.1]), np.zeros(1), periodic=True, seed=0)[0, -1]
    np.testing.assert_allclose((np.indices((9, 9)) * last).sum(axis=(1, 2)) - 4, moved, atol=1e-5)


@given(
    grid=st.tuples(st.integers(1, 7), st.integers(1, 20)),
    periodic=st.booleans(),
    seed=st.integers(0, 2**63 - 1),
)
def test_each_member_is_propagated_by_its_own_stencils_and_noise(engine, grid, periodic, seed):
    rng = np.random.default_rng(seed)
    start, nu = rng.normal(400, 80, (3, *grid)), rng.uniform(-0.3, 0.3, (3, 2, 2))
    beta, variance = rng.uniform(0, 0.25, 3), rng.uniform(100, 900, 3)
    future = kernels.propagate(engine, start, nu, beta, variance, periodic=periodic, seed=seed)
    for member, expected in enumerate(start.reshape(3, -1)):
        for step in range(2):
            expected = stencil_matrix(grid, beta[member], nu[member, step], periodic) @ expected
            expected += variance[member] ** 0.5 * normal_pair(seed, step + 1, 3, grid)[0][member].ravel()
            np.testing.assert_allclose(future[member, step].ravel(), expected, atol=0.01)


@grids
@winds
def test_a_step_is_the_dense_transition(engine, grid, wind):
    frames, system = example(grid, wind, holes=False, missing=())
    expected = [matrix @ frame.ravel() for matrix, frame in zip(transitions(system, 4), frames, strict=True)]
    np.testing.assert_allclose(kernels.advance(engine, frames, system).reshape(4, -1), expected, rtol=1e-5)


@pytest.mark.parametrize(("wind", "substeps"), [((0.2, -0.1), 0), ((1.3, -0.6), 3)])
def test_a_known_wind_moves_a_cloud_as_nu_does_however_strong(engine, wind, substeps):
    start = np.zeros((1, 25, 25))
    start[0, 12, 12] = 1
    known = kernels.KnownWind(np.tile(np.reshape(wind, (2, 1, 1)), (3, 1, 25, 25)), substeps)
    calm = np.zeros((1, 3, 2)), np.array([0.1]), np.zeros(1)
    last = kernels.propagate(engine, start, *calm, periodic=True, wind=known, seed=0)[0, -1]
    np.testing.assert_allclose(
        (np.indices((25, 25)) * last).sum(axis=(1, 2))[::-1] - 12, 6 * np.array(wind), atol=1e-4
    )
    assert np.sum(last**2) < 1


@winds
@pytest.mark.parametrize("lag", [0, 1, 2, 4])
@pytest.mark.parametrize("grid", [(3, 4), (1, 3)], ids=["more cells than members", "fewer"])
def test_as_printed_is_algorithm_1_to_the_letter(engine, grid, wind, lag):
    observed, system = example(grid, wind)
    expected = oracles.algorithm_1(observed, system, lag, noise_of(6, grid))
    np.testing.assert_allclose(
        ensemble(engine, observed, system, 6, lag=lag, half_width=None), expected, atol=0.01
    )


@winds
@pytest.mark.parametrize(
    ("grid", "lag", "half_width"), [((7, 8), 4, 1.5), ((6, 5), 1, 1.0), ((1, 9), 0, 2.0)]
)
def test_the_tapered_step_is_the_dense_tapered_gain(engine, grid, wind, lag, half_width, monkeypatch):
    observed, system = example(grid, wind)
    expected = oracles.tapered_smoother(
        observed, system, lag, half_width, _SMALLEST_WEIGHT, noise_of(8, grid)
    )
    # Julia's solver stops at 1% of an innovation, which is about 100 W/m² here. The twin's is run to the end.
    monkeypatch.setattr("sinag.engine.twin.smoother._SOLVER_TOLERANCE", 1e-7)
    error = ensemble(engine, observed, system, 8, lag=lag, half_width=half_width) - expected
    assert rms(error) < (0.001 if engine.name == "numpy" else 1)


def test_a_draw_of_the_field_holds_as_much_wind_as_an_exact_draw(serial_engine):
    """Tapering after the stencil returns 0.955 of it, a loss that a chain compounds."""
    grid, nu = (40, 50), np.tile([0.12, -0.08], (13, 1))
    system = kernels.StateSpace(np.full(grid, 500, np.float32), nu, 0.1, 500.0, 1200.0, 5000.0)
    _, observed = oracles.simulate(system, 12, np.random.default_rng(0))

    def wind(paths):
        """By least squares, from how each frame differs from the last one, diffused."""
        still, windy = (sparse.csr_array(stencil_matrix(grid, 0.1, each)) for each in ((0, 0), nu[0]))
        frames = np.reshape(paths, (len(paths), 13, -1))[:, 1:]  # Y[0]'s large variance would rule
        before, after = (np.vstack(part) for part in (frames[:, :-1], frames[:, 1:]))
        change, advection = after - before @ still.T, before @ (windy - still).T
        return np.sum(change * advection) / np.sum(advection**2)

    guess = np.zeros((13, *grid))
    exact = [kernels.solve_field(serial_engine, observed, system, guess, seed=s) for s in range(60)]
    ensemble = smoother_draws(serial_engine, observed, system, 60, members=100, lag=6, half_width=1.5)
    assert wind(ensemble) == pytest.approx(wind(exact), rel=0.015)


@winds
def test_a_large_ensemble_with_a_full_lag_and_no_taper_is_the_kalman_smoother(serial_engine, wind):
    observed, system = example((2, 3), wind)
    draws = smoother_draws(serial_engine, observed, system, 1000, members=1000, lag=4, half_width=1e3)
    oracles.assert_gaussian(draws, *oracles.kalman_smoother(observed, system))


@pytest.mark.parametrize(
    ("setting", "values"), [("members", (4, 12, 1000)), ("lag", (0, 1, 4)), ("half_width", (0.5, 1.5, 1e3))]
)
def test_the_smoother_approaches_the_kalman_smoother_as_each_setting_grows(serial_engine, setting, values):
    observed, system = example((3, 4))
    mean, covariance = oracles.kalman_smoother(observed, system)
    errors = []
    for value in values:
        settings = {"members": 1000, "lag": 4, "half_width": 1e3, setting: value}
        draws = smoother_draws(serial_engine, observed, system, 300, **settings)
        errors.append(rms((draws.mean(axis=0) - mean).ravel() / covariance.diagonal() ** 0.5))
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 1.5 / 300**0.5


@pytest.mark.parametrize("lag", [0, 1, 2])
def test_a_frame_learns_from_lag_later_ones_so_that_lag_0_is_the_filter(serial_engine, lag):
    observed, system = example((2, 2))
    draws = smoother_draws(serial_engine, observed, system, 400, members=1000, lag=lag, half_width=1e3)
    error = draws.mean(axis=0) - oracles.fixed_lag_mean(observed, system, lag)
    assert abs(error / draws.std(axis=0)).max() < 4 / 400**0.5


@grids
@pytest.mark.parametrize("missing", [(), (0,), (1, 2), (4,)], ids=str)
def test_the_collapsed_likelihood_and_its_gradient_are_the_dense_ones(engine, grid, missing):
    observed, system = example(grid, steps=5, holes=False, missing=missing)

    def dense(step):
        moved = {name: getattr(system, name) + step[i] for i, name in enumerate(VARIANCES)}
        nu = system.nu[:-1] + step[2:].reshape(-1, 2)
        return oracles.dense_log_likelihood(observed, replace(system, nu=nu, **moved))

    likelihood = kernels.log_likelihood(engine, *in_fourier_space(observed, system, engine))
    gradient = [likelihood.error_variance, likelihood.variance.sum(), *likelihood.nu.ravel()]
    assert likelihood.value == pytest.approx(dense(np.zeros(12)), rel=1e-6)
    expected = [(dense(step) - dense(-step)) / 2e-5 for step in 1e-5 * np.eye(12)]
    np.testing.assert_allclose(gradient, expected, rtol=1e-4, atol=1e-5)


def test_the_collapsed_likelihood_holds_over_many_frames_and_modes(engine):
    observed, system = example((21, 30), steps=50, holes=False, missing=(15, 16, 31))
    value = kernels.log_likelihood(engine, *in_fourier_space(observed, system, engine)).value
    assert value == pytest.approx(oracles.fourier_log_likelihood(observed, system), rel=1e-6)


@grids
def test_fourier_draws_have_the_kalman_smoothers_mean_and_covariance(serial_engine, grid):
    observed, system = example(grid, steps=5, holes=False, missing=(1, 4))
    waves = in_fourier_space(observed, system, serial_engine)
    drawn = np.stack([kernels.sample_spectra(serial_engine, *waves, seed=s) for s in range(1500)])
    draws = np.fft.irfft2(drawn.reshape(1500, 6, grid[0], -1), grid, norm="ortho")
    oracles.assert_gaussian(draws, *oracles.kalman_smoother(observed, system))


@pytest.mark.parametrize(
    ("grid", "wind"),
    [*((grid, "no wind") for grid in GRIDS), ((3, 4), "gentle"), ((4, 3), "strong")],
    ids=str,
)
def test_solved_draws_have_the_kalman_smoothers_mean_and_covariance(serial_engine, grid, wind):
    observed, system = example(grid, wind)
    guess = np.zeros((5, *grid))
    draws = [kernels.solve_field(serial_engine, observed, system, guess, seed=s) for s in range(1000)]
    oracles.assert_gaussian(draws, *oracles.kalman_smoother(observed, system))


@grids
@winds
def test_solving_without_a_seed_gives_the_kalman_smoothers_mean(engine, grid, wind):
    observed, system = example(grid, wind, missing=(0, 3))
    mean = kernels.solve_field(engine, observed, system, np.zeros((5, *grid)), seed=None)
    np.testing.assert_allclose(mean, oracles.kalman_smoother(observed, system)[0], atol=1)  # 2% of an sd


@grids
@winds
def test_the_precision_inverts_the_kalman_smoothers_covariance(engine, grid, wind):
    observed, system = example(grid, wind)
    vector = np.random.default_rng(0).normal(size=(5, *grid))
    path = (oracles.kalman_smoother(observed, system)[1] @ vector.ravel()).reshape(vector.shape)
    np.testing.assert_allclose(kernels.precision_product(engine, observed, system, path), vector, atol=1e-4)


def test_spectra_that_julia_keeps_are_never_stale(serial_engine):
    observed, system = example((3, 4), holes=False)
    first, second = (in_fourier_space(frames, system, serial_engine) for frames in (observed, observed + 50))
    for waves in (first, first, second, first):
        expected = kernels.log_likelihood(get_engine("numpy"), *waves).value
        for _ in range(2):
            assert kernels.log_likelihood(serial_engine, *waves).value == pytest.approx(expected)
        kernels.advance(serial_engine, observed, system)


def test_a_solve_that_fails_is_an_input_error(serial_engine):
    observed, system = example((3, 4))
    with pytest.raises(InputError, match="could not be solved"):
        kernels.solve_field(
            serial_engine, observed, replace(system, process_variance=1e-30), np.ones((5, 3, 4)), seed=1
        )


@winds
@pytest.mark.parametrize("grid", [*GRIDS, (18, 51)], ids=str)
def test_julia_and_numpy_agree_on_every_kernel(serial_engine, grid, wind):
    julia, numpy = (every_kernel(engine, grid, wind) for engine in (serial_engine, get_engine("numpy")))
    # An iterative solver may stop one step apart in the two precisions.
    tolerances = {"log_likelihood": 1e-10, "solve_field": 5e-4, "smooth_as_printed": 1e-4}
    for name, expected in numpy.items():
        tolerance = tolerances.get(name, 1e-5) * abs(expected).max()
        np.testing.assert_allclose(julia[name], expected, rtol=0, atol=tolerance, err_msg=name)


@pytest.mark.parametrize("half_width", [None, 0.4, 1.5, 2.5])
@pytest.mark.parametrize(
    ("members", "lag"), [(2, 0), (16, 1), (17, 2), (100, 3), (112, 4), (113, 5), (100, 6), (210, 7)]
)
def test_julia_and_numpy_agree_for_any_ensemble_size_and_lag(serial_engine, members, lag, half_width):
    observed, system = example((5, 7), steps=9)
    settings = {"members": members, "lag": lag, "member": members - 1, "half_width": half_width, "seed": SEED}
    julia, numpy = (
        kernels.smooth(e, observed, system, **settings) for e in (serial_engine, get_engine("numpy"))
    )
    np.testing.assert_allclose(julia, numpy, rtol=0, atol=0.02, equal_nan=False)


def test_draws_do_not_depend_on_the_thread_count(serial_engine):
    with start_child(threads=2) as threaded:
        for wind in ("no wind", "strong"):
            one, two = (every_kernel(engine, (40, 110), wind) for engine in (serial_engine, threaded))
            np.testing.assert_equal(one, two)
