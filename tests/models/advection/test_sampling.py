"""Stopping a run and going on."""

import pytest
import xarray as xr

import sinag
from sinag import AdvectionDiffusion, EnKS, ExactSmoother, InputError
from sinag.models.advection import sampling

EVERY_OPTION = {
    "boundary": "open",
    "transport": "spectral",
    "anisotropic": True,
    "innovations": "matern",
    "error_variance_prior": (3, 2000),
}


def stop_at(count):
    def progress(done, _total):
        if done == count:
            raise KeyboardInterrupt

    return progress


def assert_same(posterior, expected):
    for group in ("draws", "field", "trace"):
        xr.testing.assert_identical(getattr(posterior, group), getattr(expected, group))
    xr.testing.assert_identical(posterior.forecast(), expected.forecast())


@pytest.mark.parametrize(
    ("smoother", "options", "inputs"),
    [
        (EnKS(), {}, ()),
        (ExactSmoother(), {}, ()),
        (ExactSmoother(), {"boundary": "open"}, ()),
        (ExactSmoother(), EVERY_OPTION, ("covariates",)),
        (EnKS(), {"boundary": "open"}, ("covariates", "wind")),
    ],
    ids=["enks", "exact", "open", "every option", "enks under a wind"],
)
def test_a_run_stopped_again_and_again_ends_with_the_same_draws(
    fit, swr, fields, tmp_path, smoother, options, inputs
):
    model = AdvectionDiffusion(process_variance_prior=(3, 1000), **options)
    settings = {"smoother": smoother, "model": model, "chains": 2} | dict.fromkeys(inputs, fields)
    expected = fit(swr, field_draws=tmp_path / "expected.nc", **settings)
    settings |= {"checkpoint": tmp_path / "run.nc", "field_draws": tmp_path / "fields.nc"}
    for count in (3, 12, 20):  # in the burn-in, between chains, and among the kept draws
        with pytest.raises(KeyboardInterrupt):
            fit(swr, progress=stop_at(count), **settings)
    rest = []
    assert_same(fit(swr, progress=lambda done, _: rest.append(done), **settings), expected)
    assert rest == [21, 22, 23, 24]
    xr.testing.assert_identical(sinag.load(tmp_path / "fields.nc"), sinag.load(tmp_path / "expected.nc"))


def test_a_run_stopped_inside_an_iteration_ends_with_the_same_draws(fit, swr, tmp_path, monkeypatch):
    write = sampling.Record.write

    def write_and_stop(record, chain, iteration, *rest):
        write(record, chain, iteration, *rest)
        stop_at(8)(iteration, None)

    with monkeypatch.context() as patch:
        patch.setattr(sampling.Record, "write", write_and_stop)
        with pytest.raises(KeyboardInterrupt):
            fit(swr, checkpoint=tmp_path / "run.nc")
    assert_same(fit(swr, checkpoint=tmp_path / "run.nc"), fit(swr))


def test_a_finished_run_is_not_sampled_again(fit, swr, tmp_path):
    files = {"checkpoint": tmp_path / "run.nc", "field_draws": tmp_path / "fields.nc"}
    expected = fit(swr, **files)
    assert_same(fit(swr, progress=lambda *_: pytest.fail("it sampled again"), **files), expected)


def test_resuming_with_other_data_or_settings_names_what_differs(fit, swr, fields, tmp_path):
    stopped = {"swr": swr, "checkpoint": tmp_path / "run.nc"}
    with pytest.raises(KeyboardInterrupt):
        fit(**stopped, progress=stop_at(3))
    saved = stopped["checkpoint"].read_bytes()
    changes = {
        "process_variance was 500.0 and is now 800.0": {"model": AdvectionDiffusion(800)},
        "smoother was ExactSmoother and is now EnKS": {"smoother": EnKS()},
        "seed was 1 and is now 2": {"seed": 2},
        "iterations was 12 and is now 20": {"iterations": 20},
        "the data's checksum": {"swr": swr + 1},
        "the covariates' checksum": {"covariates": fields},
        "the wind's checksum": {"wind": fields},
        "anisotropic": {"model": AdvectionDiffusion(anisotropic=True)},
        "transport": {"model": AdvectionDiffusion(transport="spectral")},
        "the period": {"swr": swr[1:]},
        "the grid": {"swr": swr[:, 1:]},
        "the initial mean": {"initial_mean": swr[0]},
    }
    for message, change in changes.items():
        with pytest.raises(InputError, match=message):
            fit(**stopped | change)
    assert stopped["checkpoint"].read_bytes() == saved


def test_resuming_without_the_earlier_field_draws_is_refused(fit, swr, tmp_path):
    files = {"checkpoint": tmp_path / "run.nc", "field_draws": tmp_path / "fields.nc"}
    with pytest.raises(KeyboardInterrupt):
        fit(swr, progress=stop_at(9), **files)
    (tmp_path / "fields.nc.partial").unlink()
    with pytest.raises(InputError, match="field draws of the stopped run are missing"):
        fit(swr, **files)


@pytest.mark.parametrize("argument", ["checkpoint", "field_draws"])
def test_a_saved_posterior_is_not_taken_for_a_runs_own_file(fit, swr, tmp_path, argument):
    fit(swr).save(path := tmp_path / "posterior.nc")
    saved = path.read_bytes()
    with pytest.raises(InputError, match="holds Sinag's advection-diffusion posterior"):
        fit(swr, **{argument: path})
    assert path.read_bytes() == saved


def test_a_window_that_runs_into_the_night_is_warned_of(fit, swr):
    with pytest.warns(
        sinag.SinagWarning, match=f"1 of the {len(swr.dropna('time', how='all'))} scans are dark"
    ):
        fit(swr.where(swr["time"] < swr["time"][-1], 0))


def test_progress_must_be_a_function(fit, swr):
    with pytest.raises(InputError, match="progress must be a function"):
        fit(swr, progress=True)
