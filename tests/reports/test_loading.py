import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import oracles
import sinag
from sinag.base import storage
from sinag.engine.selection import NumpyEngine

pytestmark = pytest.mark.filterwarnings("ignore:The chain is too short")


@pytest.fixture(scope="module", autouse=True)
def without_julia():
    with pytest.MonkeyPatch.context() as patch:
        for module in ("sampling", "posterior"):
            patch.setattr(f"sinag.models.advection.{module}.get_engine", NumpyEngine)
        yield


@pytest.fixture(scope="module")
def posterior():
    values = np.random.default_rng(0).normal(400, 60, (3, 3, 4))
    values[1] = np.nan
    model = sinag.AdvectionDiffusion(process_variance_prior=(3, 1000), clear_sky=True)
    return model.fit(oracles.labelled(values), sinag.ExactSmoother(), iterations=60, chains=2)


@pytest.fixture
def saved(posterior, tmp_path):
    posterior.save(tmp_path / "posterior.nc")
    return tmp_path / "posterior.nc"


def test_a_loaded_posterior_is_the_saved_one(posterior, saved):
    loaded = sinag.load(saved)
    for name in ("draws", "field", "trace", "observed"):
        xr.testing.assert_identical(getattr(loaded, name), getattr(posterior, name))
    assert loaded.settings == posterior.settings
    assert loaded.summary().equals(posterior.summary())
    assert loaded.log_evidence() == posterior.log_evidence()
    xr.testing.assert_identical(loaded.forecast(), posterior.forecast())


def test_a_loaded_posterior_can_be_saved_over_its_own_file(posterior, saved):
    sinag.load(saved).save(saved)
    xr.testing.assert_identical(sinag.load(saved).draws, posterior.draws)


def test_a_posterior_opens_in_arviz(posterior, saved):
    import arviz

    table = arviz.summary(arviz.from_netcdf(saved), var_names=["beta", "process_variance"], round_to="none")
    np.testing.assert_allclose(table["mean"], posterior.summary()["mean"][table.index])
    np.testing.assert_allclose(table["ess_bulk"], posterior.summary()["ess"][table.index])


def test_a_posterior_that_lacks_a_group_is_refused(saved):
    kind, groups = storage.read_netcdf(saved)
    del groups["field"]
    storage.write_netcdf(saved, kind, groups)
    with pytest.raises(sinag.InputError, match="incomplete"):
        sinag.load(saved)


def test_an_unknown_kind_is_refused(tmp_path):
    storage.write_netcdf(tmp_path / "future.nc", "crystal ball", {})
    with pytest.raises(sinag.InputError, match=r"crystal ball.*Upgrade"):
        sinag.load(tmp_path / "future.nc")


def test_importing_sinag_loads_neither_julia_nor_xarray():
    program = "import sys, sinag; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "sinag" in loaded
    assert not loaded & {"juliacall", "juliapkg", "sinag.engine", "xarray"}


def test_every_public_name_exists_and_no_other():
    assert all(hasattr(sinag, name) for name in sinag.__all__)
    assert not hasattr(sinag, "absent")
