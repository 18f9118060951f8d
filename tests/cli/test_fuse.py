import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sinag
from sinag.cli.main import main
from sinag.sky import sun
from sinag.sky.clear_sky_index import clear_sky_over
from sinag.sky.exposure import observation_times
from sinag.sky.grid import irradiance_array
from skies import drifting, sky

pytestmark = pytest.mark.filterwarnings("always::sinag.SinagWarning")


def log_of(truth, cells):
    logs = []
    for name, (row, column) in cells.items():
        at = truth[:, row, column]
        place = {"station": name, "lat": float(at["lat"]), "lon": float(at["lon"])}
        logs.append(pd.DataFrame(place | {"time": observation_times(truth).astype("M8[s]"), "ghi": at.data}))
    return pd.concat(logs)


def command(folder, swr, log, *flags):
    swr.rename("ghi").to_netcdf(folder / "swr.nc")
    log.to_csv(folder / "log.csv", index=False)
    files = [folder / "swr.nc", "--stations", folder / "log.csv", "--out", folder / "out"]
    return ["fuse", *map(str, files), "--iterations", "30", *flags]


def biased(truth):
    noise = np.random.default_rng(0).normal(0.05, 0.05, truth.shape)
    return (0.75 * truth + noise * clear_sky_over(truth)).clip(0).assign_attrs(truth.attrs)


def rms(errors):
    return np.sqrt(np.nanmean(np.square(errors)))


@pytest.fixture(scope="module")
def dawn(tmp_path_factory):
    """A run from night into morning, with three sound stations and one far away."""
    folder, truth = (
        tmp_path_factory.mktemp("dawn"),
        sky(drifting(36, east=0.5, shape=(8, 9)), "2026-04-08T02:00"),
    )
    log = log_of(truth, {"a": (1, 1), "=$b_$": (6, 3), "c": (3, 7)})
    log = pd.concat([log, log[log["station"] == "a"].assign(station="far", lat=15.0)])
    words = command(folder, biased(truth).assign_attrs(source="a test"), log)
    assert main(words) == 0
    return truth, folder / "out", words


def test_the_fused_field_is_nearer_the_truth_and_dark_at_night(dawn):
    truth, out, _ = dawn
    fused, night = sinag.load(out / "fused.nc"), clear_sky_over(truth) == 0
    assert rms(fused["mean"].data - truth.data) < 0.5 * rms(biased(truth) - truth)
    assert night.any()
    assert (fused["mean"].data[night] == 0).all()
    assert (fused["sd"].data[~night] > 0).all()
    assert fused["mean"].min() == fused["reading_q05"].min() == 0
    assert (fused["reading_q95"].data[night] == 0).all()
    assert (fused["reading_sd"] >= fused["sd"]).all()
    assert (fused["time"].data == truth["time"].data).all()
    assert (fused.attrs["synthetic"], fused.attrs["source"]) == ("true", "a test")


def test_the_bias_is_found_and_every_station_is_accounted_for(dawn):
    bias = pd.read_csv(dawn[1] / "bias.csv", index_col="quantity")["estimate"]
    assert bias["gain"] == pytest.approx(0.75, abs=0.08)
    assert bias["mean_bias_w_m2"] < 0
    check = pd.read_csv(dawn[1] / "leave_one_out.csv", index_col="station")
    assert list(check.index) == ["a", "'=$b_$", "c", "far"]
    assert (check["fused_rmse"] < check["satellite_rmse"])[:3].all()
    assert "outside the grid" in check["left_out"]["far"]


@pytest.mark.parametrize("labels", ["instant", "end"])
@pytest.mark.usefixtures("no_pixels")
def test_python_gives_what_the_command_writes_whatever_the_stations_steps(tmp_path, labels):
    truth = sky(drifting(24, east=0.5, shape=(3, 4)))
    log = log_of(truth, {"whole": (1, 1), "sparse": (2, 3), "gappy": (0, 2), "drifting": (2, 0)})
    log.loc[(log["station"] == "gappy") & (log.index % 3 > 0), "ghi"] = np.nan
    late = np.select([log["station"] == "sparse", log["station"] == "drifting"], [120, log.index**2 % 7])
    log["time"] += pd.to_timedelta(late, "s").to_numpy()
    log = log[(log["station"] != "sparse") | (log.index % 3 == 0)]
    assert main(command(tmp_path, biased(truth), log, "--station-labels", labels)) == 0

    stations = sinag.open_stations(tmp_path / "log.csv", labels=labels)
    fused, checks = sinag.fuse(biased(truth), stations, iterations=30, full_output=True)
    written = sinag.load(tmp_path / "out" / "fused.nc")
    xr.testing.assert_equal(fused, written)
    assert fused.attrs.items() <= written.attrs.items()
    for name, decimals in (("bias", 4), ("leave_one_out", 1)):
        table = pd.read_csv(tmp_path / "out" / f"{name}.csv", index_col=0).dropna(axis=1, how="all")
        pd.testing.assert_frame_equal(checks[name].astype(float).round(decimals), table, check_dtype=False)


