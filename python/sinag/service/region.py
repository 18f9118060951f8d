"""The region to fetch, and its provider."""

from collections.abc import Sequence

from sinag.base.errors import InputError
from sinag.feeds.provider import Provider
from sinag.feeds.sources import Source, choose_provider
from sinag.readers.sites.places import box_around
from sinag.readers.sites.site import Site
from sinag.sky.box import Box


def region_and_provider(
    box: Box | None, sites: Sequence[Site], source: Source | None, url: str | None, *, otherwise: str = ""
) -> tuple[Box, Provider]:
    """The region is `box`, or else that round the sites. `otherwise` names one more way to do without."""
    if not (box or sites):
        raise InputError(
            f"There is no region to fetch. Give --sites or --bbox (in Python, sites or bbox=){otherwise}."
        )
    box = box or box_around(sites)
    return box, choose_provider(source, url, box, {site.name: (site.lat, site.lon) for site in sites})
