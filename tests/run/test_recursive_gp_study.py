import pandas as pd

import sinag


def test_the_study_runs_on_a_synthetic_archive(script, tmp_path, capsys):
    flags = ("--bbox=125,7,125.1,7.05", "--components=2", "--hours=1", "--step-minutes=30")
    assert script("recursive_gp", *flags) == 0
    assert "SYNTHETIC days" in capsys.readouterr().out

    out = tmp_path / "out"
    scores = pd.read_csv(out / "scores.csv", index_col="lead_minutes")
    assert list(scores) == ["satellite", "one site", "flow", "persistence"]
    assert scores.loc[60, "satellite"] < scores.loc[60, "persistence"]
    assert sinag.load(out / "model.nc").step_minutes == 30
    assert len(list(out.glob("*.png"))) == 5
