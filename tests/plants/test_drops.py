import numpy as np
import pytest

from sinag.plants.drops import drop_probability

STEADY = [100] * 6
SUNSET = [100, 70, 40, 10, 0, 0]


@pytest.mark.parametrize(
    ("power", "clear", "expected"),
    [
        pytest.param([90, 40, 40, 40, 40, 40], STEADY, [1, 1, 1, 0, 0], id="at once"),
        pytest.param([90, 82, 74, 66, 66, 66], STEADY, [0, 0, 1, 0, 0], id="over three steps"),
        pytest.param([90, 84, 78, 72, 66, 60], STEADY, [0] * 5, id="too slowly"),
        pytest.param([40, 90, 40, 40, 40, 40], STEADY, [0, 1, 1, 1, 0], id="after a rise"),
        pytest.param(SUNSET, SUNSET, [0] * 5, id="sunset alone"),
        pytest.param([100, 20, 10, 2, 0, 0], SUNSET, [1, 1, 1, 0, 0], id="cloud at sunset"),
        pytest.param([0, 0, 10, 10, 10, 10], SUNSET[::-1], [0] * 5, id="cloud hides a sunrise"),
        pytest.param([np.nan, 90, 40, 40, 40, 40], STEADY, [np.nan, 1, 1, 1, 0], id="no last scan"),
    ],
)
def test_a_drop_is_a_fall_within_half_an_hour_that_the_sun_does_not_explain(power, clear, expected):
    chance = drop_probability(np.array([power], float), np.array(clear, float), np.timedelta64(10, "m"), 20)
    np.testing.assert_array_equal(chance, expected)


def test_hourly_steps_cannot_tell():
    assert np.isnan(drop_probability(np.array([[90.0, 0]]), np.ones(2), np.timedelta64(1, "h"), 20)).all()


def test_plants_taken_together_have_the_chances_of_each_alone():
    rng, step, sizes = np.random.default_rng(0), np.timedelta64(10, "m"), np.array([10, 30, 50])
    power, clear = rng.uniform(0, 100, (8, 6, 3)), rng.uniform(80, 100, (6, 3))
    power[:, 0, 1] = np.nan
    alone = [drop_probability(power[..., i], clear[:, i], step, sizes[i]) for i in range(3)]
    np.testing.assert_array_equal(drop_probability(power, clear, step, sizes).T, alone)
