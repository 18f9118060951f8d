from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

import sinag
from sinag import InputError, SinagWarning

pytestmark = pytest.mark.filterwarnings("error::sinag.SinagWarning")

# 13:00 and 13:30 in UTC-7, while the clocks of Denver show an hour more.
RIGHT = np.array(["2026-07-13T20:00", "2026-07-13T20:30"], "datetime64[ns]")
LOCAL = "2026-07-13 13:00|2026-07-13 13:30"
IN_UTC = "2026-07-13 20:00|2026-07-13 20:30"
IN_DENVER = "2026-07-13 14:00|2026-07-13 14:30"


@pytest.fixture
def times(tmp_path):
    def times(heading, stamps, top="", foot="", zone="America/Denver", of_meter=False):
        names, place = ("A (kW)", "") if of_meter else ("ghi,station,lat,lon", ",A,40,-105")
        rows = "".join(f"{stamp},500{place}\n" for stamp in stamps.split("|"))
        (tmp_path / "log.csv").write_text(f"{top}\n{heading},{names}\n{rows}{foot}", encoding="utf-8")
        read = sinag.open_meters if of_meter else sinag.open_stations
        array = read(tmp_path / "log.csv", timezone=ZoneInfo(zone))
        assert array.shape == (2, 1)
        return array["time"].to_numpy()

    return times


@pytest.mark.parametrize(
    ("heading", "stamps"),
    [
        *((heading, LOCAL) for heading in ("time (UTC − 7)", "time_utc_minus_7", "time (-0700)", "TimeMST")),
        *((heading, LOCAL) for heading in ("time (Arizona)", "time (no DST)", "time (Pacific Time)")),
        ("time (Z)", IN_UTC),
        ("time (UTC+5.5)", "2026-07-14 01:30|2026-07-14 02:00"),
        ("Zeit (MESZ)", "2026-07-13 22:00|2026-07-13 22:30"),
        ("time", "2026-07-13 13:00 America/Phoenix|2026-07-13 13:30 (UTC-7)"),
        ("time,utc_offset_min", "2026-07-13 13:00,-420|2026-07-13 14:30,-360"),
        ("time,zone", "2026-07-13 13:00,MST|2026-07-13 14:30,MDT"),
        ("time_utc,timezone", "2026-07-13 20:00,Asia/Tokyo|2026-07-13 20:30,Asia/Tokyo"),
        ("time,UTC", "2026-07-13 13:00,2026-07-13 20:00|2026-07-13 13:30,2026-07-13 20:30"),
    ],
)
def test_a_zone_in_a_heading_a_cell_or_a_column_overrules_the_users(times, heading, stamps):
    np.testing.assert_array_equal(times(heading, stamps), RIGHT)


@pytest.mark.parametrize(
    "notes",
    [
        {"top": "Station log (Mountain Standard Time)"},
        {"top": "Exported 2026-07-20 10:00 UTC\n# Times are local (UTC-7), not UTC"},
        {"top": "Source,Time Zone,Elevation\nNSRDB,-7,1600", "of_meter": True},
        {"foot": "# timezone: America/Phoenix"},
    ],
)
def test_a_zone_in_a_note_is_used_and_shown(times, notes):
    with pytest.warns(SinagWarning, match="not in America/Denver, since it says"):
        np.testing.assert_array_equal(times("time", LOCAL, **notes), RIGHT)


@pytest.mark.parametrize(
    "top",
    [
        "Report date: 2026-07-20 10:00 UTC",
        "WEST array\nStandard pyranometer, response time 5 s, longitude -105",
        "Time zone: (UTC-07:00) Mountain Time (US & Canada)",
    ],
)
def test_a_note_that_only_seems_to_state_another_zone_changes_nothing(times, top):
    np.testing.assert_array_equal(times("time", IN_DENVER, top), RIGHT)


@pytest.mark.parametrize(
    ("heading", "stamps", "of_meter"),
    [
        ("Year,Month,Day,Hour,Minute", "2026,7,13,13,0|2026,7,13,13,30", True),
        ("YY,MM,DD,hh,mm", "26,07,13,13,00|26,07,13,13,30", False),
        ("Year_RTM,Day_RTM,Hour_Minute_RTM", "2026,194,1300|2026,194,1330", True),
        ("year,doy", "2026,194.5417|2026,194.5625", False),
        ("date,hour", "2026-07-13,13.00|2026-07-13,13.50", False),
        ("date,time", "46216,0.541667|46216,0.5625", False),
        ("date,time,AM/PM", "7/13/2026 0:00,1:00,PM|7/13/2026 0:00,1:30,PM", False),
        ("time", "46216.542|46216.563", False),
        ("time", "20260713:1300|13:30 13/07/2026", False),
        ("ts", "1783972800000000000|1783974600000", False),
    ],
)
def test_a_loggers_ways_of_writing_time_give_the_same_instants(times, heading, stamps, of_meter):
    np.testing.assert_array_equal(times(heading, stamps, zone="Etc/GMT+7", of_meter=of_meter), RIGHT)


@pytest.mark.parametrize(
    ("heading", "stamps", "top", "message"),
    [
        ("time", LOCAL, "Time zone: UTC-7\nAll times in UTC", "several time zones"),
        ("time (solar time)", LOCAL, "", "solar time is not read"),
        ("date,hour", "2026-07-13,13.1|2026-07-13,13.2", "", "minutes or parts of an hour"),
        ("year,doy", "2026,194|Jul,195", "", "'Jul' is not a year"),
        ("year,mth,day,hour", "2026,7,13,13|2026,7,13,14", "", "no column 'month'"),
    ],
)
def test_a_time_in_doubt_is_refused(times, heading, stamps, top, message):
    with pytest.raises(InputError, match=f"log.csv.*{message}"):
        times(heading, stamps, top)


def test_a_workbook_may_end_its_day_at_24_and_state_its_zone_on_another_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Time zone", "UTC+4"])
    log = book.create_sheet("Log")
    log.append(["Date", "Time", "A (kW)"])
    log.append([date(2026, 7, 13), timedelta(hours=24), 5])
    log.append([date(2026, 7, 14), timedelta(minutes=30), 6])
    book.save(tmp_path / "log.xlsx")
    with pytest.warns(SinagWarning, match="since it says 'Time zone UTC.4'"):
        np.testing.assert_array_equal(sinag.open_meters(tmp_path / "log.xlsx")["time"], RIGHT)
