import os
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).resolve().parents[1]

settings.register_profile("sinag", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("sinag")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data, which is not part of the project."""
    folder = Path(os.environ.get("SINAG_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "hainan").is_dir():
        pytest.skip("no real data: set SINAG_TEST_DATA to a folder that holds hainan/")
    return folder
