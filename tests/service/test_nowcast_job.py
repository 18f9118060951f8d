import pandas as pd
import pytest

import sinag
from sinag.cli.main import main

PLANTS = pd.DataFrame({"name": ["Digos"], "lat": 7.1, "lon": 124.1, "capacity_kw": 900})


def test_a_job_writes_what_the_command_writes_even_from_a_longer_archive(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sinag.synthetic_scene("2026-04-07T22:00", "2026-04-08T05:00", bbox=(124, 7, 124.3, 7.3)).to_netcdf(
        "scene.nc"
    )
    job = sinag.NowcastJob("job", PLANTS, timezone="Asia/Manila", steps=3, members=4, seed=5, drop=0.1)
    forecast = job.run(sinag.open_irradiance("scene.nc"))
    assert capsys.readouterr() == ("", "")

    PLANTS.to_csv("plants.csv", index=False)
    flags = "--sites plants.csv --timezone Asia/Manila --steps 3 --members 4 --seed 5 --drop 10 --out command"
    assert main(["nowcast", "scene.nc", *flags.split()]) == 0
    assert forecast.equals(sinag.load("command/forecast.nc"))
    for name in ("sites.csv", "index.html"):
        assert (tmp_path / "job" / name).read_bytes() == (tmp_path / "command" / name).read_bytes()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"drop": 20}, "For 20%, give 0.2"),
        ({"steps": 0}, "steps"),
        ({"seed": -1}, "seed"),
        ({"timezone": "Manila"}, "not a time zone"),
        ({"model": "best"}, "'best'"),
    ],
)
def test_a_wrong_setting_is_refused_before_any_scan(tmp_path, settings, message):
    with pytest.raises(sinag.InputError, match=message):
        sinag.NowcastJob(tmp_path, **settings)


def test_a_site_that_no_scan_saw_is_named(clean, tmp_path):
    clean[:, :, :2] = float("nan")
    (tmp_path / "plants.csv").write_text("name,lat,lon\nSeen,8.1,120.2\nHidden,8.1,120\n")
    with pytest.warns(sinag.SinagWarning, match="No recent scan has a value at 'Hidden', so"):
        sinag.NowcastJob(tmp_path, tmp_path / "plants.csv", model="persistence", steps=1).run(clean)
