import numpy as np
import pytest

import sinag
from skies import drifting, index_of, sky

MODELS = ["flow", "advection-diffusion", "persistence"]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.filterwarnings("error::sinag.SinagWarning")
def test_every_model_has_one_call_shape(model):
    past = sky(drifting(5, east=0.3, shape=(12, 14)))
    messy = past.rename(lat="latitude", lon="longitude").transpose("longitude", "time", "latitude")[..., ::-1]
    forecast = sinag.nowcast(messy, steps=3, members=5, seed=1, model=model)
    assert forecast.sizes == {"member": 5, "time": 3, "lat": 12, "lon": 14}
    assert forecast["time"][0] - forecast["issue_time"] == np.timedelta64(10, "m")
    assert forecast.attrs["model"] == model
    assert np.corrcoef(forecast.mean("member")[0].to_numpy().ravel(), past[-1].to_numpy().ravel())[0, 1] > 0.8


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.filterwarnings("ignore::sinag.SinagWarning")
def test_every_model_forecasts_through_the_night(model):
    forecast = sinag.nowcast(sky(np.zeros((4, 5, 5)), end="2026-04-07T20:00"), steps=18, model=model)
    assert (forecast[:, 0] == 0).all()
    assert (forecast[:, -1].mean("member") > 100).all()


def test_a_forecast_that_is_all_night_says_so():
    with pytest.warns(sinag.SinagWarning, match="The sun is down"):
        forecast = sinag.nowcast(sky(np.zeros((4, 5, 5)), end="2026-04-07T14:00"), model="persistence")
    assert not forecast.any()


def test_persistence_keeps_each_cells_latest_clear_sky_index():
    past = sky([[[0.2, 0.4, np.nan]], [[0.9, np.nan, np.nan]]])
    index = index_of(sinag.nowcast(past, steps=6, members=2, model="persistence"), past)
    np.testing.assert_allclose(index, np.broadcast_to([0.9, 0.4, 0.4], index.shape), rtol=1e-5)


def test_a_saved_model_forecasts_as_the_model_does(tmp_path):
    past = sky(drifting(3, shape=(6, 6)))
    sinag.CloudFlow().save(tmp_path / "model.nc")
    np.testing.assert_array_equal(sinag.nowcast(past, model=str(tmp_path / "model.nc")), sinag.nowcast(past))


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"model": "flwo"}, "flwo.*persistence"),
        ({"steps": 0}, "steps"),
        ({"members": 2.5}, "members"),
        ({"seed": -1}, "seed"),
    ],
)
def test_a_bad_argument_is_named(arguments, named):
    with pytest.raises(sinag.InputError, match=named):
        sinag.nowcast(sky(drifting(2, shape=(3, 3))), **arguments)
