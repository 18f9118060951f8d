import pandas as pd
import pytest

import sinag
from ptree_server import HOST

pytestmark = pytest.mark.filterwarnings("ignore::sinag.SinagWarning")

SITES = pd.DataFrame({"name": ["Digos"], "lat": 7, "lon": 125})
PERIOD = "2026-04-08T11:00+08:00", "2026-04-08T11:10+08:00"


def test_a_program_gets_the_counts_and_the_region_round_its_sites(server, tmp_path, capsys):
    original, steps = server.publish("2026-04-08T03:00", extent=(122, 4, 128, 10)), []
    (original.parent / original.name.replace("20260408", "20261308")).touch()
    source = sinag.PTree(host=HOST, port=server.port)
    counts = sinag.download(
        tmp_path / "kept", *PERIOD, sites=SITES, source=source, progress=lambda *step: steps.append(step)
    )
    assert counts == {"fetched": 1, "already here": 0, "not on the server": 1, "damaged on the server": 0}
    assert steps == [(1, 2), (2, 2)]
    assert sinag.open_irradiance(tmp_path / "kept").equals(sinag.open_irradiance(original, (123, 5, 127, 9)))
    assert capsys.readouterr() == ("", "")


def test_a_failing_server_is_told_from_bad_input(server, tmp_path):
    source = sinag.PTree(host=HOST, port=server.port)
    server.drops["NLST"] = 99
    with pytest.raises(sinag.ServerError, match=HOST):
        sinag.download(tmp_path, *PERIOD, sites=SITES, source=source, retries=0)
    with pytest.raises(sinag.InputError, match="no region"):
        sinag.download(tmp_path, *PERIOD, source=source)
