"""Fill a folder with a region's scans for a period."""

from collections import Counter
from collections.abc import Iterable
from contextlib import closing

import numpy as np

from sinag.base.errors import InputError, require_count, warn
from sinag.base.progress import Progress, require_progress
from sinag.base.storage import PathLike, as_path, lock_folder
from sinag.feeds.coverage import daylight_times
from sinag.feeds.download import Outcome, fetch_all
from sinag.feeds.mirror import Mirror
from sinag.feeds.sources import Source
from sinag.readers.sites.opening import SitesLike, as_sites
from sinag.service.region import region_and_provider
from sinag.service.scan_store import ScanStore
from sinag.sky.box import Box, as_box
from sinag.sky.times import TimeLike, solar_dates, to_utc_window, utc_now

DEFAULT_RETRIES = 6

_FIRST_DAY = np.datetime64("2015-01-01", "ns")  # no source goes further back than Himawari-8


def download(
    out: PathLike,
    start: TimeLike,
    end: TimeLike,
    *,
    sites: SitesLike | None = None,
    bbox: Iterable[float] | None = None,
    source: Source | None = None,
    url: str | None = None,
    retries: int = DEFAULT_RETRIES,
    progress: Progress | None = None,
) -> dict[str, int]:
    """Fetch a region's satellite scans into a folder that `open_irradiance` reads, as `sinag download` does.

    Night and scans that are already there are skipped, so the same call completes a run that was stopped.
    How much it will move is first logged, to the logger "sinag".

    Args:
        out: The folder.
        start: The first time, in UTC unless it states a zone.
        end: The last time. A bare date takes in that whole day.
        sites: A table of sites, as for `power`. The region then reaches 2° beyond them.
        bbox: The region as (west, south, east, north) in degrees. It takes precedence over `sites`.
        source: "ptree", "goes-east", "goes-west" or "dwd"; by default, the one that sees the region.
            Only P-Tree needs an account: see `PTree`, which may be given here too.
        url: The root of a mirror of that source.
        retries: Further tries after a lost connection, at growing intervals.
        progress: Called as `progress(done, total)` after each scan.

    Returns:
        The number of daylight scans that were "fetched", "already here", "not on the server" and
        "damaged on the server".

    Raises:
        InputError: The region, the period or the account cannot work.
        ServerError: The server failed every retry. What was fetched is kept.
    """
    require_count("retries", retries, least=0)
    require_progress(progress)
    places = as_sites(sites) if bbox is None and sites is not None else ()
    box, provider = region_and_provider(None if bbox is None else as_box(bbox), places, source, url)
    times = _wanted_times(box, start, end)
    outcomes: Counter[Outcome] = Counter()
    with closing(provider), lock_folder(as_path("out", out)) as folder:
        store = ScanStore(folder, box, provider)
        for outcome in fetch_all(Mirror(provider, store), list(times), retries):
            outcomes[outcome] += 1
            if progress:
                progress(outcomes.total(), len(times))
    if outcomes[Outcome.ABSENT] == len(times):
        raise InputError(
            f"{provider} has none of the {len(times)} scans from --start to --end. Check the dates: "
            f"a scan appears some 20 minutes after its time. {provider.archive} "
            f"Its last answer: {provider.last_answer}."
        )
    _warn_of_empty_days(times, store)
    return {outcome.value: outcomes[outcome] for outcome in Outcome}


def _wanted_times(box: Box, start: TimeLike, end: TimeLike) -> np.ndarray:
    first, last = to_utc_window(start, end)
    if first is None or last is None:
        raise InputError("A download needs both a start and an end. Give each as a date or a time.")
    first, last = max(first, _FIRST_DAY), min(last, utc_now())
    if first > last:
        raise InputError("--start to --end lies in the future or before 2015. Check the dates.")
    times = daylight_times(box, first, last)
    if not times.size:
        raise InputError(
            "From --start to --end it is night in the box, or no scan begins. "
            "Check --timezone, or widen the period. In Python, a time that states no zone is in UTC."
        )
    return times


def _warn_of_empty_days(times: np.ndarray, store: ScanStore) -> None:
    dates = solar_dates(times, (store.box.west + store.box.east) / 2)
    if (empty := np.setdiff1d(dates, dates[np.isin(times, list(store.files()))])).size:
        warn(f"No scan could be had on {', '.join(map(str, empty))}.")
