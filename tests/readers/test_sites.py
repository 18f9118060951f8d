import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sinag import InputError, SinagWarning
from sinag.readers.sites.opening import open_sites
from sinag.readers.sites.places import locate
from sinag.readers.sites.site import Site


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
        ("name,lat,lon,azimuth (west)\na,7,124,20\n", "how it counts azimuth is not clear"),
        ("name,lat,lon,azimuth (±180)\na,7,124,100\n", "how it counts azimuth is not clear"),
        ("name,lat,lon,tilt (0.1°)\na,7,124,50\n", "has a factor"),
        ("name,lat,lon,capacity (100 kW)\na,7,124,5\n", "unit is not clear"),
        ("name,lat,lon,capacity (kW)\n,,,MW\na,7,124,5\n", "the units 'kW' and 'MW'"),
        ("name,lat (rad),lon\na,0.1,124\n", "not in degrees"),
        ("name,lat,lon,azimuth (magnetic)\na,7,124,20\n", "declination"),
        ("name,lat,lon,kwp,tracking\na,7,124,5,sometimes\n", "row 2.*no known mount"),
        ("name,lat,lon,kwp,tracking\na,7,124,5,vertical single axis\n", "no known mount"),
        ("name,lat,lon,kwp,ac_limit_mw\na,7,124,500,400\n", "Check both units"),
        ("name,lat,lon,kwp\na,7,124,5\na,7,124,5\n", "row 3.*in row 2 too"),
        ("name,lat,lon,kwp,tilt\na,7,124,5,10\na,8,124,5,20\n", "row 3.*in row 2 too"),
        ("name,lat,lon,kwp,tilt,ac_limit_kw\na,7,124,5,10,4\na,7,124,5,20,3\n", "more than one AC limit"),
    ],
)
def test_a_bad_site_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,lat,lon,capcity_kw\na,7,124,5\n", "not used: 'capcity_kw'"),
        ("name,lat,lon,kwp,azimuth\na,50,7,5,0\n", "faces north"),
        ("name,lat,lon,kwp,azimuth\na,19,110,5,15\n", "South is azimuth 180"),
        ("name,lat,lon,kwp,azimuth\na,-12,131,5,170\n", "North is azimuth 0"),
        ("name,lat,lon,kwp,tilt,azimuth\na,50,7,5,0.52,180\n", "radians"),
        (f"name,lat,lon,kwp,{'1' * 60} x\na,7,9,50,5\n", "not used: '111"),
        (
            "name,lat,lon,kwp,Losses (kW),Temperature (%/C)\na,7,9,50,5,-0.35\n",
            "not used: 'Losses .kW.', 'Temp",
        ),
        ("name,lat,lon,kwp,Type\na,7,9,50,tracker\n", "not used: 'Type'.*tracking"),
        ("name,lat,lon,kwp,Export limit (kW)\na,7,9,50,0\n", "0 is taken as no limit"),
        ("name,lat,lon\nMall,7,9\nMALL.,7,9\n", "row 3.*taken as two sites"),
        (
            "name,lat,lon,kwp,tilt,azimuth,owner,Bifacial gain\na,50,7,5,30,180,me,8\n",
            "not used: 'Bifacial gain'\\.",
        ),
        ("name,lat,lon,kwp,tilt,tracking\na,50,7,5,60,single-axis\n", "those of its axis"),
        ("name,lat,lon,kwp,mount\na,50,7,5,seasonal\n", "'seasonal' is no known mount"),
        ("name,lat,lon,kwp,azimuth,ac_limit_kw\na,50,7,5,90,4\na,50,7,5,270,4\n", "limit of all of 'a'"),
    ],
)
def test_a_likely_mistake_gets_a_warning(read, text, message):
    with pytest.warns(SinagWarning, match=message):
        read(text)


@pytest.mark.parametrize(("lat", "orientation"), [(2, (10, 180)), (-25, (25, 0)), (55, (35, 180))])
def test_panels_face_the_equator_by_default(read, lat, orientation):
    (site,) = read(f"name,lat,lon,kwp\na,{lat},0,5\n")
    assert (site.tilt, site.azimuth) == orientation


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


