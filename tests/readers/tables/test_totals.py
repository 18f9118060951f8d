import pytest

import sinag
from sinag import InputError, SinagWarning
from sinag.readers.series import read_series

pytestmark = pytest.mark.filterwarnings("error::sinag.SinagWarning")

PLANTS = "name,lat,lon,kwp\nA,7.0,125.0,1000\nB,7.2,125.4,2000\n"
# By kind: the table, a row of totals, and how many sites, readings or steps it has.
KINDS = {
    "sites": (PLANTS, "Total,,,3000", lambda path: len(sinag.open_sites(path))),
    "stations": (
        "station,lat,lon,time,ghi\nA,7,0,2026-04-13 09:00,500\nA,7,0,2026-04-13 09:10,600\n",
        "A Average,,,,550",
        lambda path: sinag.open_stations(path).size,
    ),
    "meters": (
        "time,site,kw\n2026-04-13 09:00,Total Energies Park,5\n2026-04-13 09:00,Max,6\n",
        "2026-04-13 09:00,Total,11",
        lambda path: sinag.open_meters(path).size,
    ),
    "series": ("year,a\n1900,1\n1901,2\n", "Mean,1.5", lambda path: len(read_series(path, ["a"]).steps)),
}


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return saved


@pytest.mark.parametrize("kind", KINDS)
def test_every_reader_names_a_fence_and_a_row_of_totals_and_reads_past_them(saved, kind):
    table, totals, count = KINDS[kind]
    with pytest.warns(SinagWarning) as caught:
        assert count(saved(f"Here it is:\n```csv\n{table}{totals}\n```\nRegards, Ana\n")) == 2
    fence, row = (str(warning.message) for warning in caught)
    assert "row 2: the Markdown fence" in fence
    assert "row 6: this row of totals" in row


@pytest.mark.parametrize(
    "rows",
    ["TOTAL,14.2,250.4,3000", "Average,7.1,125.2,1500", ",,,3000", "Subtotal,,,3000\nGrand total:,-,-,3000"],
)
def test_a_row_of_totals_is_no_plant(saved, rows):
    with pytest.warns(SinagWarning, match="row 4: this row of totals"):
        assert [site.name for site in sinag.open_sites(saved(PLANTS + rows))] == ["A", "B"]


@pytest.mark.parametrize("name", ["Total Energies Park", "Max", "Sum Valley", "Times Square"])
def test_a_plant_may_have_such_a_word_in_its_name(saved, name):
    assert sinag.open_sites(saved(f"{PLANTS}{name},7.5,125,40"))[2].name == name


def test_a_row_that_may_be_either_is_named_and_read_only_if_it_has_a_position(saved):
    with pytest.warns(sinag.SinagWarning, match="row 4.*If it is a row of totals"):
        assert len(sinag.open_sites(saved(PLANTS + "Total,7.5,125,40"))) == 3
    with pytest.raises(InputError, match=r"table.csv, row 4.*may be a row of totals"):
        sinag.open_sites(saved(PLANTS + "Total Energies Park,,,40"))


def test_a_markdown_table_is_read(saved):
    (site,) = sinag.open_sites(saved("| name | lat | lon |\n|:--|--:|---|\n| A | 7 | 125 |\n"))
    assert (site.name, site.lat, site.lon) == ("A", 7, 125)
