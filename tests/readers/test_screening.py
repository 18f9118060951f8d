from dataclasses import replace

import numpy as np
import pytest

from sinag import SinagWarning
from sinag.readers.matching import Frames, Log
from sinag.readers.screening import screen
from sinag.readers.stations import Station
from sinag.sky import sun
from sinag.sky.exposure import observation_times
from skies import drifting, sky

MINUTE = np.timedelta64(1, "m")


@pytest.fixture(scope="module")
def frames():
    return Frames(sky(drifting(30, east=1, shape=(3, 3))), "instant")


@pytest.fixture(scope="module")
def sound(frames):
    at = frames.swr[:, 1, 1]
    return Station("sound", float(at["lat"]), float(at["lon"]), observation_times(frames.swr), 1.1 * at.data)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda s: {"lon": s.lon + 1}, "outside the grid"),
        (lambda s: {"ghi": np.where(np.arange(30) < 15, s.ghi, 412.0)}, "stuck in 15 of"),
        (lambda s: {"times": s.times + 60 * MINUTE}, "1 h ahead"),
        (lambda s: {"times": s.times - 60 * MINUTE}, "1 h behind"),
        (lambda s: {"times": s.times + 480 * MINUTE}, "Check its .*--timezone"),
        (lambda s: {"times": s.times + 5000 * MINUTE}, "no daylight reading"),
    ],
)
def test_a_faulty_station_is_named_and_left_out(frames, sound, spoil, reason):
    with pytest.warns(SinagWarning, match=f"'faulty' is left out: .*{reason}"):
        network = screen([replace(sound, name="faulty", **spoil(sound)), sound], "instant", frames)
    assert list(network.index["station"]) == ["sound"]


@pytest.mark.parametrize(("labels", "shift"), [("start", 0), ("end", 60)])
def test_hourly_means_are_divided_by_the_clear_sky_of_their_own_hour(frames, sound, labels, shift):
    starts = np.datetime64("2026-04-07T22:00") + 60 * MINUTE * np.arange(7)
    minutes = (starts[:, None] + np.timedelta64(30, "s") + MINUTE * np.arange(60)).ravel()
    ghi = 0.6 * sun.clear_sky(minutes, sound.lat, sound.lon).reshape(7, 60).mean(axis=1)
    log = Log(replace(sound, times=starts + shift * MINUTE, ghi=ghi), labels, frames)
    np.testing.assert_allclose(log.index(np.ones(7, bool)), 0.6, rtol=0.005)


@pytest.mark.parametrize(
    ("stations", "satellite", "expected"),
    [
        ("instant", "instant", [1, 2, 3]),
        ("end", "end", [1, 2, 3]),
        ("start", "end", [0, 1, 2]),
        ("end", "instant", [1.5, 2.5, 3.5]),
    ],
)
def test_readings_go_to_frames_by_overlap(sound, stations, satellite, expected):
    frames = Frames(sky(np.ones((5, 1, 1)), minutes=15), satellite)
    log = Log(replace(sound, times=frames.times, ghi=np.arange(5.0)), stations, frames)
    np.testing.assert_allclose(log.in_frames(log.station.ghi)[1:4], expected, atol=1e-6)
