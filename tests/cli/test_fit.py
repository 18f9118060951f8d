import itertools
import multiprocessing
import signal
from contextlib import suppress
from datetime import UTC
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import sinag
from sinag.cli.main import main
from sinag.cli.result_folder import result_folder
from sinag.reports.figures.posterior import advection_figure, trace_figure
from sinag.sky.synthetic import synthetic_scene

RESULTS = {
    *("posterior.nc", "summary.csv", "results.txt", "run.json"),
    *("figure1_advection.png", "figure2_field.png", "traces.png"),
}

# The real command in a process of its own, saving at every iteration. `mishap` befalls it on the
# `count`-th time that it opens or renames a file whose path holds `name`.
CHILD = """
import os, resource, signal, sys, threading
from sinag.cli.main import main
from sinag.models import checkpoint

def watch(event, details):
    global count
    if event in ("open", "os.rename") and name in str(details[0]):
        count -= 1
        if count == 0:
            exec(mishap)

os.environ["SINAG_ENGINE"] = "numpy"
os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)
signal.signal(signal.SIGINT, signal.default_int_handler)
checkpoint.SECONDS_BETWEEN_SAVES = 0
sys.addaudithook(watch)
sys.exit(main(words))
"""
KILL = "os.kill(os.getpid(), signal.SIGKILL)"
CTRL_C = "os.kill(os.getpid(), signal.SIGINT)"
FULL_DISK = "resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))"


def run_child(words, log, mishap="", name="checkpoint.nc", count=0):
    # Forked from a server that has done the imports, which would otherwise take most of the time.
    context = multiprocessing.get_context("forkserver")
    imported_late = ["arviz", "dask.array", "distributed", "netCDF4", "pvlib"]
    context.set_forkserver_preload(["sinag.cli.main", "sinag.cli.commands.fit", *imported_late])
    given = {"words": words, "log": str(log), "mishap": mishap, "name": name, "count": count}
    child = context.Process(target=exec, args=(CHILD, given))
    child.start()
    child.join()
    return child.exitcode


def visible(folder):
    return {file.name for file in folder.glob("[!.]*")}


def assert_same_draws(folder, other):
    ours, theirs = (sinag.load(place / "posterior.nc") for place in (folder, other))
    for group in ("draws", "field", "trace"):
        xr.testing.assert_identical(getattr(ours, group), getattr(theirs, group))


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    """In this process, no Julia to compile and no pixels to draw. The children draw their figures."""
    numpy = sinag.engine.get_engine("numpy")
    for module in ("models.advection.sampling", "models.advection.chain_length", "reports.fit"):
        monkeypatch.setattr(f"sinag.{module}.get_engine", lambda: numpy)
    for figure in ("advection_figure", "field_figure", "trace_figure"):
        monkeypatch.setattr(f"sinag.reports.fit.{figure}", lambda *_: Figure((0.1, 0.1)))


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "scene.nc"
    synthetic_scene("2025-04-04T02:10", "2025-04-04T03:00", bbox=(125, 7, 125.4, 7.3)).to_netcdf(path)
    return path


@pytest.fixture
def fit(data):
    return lambda out, *more: ["fit", str(data), "--out", str(out), "--iterations=6", "--members=8", *more]


def test_a_run_killed_at_ten_random_moments_ends_with_the_same_draws(fit, tmp_path):
    flags = ("--smoother=exact", "--iterations=24", "--chains=2", "--keep-fields", "--resume")
    out, log, rng = tmp_path / "killed", tmp_path / "log", np.random.default_rng(4)
    assert main(fit(tmp_path / "whole", *flags)) == 0

    for _ in range(10):
        soon = f"threading.Timer({rng.uniform(0, 0.03)}, lambda: {KILL}).start()"
        assert run_child(fit(out, *flags), log, soon, str(out), rng.integers(1, 18)) == -signal.SIGKILL
    for name in ("fields.nc.", "summary.csv"):  # after the sampling, and after posterior.nc
        assert run_child(fit(out, *flags), log, KILL, f"drafts/.{name}", 1) == -signal.SIGKILL
    assert run_child(fit(out, *flags), log) == 0

    assert "Resuming from the checkpoint" in log.read_text()
    assert visible(out) == RESULTS | {"fields.nc"}
    assert_same_draws(out, tmp_path / "whole")
    xr.testing.assert_identical(sinag.load(out / "fields.nc"), sinag.load(tmp_path / "whole" / "fields.nc"))


