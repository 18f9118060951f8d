import numpy as np
import pytest
import xarray as xr

from sinag import InputError
from sinag.sky.grid import as_irradiance, cell_size_km, fill_from_nearest, nearest_known_at, time_step

JITTER = np.array([3, -2, 0, 21, -7, 1], "timedelta64[s]")

DISGUISES = {
    "descending": lambda a: a[::-1, ::-1, ::-1],
    "shuffled": lambda a: a[[3, 0, 5, 1, 2, 4], [1, 0, 2, 4, 3]],
    "transposed": lambda a: a.transpose("lon", "time", "lat"),
    "long names": lambda a: a.rename(lat="Latitude", lon="longitude", time="valid_time"),
    "x and y": lambda a: a.rename(lat="y", lon="x"),
    "coordinates beside dimensions": lambda a: a.swap_dims(lat="row", lon="column"),
    "dataset": lambda a: xr.Dataset({"PAR": 2 * a, "SWR": a}),
    "float64": lambda a: a.astype(float),
    "kilowatts": lambda a: (a.astype(float) / 1000).assign_attrs(units="kW/m²"),
    "single level": lambda a: a.expand_dims(height=[2]),
    "repeated scan": lambda a: a[[0, 1, 1, 2, 3, 4, 5]],
    "jitter": lambda a: a.assign_coords(time=a.time + JITTER),
    "infinity": lambda a: a.fillna(np.inf),
    "zoned": lambda a: a.assign_coords(time=a.indexes["time"].tz_localize("UTC").tz_convert("Asia/Manila")),
}


@pytest.mark.parametrize("disguise", DISGUISES)
def test_any_reasonable_array_gives_the_clean_one_and_is_left_alone(clean, disguise):
    given = DISGUISES[disguise](clean)
    before = given.copy(deep=True)
    result = as_irradiance(given)
    xr.testing.assert_allclose(result, clean, rtol=1e-6)
    assert result.dtype == np.float32
    result[:] = 0
    xr.testing.assert_identical(given, before)


def test_finite_values_and_attributes_are_kept_whatever_they_are(make_clean):
    midnight = (50 * (make_clean("2026-04-08T16:00") - 500)).assign_attrs(note="simulated")
    result = as_irradiance(midnight)
    xr.testing.assert_equal(result, midnight)
    assert result.attrs["note"] == "simulated"


def test_absent_scans_become_frames_of_nan(clean):
    result = as_irradiance(clean[[0, 2, 5]])
    clean[[1, 3, 4]] = np.nan
    xr.testing.assert_equal(result, clean)


def test_a_single_frame_and_a_single_cell_keep_three_dimensions(clean):
    xr.testing.assert_equal(as_irradiance(clean[2]), clean[2:3])
    xr.testing.assert_equal(as_irradiance(clean[:, 1, 4]), clean[:, 1:2, 4:5])


@pytest.mark.parametrize("columns", [slice(None), slice(1, 3)])
def test_longitude_runs_on_past_180(make_clean, columns):
    across = make_clean(west=179.9)[:, :, columns]
    wrapped = across.assign_coords(lon=(across.lon + 180) % 360 - 180).sortby("lon")
    xr.testing.assert_allclose(as_irradiance(wrapped), across)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda a: a.values, "must be an xarray.DataArray"),
        (lambda a: a[:0], "empty"),
        (lambda a: a.drop_vars("lat"), "no lat coordinate"),
        (lambda a: a[:, [0, 1, 3, 4]], "not regular in latitude"),
        (lambda a: a.rename(lat="lon", lon="lat"), "not swapped"),
        (lambda a: a.expand_dims(member=2), "Select one member"),
        (lambda a: a.assign_coords(time=range(6)), "must be dates"),
        (lambda a: a.assign_coords(time=a.time + np.array([0, 0, 3, 0, 0, 0], "m8[m]")), "03:23 UTC is off"),
        (lambda a: xr.concat([a, a[:1] + 50], "time"), "two different frames"),
        (lambda a: a.assign_attrs(scale_factor=0.05), "packed"),
    ],
)
def test_what_has_no_right_reading_is_refused(clean, spoil, message):
    with pytest.raises(InputError, match=message):
        as_irradiance(spoil(clean))


def test_step_and_cell_size(clean):
    assert time_step(clean) == np.timedelta64(10, "m")
    assert cell_size_km(clean.assign_coords(lat=clean.lat + 51.9)) == pytest.approx((5.56, 2.78), abs=0.005)
    with pytest.raises(InputError, match="single scan"):
        time_step(clean[:1])


def test_an_array_in_form_can_be_shared_and_one_that_is_not_is_left_alone():
    times = np.array(["2026-04-08T01:00", "2026-04-08T01:10"], "M8[ns]")
    swr = xr.DataArray(np.ones((2, 1, 2), np.float32), {"time": times, "lat": [7.0], "lon": [124.0, 124.05]})
    assert np.shares_memory(as_irradiance(swr, copy=False).data, swr.data)
    swr[0, 0, 0] = np.inf
    assert np.isnan(as_irradiance(swr, copy=False)[0, 0, 0])
    assert np.isinf(swr[0, 0, 0])


@pytest.mark.parametrize("missing", [0, 0.2, 0.6, 0.97, 1])
def test_a_few_cells_are_filled_as_in_the_whole_frame(missing):
    rng = np.random.default_rng(0)
    frame = np.where(rng.random((30, 40)) < missing, np.nan, rng.random((30, 40)))
    rows, columns = rng.integers(30, size=500), rng.integers(40, size=500)
    np.testing.assert_array_equal(
        nearest_known_at(frame, rows, columns), fill_from_nearest(frame)[rows, columns]
    )
