import gc
import os
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import settings
from matplotlib.figure import Figure

from ptree_server import ACCOUNT, serve
from sinag.base.errors import EngineError
from sinag.engine import get_engine, start_child
from sinag.engine.settings import ENGINE_NAMES, forced_engine

ROOT = Path(__file__).resolve().parents[1]

# Tests use the official Julia if `sinag setup` has installed it, but download it only on request.
if os.environ.get("SINAG_ENGINE") != "juliacall" and not os.environ.get("SINAG_JULIA_SOURCE"):
    os.environ["SINAG_JULIA_SOURCE"] = "conda-forge"

# A shell starts background jobs with SIGINT ignored, and the tests of Ctrl-C would then wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)

# The libraries hold millions of objects, which the collector would otherwise walk again and again.
gc.set_threshold(50_000, 20, 100)

settings.register_profile("sinag", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("sinag")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data, which is not part of the project."""
    folder = Path(os.environ.get("SINAG_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "hainan").is_dir():
        pytest.skip("no real data: set SINAG_TEST_DATA to a folder that holds hainan/")
    return folder


@pytest.fixture(scope="session", params=ENGINE_NAMES)
def engine(request):
    """Each engine in turn. One that cannot start is skipped, with the reason, unless it is forced."""
    try:
        return get_engine(request.param)
    except EngineError as error:
        if request.param == forced_engine():
            raise
        pytest.skip(f"the {request.param} engine cannot start: {error}")


@pytest.fixture(scope="session")
def julia_engine():
    """An engine that runs real Julia. A run of the tests without one proves too little to pass."""
    reasons = []
    for name in ("juliacall", "julia"):
        try:
            return get_engine(name)
        except EngineError as error:
            reasons.append(f"{name}: {error}")
    pytest.fail("\n".join(["No Julia can start. Run `sinag setup`.", *reasons]), pytrace=False)


@pytest.fixture(scope="session")
def serial_engine(julia_engine):
    """Julia on one thread. On tiny grids and a busy machine, threads mostly wait for each other."""
    with start_child(threads=1) as child:
        yield child


@pytest.fixture
def no_pixels(monkeypatch):
    """Figures are built but not rendered, and their files are empty."""
    monkeypatch.setattr(Figure, "savefig", lambda _, to, **__: isinstance(to, Path) and to.touch())


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A stand-in for P-Tree on loopback, with its made-up account in place of the user's."""
    for name, value in ACCOUNT.items():
        monkeypatch.setenv(name, value)
    with serve(tmp_path / "server") as server:
        yield server


@pytest.fixture(scope="session")
def make_clean():
    """Builds a small midday array in the one form, by xarray alone, in which no two values are equal."""

    def make(start="2026-04-08T03:00", west=120.0):
        coords = {
            "time": pd.date_range(start, periods=6, freq="10min").as_unit("ns"),
            "lat": (8 + 0.05 * np.arange(5)).round(2),
            "lon": (west + 0.05 * np.arange(7)).round(2),
        }
        values = 300 + 2 * np.arange(210, dtype=np.float32).reshape(6, 5, 7)
        values[1, 2, 3] = np.nan
        return xr.DataArray(values, coords, list(coords), "SWR", {"units": "W m-2"})

    return make


@pytest.fixture
def clean(make_clean):
    return make_clean()
