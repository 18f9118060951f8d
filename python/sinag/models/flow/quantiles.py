"""The network's forecast of each cell on its own."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from sinag.base.threads import thread_count, threaded_starmap
from sinag.models.flow.maps import Maps
from sinag.models.flow.members import Lead
from sinag.models.flow.network import QUANTILES, Network
from sinag.models.flow.predictors import LONGEST_LEAD, Request, predictors
from sinag.sky.clear_sky_index import LARGEST_INDEX, cos_zenith_over
from sinag.sky.coastlines import is_land
from sinag.sky.motion.history import History
from sinag.sky.times import MINUTE

_MOST_THREADS = 4  # more would only wait for the members, which are made one lead after another
_CELLS_AT_ONCE = 12_000  # fewer would cost more in calls than they save in the cache


def forecast_quantiles(
    past: xr.DataArray, times: np.ndarray, network: Network, shortest_lead: float
) -> Iterator[Lead]:
    """Quantiles of the clear-sky index at each of `times`, from a network that knows no shorter lead."""
    stamps = past["time"].to_numpy()
    minutes_ago = (stamps[-1] - stamps) / MINUTE
    land = is_land(past["lat"].to_numpy(), past["lon"].to_numpy())
    maps = Maps(History.of_irradiance(past), land)
    newest = stamps[np.abs(minutes_ago - maps.history.age).argmin()]
    heights = cos_zenith_over(past, np.insert(times, 0, newest))
    now, *later = heights.reshape(len(heights), -1)
    step = float((times[0] - stamps[-1]) / MINUTE)

    def at_lead(minutes: float, then: np.ndarray) -> Lead:
        # Below the shortest time that the network knows, changes shrink as a random walk's do.
        spans = [shortest_lead if maps.history.is_empty else minutes, step]
        shrinkage = np.sqrt(np.minimum(np.array(spans, np.float32) / shortest_lead, 1))[:, None]
        quantiles, departures = (
            np.empty((2, now.size, QUANTILES), np.float32),
            np.empty((2, now.size), np.float32),
        )
        for start in range(0, now.size, _CELLS_AT_ONCE):
            part = slice(start, min(start + _CELLS_AT_ONCE, now.size))
            cell = np.arange(part.start, part.stop)
            request = Request(cell, np.full(len(cell), minutes, np.float32), step, now[part], then[part])
            given = predictors(maps, request, shortest_lead)
            np.multiply(network.quantiles(given.table), shrinkage, out=quantiles[:, part].swapaxes(0, 1))
            quantiles[0, part] += given.anchor[:, None]
            departures[:, part] = given.departures
        quantiles.sort()
        index, ramps = quantiles
        # With nothing seen, the errors are those of the longest lead, and as widely shared.
        unseen_for = minutes + LONGEST_LEAD * maps.history.is_empty
        return Lead(unseen_for, np.clip(index, 0, LARGEST_INDEX, out=index), ramps, departures)

    leads = zip(((times - newest) / MINUTE).tolist(), later, strict=True)
    threads = min(thread_count(), _MOST_THREADS, 2 * now.size // _CELLS_AT_ONCE)
    return threaded_starmap(at_lead, leads, threads)
