"""The satellite products that Sinag knows: how to recognise each, and when its imager sees a latitude."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from sinag.sky.box import Box

SCAN_INTERVAL = np.timedelta64(600, "s")  # of every imager now in service but SEVIRI
HIMAWARI_CELL_DEGREES = 0.05
HIMAWARI_DISK = Box(70, -60, 210, 60)

_DESCRIPTIONS = (
    "title",
    "Version",
    "instrument",
    "sensor",
    "platform",
    "platform_name",
    "satellite",
    "institution",
)
_ORBIT = 6.61  # the geostationary orbit's radius, in Earth radii

Delay = Callable[[np.ndarray], np.ndarray]  # from degrees of latitude to seconds after a scan's label


def _swept(lat: np.ndarray, north_pole: float, south_pole: float) -> np.ndarray:
    """An imager steps evenly through the angle at which it looks, between the seconds given for each limb."""
    angle = np.arctan(np.sin(np.radians(lat)) / (_ORBIT - np.cos(np.radians(lat))))
    return south_pole + (north_pole - south_pole) * (1 + angle / np.arcsin(1 / _ORBIT)) / 2


def _himawari(lat: np.ndarray) -> np.ndarray:
    """Even in latitude, which gives the four minutes that Hainan's clear cells show."""
    return 600 * (90 - lat) / 180


_ABI = partial(_swept, north_pole=20, south_pole=590)
_FCI = partial(_swept, south_pole=15, north_pole=585)
_SEVIRI = partial(_swept, south_pole=10, north_pole=730)
_RAPID_SCAN = partial(_swept, south_pole=-470, north_pole=250)  # the same pace, from 15°N on


@dataclass(frozen=True)
class Product:
    name: str
    delay: Delay
    mentions: str  # a pattern for how a file's attributes speak of it
    file_name: str = ""  # a pattern for the start of its files' names, whose first group is the time
    time_format: str = "%Y%m%d%H%M"
    step: np.timedelta64 | None = None  # if it has only one

    def time_of(self, file_name: str) -> np.datetime64 | None:
        """The label of the scan in a file that has the provider's own name, compressed or not."""
        found = self.file_name and re.fullmatch(rf"{self.file_name}\.nc(\.(bz2|gz|xz))?", file_name)
        try:
            time = np.datetime64(datetime.strptime(found[1], self.time_format), "ns") if found else None
        except ValueError:  # the digits are no date
            return None
        return time if time is None or self is not GOES else slot_of(time)


PTREE = Product(
    "Himawari L2 SWR (JAXA P-Tree)",
    _himawari,
    r"p-tree",
    r"H\d\d_(20\d{6}_\d{4})_[Rr]FL\w{3}_FLDK\.\d{5}_\d{5}",
    "%Y%m%d_%H%M",
    SCAN_INTERVAL,
)
GOES = Product(
    "GOES ABI DSR (NOAA)",
    _ABI,
    r"\babi\b|goes[-_ ]?(r\b|1[6-9]|east|west|imager)",
    r"OR_ABI-L2-DSRF-M\d_G\d\d_s(20\d{9})\d{3}_e\d+_c\d+",
    "%Y%j%H%M",
    SCAN_INTERVAL,
)
DWD = Product(
    "Meteosat FCI SIS (DWD)",
    _FCI,
    r"fci sis|specmagic_now version 4",
    r"SISin(20\d{10})[A-Z]{2}v4",
    step=SCAN_INTERVAL,
)
# The particular before the general.
PRODUCTS = (
    PTREE,
    Product("SARAH (CM SAF)", _SEVIRI, r"(?-i:SARAH|sarah)|sarah[-_ ]?\d|sisin\d{15}"),
    DWD,
    Product(
        "Meteosat SEVIRI SIS (DWD)",
        _SEVIRI,
        r"seviri sis|specmagic_now",
        r"SISin(20\d{10})[A-Z]{2}v3",
        step=np.timedelta64(900, "s"),
    ),
    Product("Himawari AHI", _himawari, r"himawari|\bahi\b"),
    GOES,
    Product("Meteosat FCI", _FCI, r"\b(fci|mtg|mti\d)\b"),
    Product("Meteosat SEVIRI rapid scan", _RAPID_SCAN, r"(seviri|meteosat|msg).*(rapid.?scan|\brss\b)"),
    Product("Meteosat SEVIRI", _SEVIRI, r"seviri|meteosat|\bmsg(\b|\d|cpp)|lsa[-_ ]?saf|dssf"),
)


def slot_of(times: Any) -> Any:
    """The start of the ten minutes in which each time lies."""
    return times - (times - np.datetime64(0, "ns")) % SCAN_INTERVAL


def goes_creation(file_name: str) -> str:
    """When NOAA made a file, as digits that sort. Of two for one scan, the later stands."""
    return file_name.rpartition("_c")[2].partition(".")[0]


def product_named(file_name: str) -> Product | None:
    """By a name that begins as a provider's do."""
    return next(
        (known for known in PRODUCTS if known.file_name and re.match(known.file_name, file_name)), None
    )


def product_mentioned(text: str) -> Product | None:
    return next((known for known in PRODUCTS if re.search(known.mentions, text, re.IGNORECASE)), None)


def product_of(attrs: Mapping[Any, Any]) -> Product | None:
    """By the attributes of an array or a file, the most telling first."""
    texts = [
        *(str(attrs.get(key)) for key in ("product", "source")),
        " ".join(str(attrs.get(key, "")) for key in _DESCRIPTIONS),
    ]
    return next(filter(None, map(product_mentioned, texts)), None)