@pytest.mark.parametrize(("mishap", "code", "cause"), [(CTRL_C, 130, "Stopped"), (FULL_DISK, 2, "disk")])
def test_ctrl_c_or_a_full_disk_leaves_a_whole_checkpoint(mishap, code, cause, fit, tmp_path, capsys):
    out, log = tmp_path / "out", tmp_path / "log"
    assert run_child(fit(out), log, mishap, count=4) == code
    last_line = log.read_text().splitlines()[-1]
    assert cause in last_line
    assert "with --resume" in last_line
    assert sinag.load(out / "sinag-checkpoint" / "checkpoint.nc")["done"] == 2

    assert main(fit(out)) == 2
    assert "Give --resume" in capsys.readouterr().err
    assert main(fit(out, "--resume", "--lag=2")) == 2
    assert "--lag was 6 and is now 2" in capsys.readouterr().err
    assert main(fit(out, "--resume")) == main(fit(tmp_path / "whole")) == 0
    assert_same_draws(out, tmp_path / "whole")


def test_a_finished_result_is_kept_until_its_replacement_exists(fit, tmp_path, capsys):
    out = tmp_path / "out"
    assert main(fit(out, "--resume", "--keep-fields")) == 0
    assert "starts afresh" in capsys.readouterr().err
    first = (out / "posterior.nc").read_bytes()

    assert main(fit(out, "--resume", "--keep-fields")) == 0
    assert "already finished" in capsys.readouterr().out
    assert main(fit(out, "--keep-fields")) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main(fit(out, "--resume", "--keep-fields", "--end=2025-04-04T02:50")) == 2
    assert "the period was" in capsys.readouterr().err
    assert run_child(fit(out, "--seed=2", "--overwrite"), tmp_path / "log", KILL, count=4) == -signal.SIGKILL
    assert (out / "posterior.nc").read_bytes() == first

    assert main(fit(out, "--seed=2", "--resume")) == 0
    assert sinag.load(out / "posterior.nc").draws.attrs["seed"] == 2
    assert visible(out) == RESULTS


def test_a_kill_at_any_step_of_replacing_a_result_loses_nothing(tmp_path, monkeypatch):
    class Killed(BaseException):
        pass

    def write(out, seed, names, **flags):
        with result_folder(out, {"--seed": seed}, **flags) as folder:
            if not folder.finished:
                for name in names:
                    folder.draft(name).write_text(str(seed))
                folder.publish()

    def dying(operation, countdown):
        def operate(*args, **kwargs):
            if next(countdown) == 0:
                raise Killed
            return operation(*args, **kwargs)

        return operate

    for steps in itertools.count():
        out, countdown = tmp_path / str(steps), itertools.count(steps, -1)
        write(out, 1, ["a", "b", "old"], overwrite=False)
        (out / "notes").write_text("mine")
        with monkeypatch.context() as patch, suppress(Killed):
            for name in ("rename", "replace", "unlink"):
                patch.setattr(Path, name, dying(getattr(Path, name), countdown))
            write(out, 2, ["a", "b"], overwrite=True)
            break
        # Killed at its first step, the run has left no trace of having been allowed to overwrite.
        write(out, 2, ["a", "b"], resume=True, overwrite=steps == 0)
        assert visible(out) == {"a", "b", "notes", "run.json"}
        assert [(out / name).read_text() for name in ("a", "b", "notes")] == ["2", "2", "mine"]
    assert steps >= 8


def test_a_posterior_saved_by_other_means_is_not_overwritten(fit, tmp_path):
    (tmp_path / "posterior.nc").write_text("mine")
    assert main(fit(tmp_path)) == main(fit(tmp_path, "--resume")) == 2
    assert (tmp_path / "posterior.nc").read_text() == "mine"


def test_two_runs_cannot_share_a_folder(fit, tmp_path, capsys):
    with result_folder(tmp_path, {}, overwrite=False):
        assert main(fit(tmp_path, "--overwrite")) == 2
    assert "another run is writing" in capsys.readouterr().err


