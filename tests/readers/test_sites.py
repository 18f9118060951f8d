import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sinag import InputError, SinagWarning
from sinag.readers.sites import Site, locate, open_sites


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "plants.csv").write_text(text, encoding="utf-8")
        return open_sites(tmp_path / "plants.csv")

    return read


def grid(lat, lon):
    return xr.DataArray(np.zeros((len(lat), len(lon))), {"lat": lat, "lon": lon})


@pytest.mark.parametrize(
    "text",
    [
        "name,lat,lon,capacity_kw\n007,7.125,125.5,1500\n",
        "ID;Plant;Latitude (°N);Longitude;Capacity [MWp];tilt;azimuth\n1;007;7,125;125,5;1,5\n",
        "id\tlat\tlng\tcapacity\n\tdeg\tdeg\tMW\n007\t7.125\t125°30'E\t1.5\n",
        "name,lat,lon,capacity_mw\n007,7.125,125.5,1.5\n",
    ],
)
def test_synonyms_and_units_give_the_same_site(read, text):
    (site,) = read(text)
    assert (site.name, site.lat, site.lon, site.capacity_kw) == ("007", 7.125, 125.5, 1500)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,lat,lon\na,124.6,7\n", "row 2, column 'lat': 124.6 is out of range.*swapped"),
        ("name,lat,lon\na,7,124\na,8,124\n", "row 3.*in row 2 too"),
        ("name,lat,lon\na,,124\n", "row 2, column 'lat': it has no value"),
        ("name,lat,lon\nFleet total,7,124\n", "kept for the sum"),
        ("name,lat,lon (°W)\na,7,74\n", "counted towards W"),
        ("name,lat,lon,capacity\na,7,124,5\n", "unit is not clear"),
        ("name,lat,lon,capacity_kw\na,7,124,-5\n", "negative"),
        ("name,lat,lon,azimuth\na,7,124,-90\n", "180 south"),
    ],
)
def test_a_bad_site_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,lat,lon,capcity_kw\na,7,124,5\n", "not used: 'capcity_kw'"),
        ("name,lat,lon,azimuth\na,50,7,0\n", "faces north"),
        ("name,lat,lon,azimuth\na,19,110,0\n", "South is azimuth 180"),
    ],
)
def test_a_likely_mistake_gets_a_warning(read, text, message):
    with pytest.warns(SinagWarning, match=message):
        read(text)


@pytest.mark.parametrize(("lat", "orientation"), [(2, (10, 180)), (-25, (25, 0)), (55, (35, 180))])
def test_panels_face_the_equator_by_default(lat, orientation):
    assert Site("a", lat, 0).orientation == orientation


def test_sites_are_found_across_180_degrees_and_up_to_the_cells_edges():
    sites = [Site("a", -17.04, -179.86), Site("b", -16.86, 179.86), Site("c", -17, -180)]
    rows, columns = locate(sites, grid([-17.0, -16.9], [179.9, 180.0, 180.1]))
    assert (rows.tolist(), columns.tolist()) == ([0, 1, 0], [2, 0, 1])


def test_sites_outside_the_grid_are_named():
    sites = [Site("in", 50, 7), Site("Bonn", 7, 50), Site("Far", 50.2, 7)]
    with pytest.raises(InputError, match=r"'Bonn'.*outside the grid.*'Far'.*swapped"):
        locate(sites, grid([50.0, 50.1], [7.0, 7.1]))


def test_a_dataframe_is_read_by_the_rules_of_a_file_and_prints_as_it_was_understood():
    frame = pd.DataFrame(
        {"Plant": [7, 8], "Latitude": [-25.125, 7], "lon": 125, "Capacity [MWp]": [1.5, None]}
    )
    assert [line.split() for line in repr(open_sites(frame.set_index("Plant"))).splitlines()[1:]] == [
        ["lat", "lon", "capacity_kw", "tilt", "azimuth"],
        ["7", "-25.125", "125", "1500", "25.125", "0"],
        ["8", "7", "125", "-", "-", "-"],
    ]
    with pytest.raises(InputError, match=r"sites, row 1, column 'Latitude'.*swapped"):
        open_sites(frame.assign(Latitude=[7, 125]))