@pytest.mark.parametrize(
    ("heading", "cell", "lat", "azimuth"),
    [
        ("Azimuth (0=South)", "60", 35, 240),
        ("azimuth_from_south", "-30", 35, 150),
        ("AzimuthFromSouth", "-30", 35, 150),
        ("Azimuth [deg, S=0, E=90]", "30", 35, 150),
        ("Azimuth (-90=East, 90=West)", "30", 35, 210),
        ("Azimuth (from south, east positive)", "30", 35, 150),
        ("Azimuth (° west of south)", "30", 35, 210),
        ("Azimuth (180 = south)", "200", 35, 200),
        ("Azimuth (counterclockwise from east)", "300", 35, 150),
        ("Azimuth (true north)", "200", 35, 200),
        ("Azimuth (deg N)", "200", 35, 200),
        ("Azimuth (0-360)", "200", 35, 200),
        ("Azimuth (PVGIS)", "-20", 35, 160),
        ("Azimuth (0=South)", "170", -30, 350),
        ("Azimuth (0=North, 90=West)", "20", -30, 340),
        ("Azimuth (0=N)", "-20", -30, 340),
        ("Azimuth (0=equator)", "20", 35, 200),
        ("Azimuth (PVsyst)", "20", -30, 340),
        ("azimuth_rad", "3.14159265", 35, 180),
        ("Azimuth (radians from south)", "-0.5235988", 35, 150),
        ("Azimuth (gon)", "200", 35, 180),
        ("orientation", "South-west", 35, 225),
        ("Orientation (0=South)", "SSE", 35, 157.5),
        ("facing", "north", -30, 0),
        ("azimuth", "S 30° W", 35, 210),
        ("azimuth", "20° east of north", -30, 20),
    ],
)
@pytest.mark.filterwarnings("error")
def test_any_stated_convention_gives_degrees_clockwise_from_north(read, heading, cell, lat, azimuth):
    (site,) = read(f"name;lat;lon;kwp;{heading}\na;{lat};9;5;{cell}\n")
    assert site.azimuth == pytest.approx(azimuth, abs=1e-4)


@pytest.mark.parametrize(
    ("heading", "cell", "tilt"),
    [
        *[("Tilt (rad)", "0.7853982", 45), ("tilt_rad", "1.5708", 90), ("tilt", "0.7853982 rad", 45)],
        *[
            (f"Tilt ({words})", "20", 20)
            for words in ("0=horizontal 90=vertical", "from horizontal to vertical")
        ],
        *[(f"Tilt ({words})", "20", 20) for words in ("horizontal=0 vertical=90", "0 to 90 vertical")],
        ("Tilt (0=vertical)", "20", 70),
        *[("Slope (%)", "100", 45), ("slope", "100%", 45), ("Roof pitch", "12:12", 45)],
        *[("Tilt (from vertical)", "60", 30), ("Panel tilt", "30 deg", 30), ("tilt", "Flat", 0)],
    ],
)
def test_any_stated_unit_gives_degrees_from_level(read, heading, cell, tilt):
    assert read(f"name,lat,lon,kwp,{heading}\na,35,9,5,{cell}\n")[0].tilt == pytest.approx(tilt, abs=1e-4)


@pytest.mark.parametrize(
    ("columns", "dc", "ac"),
    [
        *[
            (f"{heading}\n1", 1200, 1000)
            for heading in ("Capacity MW (AC)", "Capacity (MWac)", "MVA", "ac_capacity_mw")
        ],
        ("Capacity (MW a.c.)\n1", 1200, 1000),
        ("System size (kW),Inverter size (kW)\n1300,1000", 1300, 1000),
        ("capacity_kw_ac,DC/AC ratio\n1000,1.4", 1400, 1000),
        ("Capacity (MWdc),Capacity (MWac)\n1.3,1", 1300, 1000),
        ("kWp,Inverter rating (kW),Export limit (MW)\n1300,1000,0.8", 1300, 800),
        ("capacity_kw,power (kW)\n1300,7", 1300, None),
    ],
)
@pytest.mark.filterwarnings("ignore:.*not used")
def test_capacity_is_dc_or_ac_as_its_heading_says(read, columns, dc, ac):
    (site,) = read("name,lat,lon," + columns.replace("\n", "\na,35,9,"))
    assert (site.capacity_kw, site.ac_limit_kw) == pytest.approx((dc, ac))


def test_rows_of_one_name_are_a_plants_arrays_whose_ac_capacities_add_up(read):
    plant, mast = read("name,array,lat,lon,kwp,kw_ac\na,1,7,9,50,40\nmast,,8,9\na,2,7.001,9,70,45\n")
    assert (plant.capacity_kw, plant.ac_limit_kw, len(plant.arrays), mast.arrays) == (120, 85, 2, ())


def test_a_row_of_units_may_state_conventions(read):
    (site,) = read("name,lat,lon,capacity_kw,tilt,azimuth\n,,,AC,mrad,0=south\na,35,139,100,500,30\n")
    assert (site.capacity_kw, site.tilt, site.azimuth) == pytest.approx((120, 28.648, 210), abs=1e-3)


@pytest.mark.parametrize(
    ("note", "column", "message"),
    [
        ("# azimuth: 0 = south", "town", "note '# azimuth: 0 = south' is not applied"),
        ("Capacities are AC", "town", "note 'Capacities are AC' is not applied"),
        ("", "availability", "not used: 'availability'"),
    ],
)
def test_what_would_change_the_power_and_is_not_used_is_named(read, note, column, message):
    with pytest.warns(SinagWarning, match=message):
        read(f"{note}\nname,lat,lon,capacity_kw,tilt,azimuth,{column}\na,35,139,100,20,100,x\n")
