"""Meteosat's irradiance over Europe and Africa, from the open server of Germany's weather service, DWD."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from sinag.feeds.coverage import Coverage
from sinag.feeds.provider import Scan
from sinag.feeds.web import WebProvider
from sinag.sky.box import Box
from sinag.sky.products import DWD

_FOLDER = "weather/satellite/radiation/sis/"
# A link, and the rest of its line, where an index gives the file's date and size.
_ENTRY = re.compile(r"""(?i:href)=["']?[^"'\s>]*?(SISin\d{12}EAv4\.nc\.bz2)["'\s>]((?:(?!<a\s).)*)""")
_OF_AN_INDEX = re.compile(r"SIS(in|fc)|index of|directory|\.\./", re.IGNORECASE)


class Dwd(WebProvider):
    name = "dwd"
    own_url = "https://opendata.dwd.de"
    credit = "Meteosat surface irradiance (SIS), Deutscher Wetterdienst, from EUMETSAT's images"
    variable = "SIS"
    coverage = Coverage(
        Box(-20, -38, 60, 65), 0.025, 0.0, "Europe, Africa and Arabia: 20°W to 60°E, 38°S to 65°N"
    )
    archive = "DWD keeps only the latest ones, for about half a day."
    file_bytes = 9e6
    has_hourly_folders = False

    _folder: str | None = None  # once it has been found

    def scans(self, times: Sequence[np.datetime64]) -> list[Scan]:
        scans = {}  # an index with icons links each file twice, and the second link has the details
        for name, rest in _ENTRY.findall(self._index()):
            details = re.sub(r"^.*?</[aA]>|<.*?>", " ", rest).split()
            size = int(details[-1]) if details and details[-1].isdecimal() else 0
            if (time := DWD.time_of(name)) is not None:
                scans[name] = Scan(time, f"{self._folder}{name}", " ".join(details), size)
        return list(scans.values())

    @contextmanager
    def fetch(self, scan: Scan, target: Path) -> Iterator[None]:
        self.copy(scan, target)  # bzip2 can be read only from its start
        yield

    def _index(self) -> str:
        """A mirror's root may be that of the whole server, or that of this folder."""
        folders = ("",) if self.root.endswith("/sis") else (_FOLDER, "")
        for folder in folders if self._folder is None else (self._folder,):
            if (page := self.read_list(folder)) is not None:
                index = page.decode(errors="replace")
                self._folder = folder if "SISin" in index else self._folder
                # A page that passed for an empty folder would lose its scans for good.
                if ("<html" in index.lower()) != ("</html" in index.lower()):
                    raise self.failure("its index breaks off")
                if re.sub(r"<.*?>|\s", "", index) and not _OF_AN_INDEX.search(index):
                    raise self.failure("its answer is not the index of a folder. Check any --url")
                return index
        raise self.failure(f"it has no folder {_FOLDER}. Check any --url")
