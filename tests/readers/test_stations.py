from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from sinag import InputError, SinagWarning
from sinag.readers.stations import read_stations

HEADER = "station,lat,lon,time,ghi\n"


@pytest.fixture
def read(tmp_path):
    def read(content, zone="Asia/Manila", **options):
        (tmp_path / "log.csv").write_text(content, encoding="utf-8")
        return read_stations(tmp_path / "log.csv", zone=ZoneInfo(zone), **options)

    return read


def log(*readings):
    return HEADER + "".join(f"A,7,125,2026-04-13 10:{n:02},{ghi}\n" for n, ghi in enumerate(readings))


@pytest.mark.parametrize(
    "content",
    [
        HEADER + "A,7.5,125,2026-04-13 09:00,512.5",
        HEADER + "A,7.5,125,46125.375,512.5",
        "Site;Latitude;Longitude;Date;Time;GHI (kW/m²)\nA;7,5;125;13.04.2026;09:00;0,5125",
        "id,lat,lon,date,hour,ghi_kw_m2\nA,7.5,125,4/13/2026,9 AM,0.5125",
        "name,lat,lon,date,timestamp,irradiance\nA,7.5,125,13.04.2026,13.04.2026 09:00,512.5",
        "station,lat,lon,time_utc,ghi\nA,7°30'N,125E,2026-04-13 01:00,512.5",
        "station,lat,lon,time (MST),ghi\nA,7.5,125,2026-04-12 18:00,512.5",
        "station,lat,lon,time (PST),ghi\nA,7.5,125,2026-04-13 09:00,512.5",
        "station,lat,lon,time (Asia/Tokyo),ghi\nA,7.5,125,2026-04-13 10:00,512.5",
        "station,lat,lon,date,JST,ghi\nA,7.5,125,2026-04-13,10:00,512.5",
        "station,lat,lon,time,ghi\nA,7.5,125,2026-04-13 03:00 CEST,512.5",
        "station,lat,lon,time,UTC offset,ghi\nA,7.5,125,2026-04-13 06:30,5.5,512.5",
        "station,lat,lon,time,ghi,unit\nA,7.5,125,2026-04-13 09:00,0.5125,kW/m2",
        HEADER + "A,7.5,125,2026-04-13 09:00,\na.,7.5,125,2026-04-13 09:00,512.5",
        "station,lat,lon,timestamp,ghi\nA,7.5,125,1776042000,512.5",
        "station,lat,lon,epoch_ms,ghi\nA,7.5,125,1776042000000,512.5",
        "TOA5\nstation,lat,lon,TIMESTAMP,SlrkW_Avg\n,,,TS,kW/m^2\n,,,,Avg\nA,7.5,125,202604130900,.5125",
    ],
)
def test_every_spelling_gives_the_same_reading(read, content):
    (station,) = read(content)
    assert (station.name, station.lat, station.lon) == ("A", 7.5, 125)
    assert station.times == [np.datetime64("2026-04-13T01:00")]
    assert station.ghi == pytest.approx([512.5])


def test_rows_are_sorted_by_station_and_time_and_repeats_are_merged(read):
    rows = ["B,8,125,{}10:10,", "A,7,125,{}10:00,5", "B,8,125,{}10:00,-2", *["B,8,125,{}10:10,7"] * 2]
    stations = read(HEADER + "\n".join(row.format("2026-04-13 ") for row in rows))
    assert [(station.name, station.ghi.tolist()) for station in stations] == [("B", [0, 7]), ("A", [5])]


def test_codes_and_a_wild_reading_are_missing(read):
    with pytest.warns(SinagWarning, match="row 5.*5000 W/m² cannot be sunlight"):
        (station,) = read(log(-9999, "NAN", 7999, 5000, 600))
    np.testing.assert_array_equal(station.ghi, [*[np.nan] * 4, 600])


def test_a_stated_order_settles_day_and_month(read):
    content = HEADER + "A,7,125,08/04/2026 09:00,500"
    assert read(content, date_order="dmy")[0].times == [np.datetime64("2026-04-08T01:00")]
    with pytest.raises(InputError, match=r"ambiguous.*--date-order"):
        read(content)


@pytest.mark.parametrize(
    ("content", "zone", "message"),
    [
        (log(500) + "A,7,125,2026-04-13 10:00,400", "Asia/Manila", "row 3.*row 2 has another reading"),
        (log(500) + "A,7.1,125,2026-04-13 11:00,400", "Asia/Manila", "row 3.*has moved"),
        (log(500).replace("ghi", "ghi (Wh/m2)"), "Asia/Manila", "accumulated energy"),
        (log(500).replace("time", "time (IST)"), "Asia/Manila", "IST stands for more than one"),
        (log(*[0.8] * 5), "Asia/Manila", "kW/m²"),
        (log(*[80000] * 5), "Asia/Manila", "Check the unit"),
        (log(*[800] * 5), "America/Lima", "sun is down.*--timezone"),
    ],
)
def test_a_log_that_would_mislead_is_refused(read, content, zone, message):
    with pytest.raises(InputError, match=f"log.csv.*{message}"):
        read(content, zone)


@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_autumn_repeats_is_told_apart_by_the_order_of_each_stations_rows(read, order):
    times = pd.date_range("2026-04-04T14:00", periods=8, freq="30min")
    clocks = times.tz_localize("UTC").tz_convert("Australia/Sydney").strftime("%F %R")
    rows = [f"{name},-33,151,{clock},{number}" for number, clock in enumerate(clocks) for name in "AB"]
    for station in read(HEADER + "\n".join(rows[::order]), "Australia/Sydney"):
        np.testing.assert_array_equal(station.times, times)
        assert station.ghi.tolist() == list(range(8))