def test_one_sites_means_built_by_hand_recover_a_known_gain():
    times = pd.date_range("2026-04-08T00:00", periods=32, freq="15min")
    middles = (times - pd.Timedelta("7.5min")).to_numpy()
    truth = np.random.default_rng(0).uniform(0.3, 1, (32, 1)) * sun.clear_sky(middles, 12, 130)[:, 0]
    place = {"site": ["roof"], "lat": ("site", [12.0]), "lon": ("site", [130.0]), "labels": "end"}
    roof = xr.DataArray(truth, {"time": times, **place}, ("time", "site"))
    fused = sinag.fuse(0.8 * roof, roof.where(roof["time"] < times[24]), iterations=100)
    np.testing.assert_allclose(fused["mean"][24:, 0], truth[24:], rtol=0.05)


def test_nowcast_takes_the_fused_file(dawn, tmp_path):
    assert main(["nowcast", str(dawn[1] / "fused.nc"), "--steps", "2", "--out", str(tmp_path)]) == 0
    forecast = sinag.load(tmp_path / "forecast.nc")
    assert float(forecast[:, 0].mean()) == pytest.approx(float(dawn[0][-1].mean()), rel=0.15)


def test_a_result_is_not_replaced_unasked(dawn, capsys):
    assert main(dawn[2]) == 2
    assert "--overwrite" in capsys.readouterr().err


def test_with_no_usable_station_the_file_and_the_reason_are_named(tmp_path, capsys):
    truth = sky(drifting(12, east=0.5, shape=(3, 3)))
    assert main(command(tmp_path, truth, log_of(truth, {"roof": (1, 1)}).assign(ghi=412.0))) == 2
    assert "log.csv: No station can be used.\n  'roof': its sensor is stuck" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("no_pixels")
def test_eight_simulated_stations_halve_the_error_on_a_real_field(real_data, tmp_path):
    day = real_data / "hainan" / "2026-04-08.nc"
    truth = sinag.open_irradiance(day, start="2026-04-08T03:00", end="2026-04-08T05:00")[:, 15:35, 20:44]
    log = log_of(truth, {f"s{n}": (2 * n + 2, 7 * n % 24) for n in range(8)})
    assert main(command(tmp_path, biased(truth), log)) == 0
    fused = sinag.load(tmp_path / "out" / "fused.nc")["mean"]
    assert rms(fused.data - truth.data) < 0.5 * rms(biased(truth) - truth)


@pytest.mark.parametrize(("name", "lat", "lon"), [("bon", 40.05192, -88.37309), ("tbl", 40.12498, -105.2368)])
def test_one_cell_beats_the_satellite_where_a_real_pyranometer_is_withheld(
    real_data, tmp_path, name, lat, lon
):
    table = pd.read_csv(real_data / "surfrad" / f"{name}_15min_qc.csv", parse_dates=["timestamp"])[:17_000]
    times, raw = table["timestamp"], table["modeled_GHI"]
    truth, withheld = table["measured_GHI"].mask(table["measured_GHI"] == raw), table.index // 672 % 2 == 1
    swr = irradiance_array(raw.to_numpy()[:, None, None], times.to_numpy(), np.r_[lat], np.r_[lon], {})
    log = pd.DataFrame({"station": name, "lat": lat, "lon": lon, "time": times, "ghi": truth})[~withheld]
    flags = ("--station-labels=end", "--satellite-labels=end", "--iterations=100")
    assert main(command(tmp_path, swr, log.dropna(), *flags)) == 0
    fused = sinag.load(tmp_path / "out" / "fused.nc").squeeze().to_dataframe().reset_index()
    assert rms((fused["mean"] - truth)[withheld]) < rms((raw - truth)[withheld])

    index = (raw / table["clear-sky_GHI"]).where(table["zenith_angle"] < 85)
    variability = index.rolling(5, center=True).std()[withheld & truth.notna()]
    for _, third in fused.groupby(pd.qcut(variability, 3), observed=True):
        measured = truth[third.index]
        assert 0.85 <= measured.between(third["reading_q05"], third["reading_q95"]).mean() <= 0.95
        assert rms(third["mean"] - measured) <= 1.01 * rms(raw[third.index] - measured)
