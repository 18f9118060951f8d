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

    _folder: str | None = None
    _oldest: np.datetime64 | None = None  # in the last list, which spares asking about earlier hours

    def scans(self, times: Sequence[np.datetime64]) -> list[Scan]:
        if self._oldest is not None and max(times) < self._oldest - np.timedelta64(1, "D"):
            return []
        scans = [
            Scan(time, f"{self._folder}{name}", " ".join(re.sub(r"^.*?</[aA]>|<.*?>", " ", rest).split()))
            for name, rest in _ENTRY.findall(self._index())
            if (time := DWD.time_of(name)) is not None
        ]
        self._oldest = min((scan.time for scan in scans), default=None)
        # An index with icons links each file twice, and the second link has the details.
        return list({scan.path: scan for scan in scans}.values())

    @contextmanager
    def fetch(self, scan: Scan, target: Path) -> Iterator[None]:
        self.copy(scan, target)  # bzip2 can be read only from its start
        yield

    def _index(self) -> str:
        """A mirror's root may be that of the whole server, or that of this folder."""
        folders = ("",) if self.root.endswith("/sis") else (_FOLDER, "")
        for folder in folders if self._folder is None else (self._folder,):
            if (index := self.read_list(folder)) is not None:
                self._folder = folder if b"SISin" in index else self._folder
                return index.decode(errors="replace")
        raise self.failure(f"it has no folder {_FOLDER}")
