import pandas as pd


def test_the_tapered_smoother_is_nearer_the_exact_than_the_printed_one_is(script, tmp_path):
    flags = ("--bbox=125,7,125.8,7.6", "--train", "10:10", "11:00", "--iterations=16", "--members=20")
    assert script("compare_smoothers", *flags) == 0

    table = pd.read_csv(tmp_path / "out" / "smoothers.csv", index_col="smoother")
    error, sd = table["field_error"], table["mean_sd"]
    assert 0 == error["exact"] < 2 * error["tapered"] < error["as printed"]
    assert 0 == table.loc["exact", "wind_error"] < table.loc["tapered", "wind_error"]
    assert 0.7 < sd["tapered"] / sd["exact"] < 1.4
    assert (tmp_path / "out" / "smoothers.png").read_bytes().startswith(b"\x89PNG")
    assert script("compare_smoothers", *flags) == 2
