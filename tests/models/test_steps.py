from importlib.util import find_spec

import numpy as np
import pytest

import sinag
from sinag.verify.scores import crps
from skies import drifting, sky

needs_pysteps = pytest.mark.skipif(
    not find_spec("pysteps"), reason='pysteps is slow to build, so optional: pip install "sinag[steps]"'
)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr("sinag.models.steps.find_spec", lambda name: None)
    with pytest.raises(sinag.InputError, match=r"sinag\[steps\]"):
        sinag.nowcast(sky(drifting(3)), model="steps")


@needs_pysteps
@pytest.mark.parametrize("missing", [[], [3], [4]])
def test_steps_follows_moving_clouds_even_past_a_missing_scan(missing, capsys):
    swr = sky(drifting(7, east=1, shape=(64, 64)))
    past = swr[:5].copy()
    past[missing] = np.nan
    steps, again, persistence = (
        sinag.nowcast(past, steps=2, members=4, model=model).to_numpy()
        for model in ("steps", "steps", "persistence")
    )
    assert crps(steps, swr[5:].to_numpy()).mean() < 0.6 * crps(persistence, swr[5:].to_numpy()).mean()
    np.testing.assert_array_equal(steps, again)
    assert capsys.readouterr().out == ""


@needs_pysteps
@pytest.mark.parametrize("index", [np.full((4, 32, 32), 0.8), drifting(2)], ids=["flat", "two frames"])
def test_with_nothing_to_follow_it_persists(index):
    forecasts = (sinag.nowcast(sky(index), 2, 2, model=model) for model in ("steps", "persistence"))
    np.testing.assert_array_equal(*forecasts)
