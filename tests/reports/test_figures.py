from copy import copy
from datetime import UTC
from zoneinfo import ZoneInfo

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

import sinag
from sinag.base.errors import InputError
from sinag.reports.figures.forecast import forecast_figure, score_figure
from sinag.reports.figures.maps import Scale, draw_map, format_place, spread_evenly
from sinag.reports.figures.posterior import advection_figure, field_figure, trace_figure
from sinag.reports.figures.smoothers import smoother_figure
from sinag.reports.figures.style import MISSING_COLOUR, new_figure, save_png
from sinag.sky.grid import irradiance_array
from sinag.sky.synthetic import synthetic_scene
from sinag.sky.times import format_period
from sinag.verify.scores import score

MANILA = ZoneInfo("Asia/Manila")


def one_map(values, lat, lon):
    time = np.array(["2026-04-08"], "datetime64[ns]")
    return irradiance_array(np.array([values], float), time, np.array(lat), np.array(lon), {})[0]


@pytest.fixture(scope="module")
def figures():
    scene = synthetic_scene("2025-04-04T01:00", "2025-04-04T06:10", bbox=(125, 7, 125.4, 7.3))
    with pytest.MonkeyPatch.context() as patch:
        for module in ("sampling", "posterior"):
            patch.setattr(
                f"sinag.models.advection.{module}.get_engine", lambda: sinag.engine.get_engine("numpy")
            )
        with pytest.warns(sinag.SinagWarning, match="too short"):
            posterior = sinag.AdvectionDiffusion().fit(scene[:30], sinag.ExactSmoother(), iterations=4)
        forecast = posterior.forecast(steps=2, members=4)
    doubled = copy(posterior)
    doubled.draws = 2 * posterior.draws
    return {
        "advection": advection_figure(posterior, MANILA),
        "advection of two": advection_figure(posterior, MANILA, doubled),
        "trace of two": trace_figure(posterior, MANILA, doubled),
        "field": field_figure(posterior, MANILA),
        "trace": trace_figure(posterior, MANILA),
        "forecast": forecast_figure(forecast, scene, MANILA),
        "score": score_figure(score(forecast, scene, by="place"), {"model": score(forecast, scene)}, MANILA),
        "smoother": smoother_figure({"exact": posterior}, MANILA),
    }


def test_every_figure_says_that_its_data_are_synthetic_and_names_its_time_zone(figures):
    for figure in figures.values():
        assert "SYNTHETIC" in figure.get_suptitle()
        assert "UTC+08:00" in figure.get_suptitle()


def test_real_data_are_not_called_synthetic():
    assert new_figure("Hainan", 2, {"source": "Himawari"}).get_suptitle() == "Hainan"


def test_the_missing_scan_is_shown_at_its_local_time(figures):
    marked = [axes.get_title() for axes in figures["field"].axes if axes.texts]
    assert marked == ["10:40"]


def test_the_advection_is_drawn_on_local_clocks(figures):
    labels = [label.get_text() for label in figures["advection"].axes[0].get_xticklabels()]
    assert labels == ["09:00", "10:00", "11:00", "12:00", "13:00"]


def test_the_parameters_of_both_samplers_are_drawn(figures):
    east, _, _, diffusion = figures["advection of two"].axes[:4]
    means = {line.get_label(): line.get_ydata() for line in east.lines}
    np.testing.assert_allclose(means["exact mean"], 2 * means["EnKS mean"])
    enks, exact = (line.get_xdata()[0] for line in diffusion.lines)
    assert exact == pytest.approx(2 * enks)
    assert "differ by 50.0%" in diffusion.get_title()
    assert "exact 95% interval" in [text.get_text() for text in figures["trace of two"].legends[0].texts]


def test_round_a_missing_scan_the_draws_stand_in_for_a_mean_between_two_modes(figures):
    _, mean, dots = figures["advection"].axes[0].lines
    assert np.flatnonzero(np.isnan(mean.get_ydata())).tolist() == [10, 11]  # 10:30 and 10:40
    assert len(dots.get_ydata()) == 2 * 2


def test_a_map_of_mindanao_has_its_coast_and_keeps_its_edges():
    scene = synthetic_scene("2025-04-04T03:00", "2025-04-04T03:00")[0]
    axes = Figure().subplots()
    edges = draw_map(axes, scene, Scale.of_irradiance(scene)).get_extent()
    coast = np.concatenate(axes.collections[-1].get_segments())
    zamboanga, sulu_sea = (122.07, 6.9), (120.2, 8.3)

    assert np.hypot(*(coast - zamboanga).T).min() < 0.05
    assert np.hypot(*(coast - sulu_sea).T).min() > 1
    assert [*axes.get_xlim(), *axes.get_ylim()] == list(edges)


def test_a_map_has_north_up_east_right_true_shape_and_grey_holes():
    figure = Figure((2, 2), dpi=50)
    axes = figure.add_axes((0, 0, 1, 1))
    draw_map(axes, one_map([[0, 0], [1, np.nan]], [59.5, 60.5], [-22, -20]), Scale("", "viridis", 0, 1))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba()) / 255

    assert axes.bbox.width == pytest.approx(axes.bbox.height)  # 4° by 2°, at 60° north
    np.testing.assert_allclose(pixels[25, 25], mpl.colormaps["viridis"](1.0), atol=0.01)
    np.testing.assert_allclose(pixels[25, 75], to_rgba(MISSING_COLOUR), atol=0.01)
    np.testing.assert_allclose(pixels[75, 25], mpl.colormaps["viridis"](0.0), atol=0.01)


@pytest.mark.parametrize("value", [0, 700, np.nan])
def test_a_lone_cell_has_a_size_and_a_colour_scale(value):
    field = one_map([[value]], [7.0], [125.0])
    scale = Scale.of_irradiance(field)
    west, east, south, north = draw_map(Figure().subplots(), field, scale).get_extent()
    assert scale.low < scale.high
    assert west < 125 < east
    assert south < 7 < north


def test_places_past_the_date_line_are_west():
    assert format_place(-17.5, 181.25) == "17.5°S 178.75°W"


@pytest.mark.parametrize(("count", "expected"), [(1, [0]), (3, [0, 1, 2]), (30, [4, 9, 14, 19, 24, 29])])
def test_columns_are_spread_evenly_and_end_at_the_last(count, expected):
    assert spread_evenly(count).tolist() == expected


def test_a_period_repeats_the_date_only_if_it_changes():
    times = np.array(["2026-04-07T23:00", "2026-04-08T05:50"], "datetime64[ns]")
    assert format_period(times, MANILA) == "2026-04-08 07:00 to 13:50 UTC+08:00"
    assert format_period(times, UTC) == "2026-04-07 23:00 to 2026-04-08 05:50 UTC"


def test_saving_leaves_the_users_matplotlib_settings_alone(tmp_path):
    with mpl.rc_context({"font.size": 31}):
        save_png(new_figure("A", 1, {}), tmp_path / "a.png")
        assert mpl.rcParams["font.size"] == 31
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_failed_save_keeps_the_earlier_file(tmp_path, monkeypatch):
    def run_out_of_space(_figure, path, **_):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "a.png").write_bytes(b"earlier")
    monkeypatch.setattr(Figure, "savefig", run_out_of_space)
    with pytest.raises(InputError, match="No space left"):
        save_png(Figure(), tmp_path / "a.png")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]
