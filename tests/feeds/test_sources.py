"""Nothing here connects."""

import pandas as pd
import pytest

import sinag
from ptree_server import ACCOUNT
from sinag.service.region import region_and_provider
from sinag.sky.box import as_box

PLACES = {
    "Austin": (30.3, -97.7),
    "Fresno": (36.7, -119.8),
    "Calama": (-22.5, -68.9),
    "Munich": (48.1, 11.6),
    "Lisbon": (38.7, -9.1),
    "Honolulu": (21.3, -157.9),
    "Digos": (6.8, 125.4),
    "Suva": (-18.1, 178.4),
    "Apia": (-13.8, -171.8),
    "Kabul": (34.5, 69.2),
}


@pytest.fixture(autouse=True)
def account(monkeypatch):
    for name, value in ACCOUNT.items():
        monkeypatch.setenv(name, value)


def choose(region, source=None, url=None):
    if not isinstance(region, str):
        return region_and_provider(as_box(region), (), source, url)
    table = pd.DataFrame([(name, *PLACES[name]) for name in region.split()], columns=["name", "lat", "lon"])
    return region_and_provider(None, sinag.open_sites(table), source, url)


@pytest.mark.parametrize(
    ("sites", "name", "width"),
    [
        ("Austin", "goes-east", 4),
        ("Fresno", "goes-west", 4),
        ("Austin Calama", "goes-east", 32.8),
        ("Munich Lisbon", "dwd", 24.7),
        ("Digos", "ptree", 4),
        ("Honolulu", "ptree", 4),
        ("Suva Apia", "ptree", 13.8),
        ("Honolulu Fresno", "goes-west", 42.1),
    ],
)
def test_the_default_source_is_the_one_that_sees_the_sites_best(sites, name, width):
    box, provider = choose(sites)
    assert (provider.name, box.east - box.west) == (name, pytest.approx(width))


def test_ptree_keeps_a_box_that_it_served_in_part():
    with pytest.warns(sinag.SinagWarning, match="Only a part.*--source goes-west sees all"):
        assert choose((-160, 15, -140, 25))[1].name == "ptree"


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (("Kabul Munich",), "No source sees 'Kabul'"),
        (((0, 80, 10, 85),), "No source sees --bbox"),
        (("Munich Austin Calama",), "needs goes-east for 'Austin'.* and 1 more and dwd for 'Munich'"),
        (((-100, 30, 20, 50),), "needs goes-east and dwd"),
        (("Munich", "goes-east"), "not 'Munich'.*--source dwd"),
        (("Munich", "meteosat"), "one of ptree, goes-east, goes-west, dwd"),
        (("Munich", None, "mirror.example"), "--url takes"),
        (("Munich", None, "https://me:secret@mirror.example"), "^(?!.*secret).*no account"),
        (("Digos", None, "https://mirror.example"), "starts with ftp"),
    ],
)
def test_a_region_or_a_mirror_that_cannot_work_is_refused(asked, message):
    with pytest.raises(sinag.InputError, match=message):
        choose(*asked)