def test_the_flags_reach_the_model(fit, tmp_path):
    flags = "--smoother as-printed --lag 2 --iterations 8 --thin 2 --error-variance 900 --learn-variances"
    assert main(fit(tmp_path, *flags.split(), "--boundary=open", "--clear-sky")) == 0
    model, smoother, chain = sinag.load(tmp_path / "posterior.nc").settings.values()
    assert (model["error_variance"], model["boundary"], model["clear_sky"]) == (900, "open", True)
    assert (smoother["size"], smoother["lag"], smoother["as_printed"]) == (8, 2, True)
    assert (chain["burn_in"], chain["thin"]) == (4, 2)
    assert "process_variance" in (tmp_path / "results.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize("flag", ["--members=1", "--iterations=x", "--burn-in=6", "--error-variance=nan"])
def test_a_bad_flag_is_named_before_anything_is_written(flag, fit, tmp_path, capsys):
    assert main(fit(tmp_path / "out", flag)) == 2
    assert flag.split("=")[0] in capsys.readouterr().err.splitlines()[-1]
    assert not (tmp_path / "out").exists()


@pytest.fixture
def terrain(data, tmp_path):
    """Writes a covariate's file, with so many metres of height for each W/m² of the first scan."""

    def write(metres, name="terrain.nc"):
        height = metres * sinag.open_irradiance(data).isel(time=0, drop=True)
        height.drop_attrs().assign_attrs(units="m").rename("height").to_netcdf(tmp_path / name)
        return f"--covariates={tmp_path / name}"

    return write


def test_the_options_beyond_the_paper_reach_the_model_and_the_report(fit, terrain, tmp_path, capsys):
    flags = "--transport spectral --anisotropic --innovations matern --learn-error-variance --beta-range 0 2"
    assert main(fit(tmp_path / "out", *flags.split(), terrain(1))) == 0
    printed, posterior = capsys.readouterr(), sinag.load(tmp_path / "out" / "posterior.nc")
    model = posterior.settings["model"]
    assert printed.err.count("Using the exact smoother") == 1
    assert (model["transport"], model["beta_range"]) == ("spectral", [0, 2])
    rows = {line.split()[0] for line in printed.out.splitlines() if line}
    assert rows >= {"diffusion[cross]", "range_km", "error_variance", "gamma[height]"}
    assert "diffusion_contrast" not in rows
    for draw in (advection_figure, trace_figure):
        titles = " ".join(axes.get_title() for axes in draw(posterior, UTC).axes)
        assert all(words in titles for words in ("cross term", "Range", "satellite's error", "of height"))


def test_a_run_resumes_only_with_the_same_options_and_covariates(fit, terrain, tmp_path, capsys):
    def resume(*flags):
        return main(fit(tmp_path / "out", "--smoother=exact", "--resume", *flags))

    assert resume(terrain(1), "--wind=images") == 0
    assert resume(terrain(1, "moved.nc"), "--wind=images") == 0
    assert "already finished" in capsys.readouterr().out
    assert resume(terrain(2), "--anisotropic") == 2
    refusal = capsys.readouterr().err
    assert all(f"{flag} was" in refusal for flag in ("--covariates", "--wind", "--anisotropic"))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--smoother enks --transport spectral", "--smoother exact"),
        ("--wind images --anisotropic", "Drop the wind"),
        ("--beta-range 2 1", "--beta-range"),
        ("--wind absent.nc", "absent.nc: No such file"),
        ("", "terrain.nc: covariates: height: It is 0 throughout"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_is_written(flags, cause, fit, terrain, tmp_path, capsys):
    assert main(fit(tmp_path / "out", *(flags.split() or [terrain(0)]))) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_posteriors_file_says_what_each_variable_is_as_cf_asks(fit, terrain, tmp_path):
    assert main(fit(tmp_path / "out", "--anisotropic", terrain(1))) == 0
    tree = xr.load_datatree(tmp_path / "out" / "posterior.nc")
    assert "Sinag" in tree.attrs["history"]
    axes = {"time": "time", "lat": "latitude", "lon": "longitude"}
    for group in tree.children.values():
        for name, variable in group.variables.items():
            assert variable.attrs.keys() & {"long_name", "standard_name"}, f"{group.name}/{name}"
            assert name not in axes or variable.attrs["standard_name"] == axes[name]
