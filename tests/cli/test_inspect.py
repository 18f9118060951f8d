import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.image import imread

from sinag import open_irradiance
from sinag.cli.main import main
from sinag.readers.images import survey
from sinag.readers.images.catalog import build_catalog
from sinag.sky import sun


@pytest.fixture
def week(tmp_path, monkeypatch):
    """Daytime scans with none at 02:40, a day lost, an empty scan and an impossible value."""
    monkeypatch.chdir(tmp_path)
    times = pd.date_range("2026-04-07T21:00", "2026-04-14T12:00", freq="10min")
    coords = {"time": times, "lat": [8, 8.05, 8.1], "lon": [120, 120.05]}
    swr = xr.DataArray(900 * sun.cos_zenith(*coords.values()), coords, list(coords), "SWR")
    swr.loc["2026-04-09T04:00"] = np.nan
    swr.loc["2026-04-09T05:00", 8, 120] = 5000
    lost = (times > "2026-04-10T16:00") & (times < "2026-04-11T16:00")
    swr = swr[(swr[:, 0, 0] != 0).values & ~lost & (times.strftime("%H:%M") != "02:40")]
    swr.to_netcdf("week.nc")
    return swr


def test_nights_are_told_from_gaps_and_a_bad_file_is_named(week, tmp_path, capsys):
    (tmp_path / "cut.nc").write_bytes((tmp_path / "week.nc").read_bytes()[:999])
    assert main(["inspect", "."]) == 2
    assert main(["inspect", ".", "--skip-bad", "--timezone", "+08:00"]) == 0
    report = capsys.readouterr().out
    for fact in (
        "3 × 2 cells of 0.05°, longitude 120 to 120.05, latitude 8 to 8.1",
        "Step     10 minutes",
        f"Scans    {week.time.size - 1} in",
        "as a rule at 10:40 UTC+08:00 (6 scans)",
        "in 2 other gaps:\n           2026-04-11 06:20 to 17:40 UTC+08:00 (69 scans)\n",
        "2026-04-09 12:00 UTC+08:00\n",
        "Masked   1 impossible value\n",
        "Skipped  cut.nc",
    ):
        assert fact in report
    assert imread("results/inspect/quick-look.png").std() > 0.1


def test_one_scan_of_one_cell(week, capsys):
    week[30:31, :1, :1].to_netcdf("one.nc")
    assert main(["inspect", "one.nc"]) == 0
    assert "Step     unknown" in capsys.readouterr().out


def test_a_large_archive_is_sampled_and_says_so(week, monkeypatch, capsys):
    monkeypatch.setattr(survey, "_SAMPLED_VALUES", 60)
    assert main(["inspect", "week.nc", "--end", "2026-04-08"]) == 0
    assert "a sample of 10 scans" in capsys.readouterr().out


def test_a_survey_in_batches_agrees_with_the_whole_array(week, monkeypatch):
    expected = open_irradiance("week.nc").mean(("lat", "lon"))
    monkeypatch.setattr("sinag.readers.images.reading._VALUES_PER_BATCH", 600)
    found = survey.survey_archive(build_catalog("week.nc"))
    np.testing.assert_allclose(found.region_mean, expected, 1e-5)
