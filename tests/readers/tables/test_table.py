from contextlib import suppress
from datetime import UTC, datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sinag import InputError, SinagWarning
from sinag.readers.tables.clock import Clock
from sinag.readers.tables.table import read_table

EXPECTED = {"name": ["site"], "value": [], "time": ["date"]}
PLAIN = "name,value\nAñil,1234.5\nNA,-2\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, EXPECTED, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(PLAIN.replace(",", separator) for separator in (";", "\t", "|", " , ", "   ")),
        PLAIN.replace("\n", "\r"),
        "sep=;\r\nSITE;Value (kW)\r\nAñil;1.234,5\r\nNA;−2\r\n;\r\n",
        'Plants, 2026\n\nname,value,\n,kW,\nAñil,"1,234.5",\n\n# checked\nname,value\nNA,-2,',
        'name,value,note\nAñil,1234.5,"Road, Town,\nProvince"\nNA,-2',
    ],
)
def test_every_way_of_saving_gives_the_same_table(read, content):
    table = read(content)
    assert table.column("name").text() == ["Añil", "NA"]
    assert table.column("value").numbers().tolist() == [1234.5, -2]


def test_a_guessed_code_page_is_shown_and_can_be_overruled(read):
    with pytest.warns(SinagWarning, match="cp1252.*Añil.*--encoding"):
        assert read(PLAIN.encode("cp1252")).column("name").text()[0] == "Añil"
    assert read("name\n海口\n".encode("gbk"), encoding="gbk").column("name").text() == ["海口"]


def test_a_workbook_is_read_from_the_sheet_that_has_the_columns(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Log")
    for row in (["Title"], [], ["Site", "Value", "Date", "Clock"], [7, 1.234, datetime(2026, 4, 8), time(9)]):
        sheet.append(row)
    book.save(tmp_path / "log.xlsx")
    table = read_table(tmp_path / "log.xlsx", EXPECTED)
    assert (table.column("name").text(), table.column("value").numbers().tolist()) == (["7"], [1.234])
    assert Clock.of(table, UTC, None).utc() == np.datetime64("2026-04-08T09")
    with pytest.raises(InputError, match="sheet 'Log', row 4, column 'Date'"):
        table.column("time").numbers()


def test_missing_values_become_nan(read):
    values = read("name,value\na,\nb,NAN\nc,-9999\nd,#N/A\ne\nf,99\ng,-99\n").column("value").numbers([99])
    np.testing.assert_array_equal(values, [np.nan] * 6 + [-99])


@pytest.mark.parametrize(("other", "value"), [("7,5", 1500), ("7.5", 1.5)])
def test_the_rest_of_the_table_settles_a_doubtful_decimal_mark(read, other, value):
    assert read(f"name;value;other\na;1.500;{other}\n").column("value").numbers() == value


@pytest.mark.parametrize("text", ["-7.5", "7,5 S", "S 7.5°", "7°30'S", "7° 30′ 0″ S"])
def test_angles_are_read_in_any_notation(read, text):
    assert read(f"name;value\na;{text}\n").column("value").degrees("NS") == -7.5


@pytest.mark.parametrize(
    "text",
    [
        *("2026-04-13 21:00", "2026/4/13 21:00:00.0", "202604132100", "20260413T130000Z"),
        *("13.04.2026 21:00", "4/13/2026 9:00 PM", "Mon, 13 Apr 2026 13:00 GMT", "April 13th, 2026 9pm"),
        *("2026-04-12T24:00-13:00", "2026年4月13日 21:00"),
    ],
)
def test_times_are_read_in_any_spelling(read, text):
    table = read(f"time;value\n{text};1\n")
    assert Clock.of(table, ZoneInfo("Asia/Manila"), None).utc() == np.datetime64("2026-04-13T13:00")


def test_day_and_month_are_settled_by_another_row_or_by_the_user(read):
    april = np.datetime64("2026-04-08")
    assert Clock.of(read("time\n08/04/2026\n13/04/2026\n"), UTC, None).utc()[0] == april
    assert Clock.of(read("time\n04/08/26\n"), UTC, "mdy").utc() == april


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time\n08/04/2026\n", "row 2, column 'time'.*ambiguous: 08 April 2026 or 04 August 2026"),
        ("time\n13/04/2026\n04/14/2026\n", "row 3.*another order"),
        ("time\n2026-10-25 02:30\n", "row 2.*clocks change"),
        ("time\n2026-02-30\n", "row 2.*not a date"),
    ],
)
def test_doubtful_times_are_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        Clock.of(read(content), ZoneInfo("Europe/Berlin"), None).utc()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name;value\na;1.500\n", "row 2, column 'value'.*could be 1.5 or 1500"),
        ("name,value\n\na,about 3\n", "row 3, column 'value'.*not a number"),
        ("name,value\na,1e999\n", "not a number"),
        ("name,value\na,1,5\n", "row 2: it has 3 cells"),
        ('name,value\n"a,1\nb,2\n', "row 2.*quote"),
        ("name,value,Value\na,1,2\n", "could each be value"),
        ("name,worth\na,1\n", "no column 'value' among 'name', 'worth'"),
        ("name,value\n", "nothing below the header"),
        ("a,1\n", "no row names the columns"),
        ("name,value\nñéü,1\n".encode() + b"\xe9,2\n", "row 3.*UTF-8"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_a_fault_is_named_with_its_place(read, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(content).column("value").numbers()


@pytest.mark.filterwarnings("ignore::sinag.SinagWarning")
@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(damage=st.binary(max_size=12) | st.text('",;\n\r\t.-e19 ', max_size=12).map(str.encode))
def test_damage_to_later_rows_is_refused_or_leaves_the_first_right(read, damage):
    with suppress(InputError):
        assert read(b"name,value\na,1.5\nb," + damage).column("value").numbers()[0] == 1.5
