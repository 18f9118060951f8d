"""NOAA's GOES-East and GOES-West, from their public buckets on Amazon S3."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import BinaryIO
from xml.etree import ElementTree

import numpy as np

from sinag.feeds.coverage import Coverage
from sinag.feeds.provider import Scan
from sinag.feeds.remote_file import fetched_in_parts
from sinag.feeds.web import WebProvider
from sinag.sky.box import Box
from sinag.sky.products import GOES, goes_creation

_HEADER_BYTES = 1e6
_SHARE_PER_DEGREE = 0.013  # of a file, in the whole rows that a degree of latitude takes at the equator


class _Goes(WebProvider):
    credit = "GOES ABI downward short-wave radiation, NOAA"
    variable = "DSR"
    file_bytes = 30e6

    def scans(self, times: Sequence[np.datetime64]) -> list[Scan]:
        scans = self._listed(f"ABI-L2-DSRF/{times[0].astype('datetime64[h]').item():%Y/%j/%H}/")
        return sorted(scans, key=lambda scan: goes_creation(scan.name), reverse=True)

    def fetch(self, scan: Scan, target: Path) -> AbstractContextManager[BinaryIO | None]:
        return fetched_in_parts(self, scan, target)

    def bytes_for(self, box: Box) -> float:
        return min(
            _HEADER_BYTES + _SHARE_PER_DEGREE * (box.north - box.south) * self.file_bytes, self.file_bytes
        )

    def _listed(self, prefix: str) -> Iterator[Scan]:
        query, tokens = {"list-type": "2", "prefix": prefix}, set()
        while True:
            page = self._page(query)
            for entry in page.iterfind("{*}Contents"):
                key = entry.findtext("{*}Key", "")
                if key.endswith(".nc") and (time := GOES.time_of(key.removeprefix(prefix))) is not None:
                    size, tag = (entry.findtext(f"{{*}}{part}", "") for part in ("Size", "ETag"))
                    yield Scan(time, key, f"{size} {tag}", int(size) if size.isdecimal() else 0)
            if page.findtext("{*}IsTruncated") != "true":
                return
            token = page.findtext("{*}NextContinuationToken")
            if not token or token in tokens:
                raise self.failure("its list of files breaks off")
            tokens.add(token)
            query["continuation-token"] = token

    def _page(self, query: dict[str, str]) -> ElementTree.Element:
        try:
            page = ElementTree.fromstring(self.read_list("", **query) or b"")
        except ElementTree.ParseError:
            page = ElementTree.Element("")
        if not page.tag.endswith("ListBucketResult"):
            raise self.failure(
                f"its answer ({self.last_answer}) is not the list of an S3 bucket. Check any --url"
            )
        return page


class GoesEast(_Goes):
    name = "goes-east"
    own_url = "https://noaa-goes19.s3.amazonaws.com"
    coverage = Coverage(Box(-157, -82, 7, 82), 0.02, -75.0, "the Americas and the Atlantic, from 75°W")
    archive = "GOES-19 has been GOES-East since April 2025."


class GoesWest(_Goes):
    name = "goes-west"
    own_url = "https://noaa-goes18.s3.amazonaws.com"
    coverage = Coverage(Box(141, -82, 305, 82), 0.02, -137.0, "western America and the Pacific, from 137°W")
    archive = "This product of GOES-18 begins in 2024."
