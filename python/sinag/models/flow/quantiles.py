"""The network's forecast of each cell on its own."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from sinag import sun
from sinag.data.land import is_land
from sinag.models.clear_sky_index import LARGEST_INDEX, clear_sky_over, to_index
from sinag.models.flow.filters import Cells
from sinag.models.flow.history import OLDEST_USEFUL_MINUTES, SPAN_MINUTES, History
from sinag.models.flow.members import Lead
from sinag.models.flow.network import QUANTILES, Network
from sinag.models.flow.predictors import Scene

_MINUTE = np.timedelta64(1, "m")
_CELLS_AT_ONCE = 4096  # so that the network's layers stay in the cache


def forecast_quantiles(
    past: xr.DataArray, times: np.ndarray, network: Network, shortest_lead: float
) -> Iterator[Lead]:
    """Quantiles of the clear-sky index at each of `times`, from a network that knows no shorter lead."""
    stamps = past["time"].to_numpy()
    minutes_ago = (stamps[-1] - stamps) / _MINUTE
    first = int(np.argmax(minutes_ago <= OLDEST_USEFUL_MINUTES + SPAN_MINUTES))
    index = to_index(past.to_numpy()[first:], clear_sky_over(past, stamps[first:]))
    land = is_land(past["lat"].to_numpy(), past["lon"].to_numpy())
    scene = Scene(History.of(index, minutes_ago[first:], Cells.of(past)), land)
    newest = stamps[np.abs(minutes_ago - scene.history.age).argmin()]
    heights = sun.cos_zenith(sun.seen_times(past, np.insert(times, 0, newest)), past["lat"], past["lon"])
    now, *later = heights.reshape(len(heights), -1)

    for minutes, then in zip(((times - newest) / _MINUTE).tolist(), later, strict=True):
        # Below the shortest lead that the network knows, errors shrink as a random walk's do.
        share = 1.0 if scene.history.blind else min(1.0, minutes / shortest_lead)
        quantiles, feet = np.empty((now.size, QUANTILES), np.float32), np.empty((2, now.size), np.float32)
        for start in range(0, now.size, _CELLS_AT_ONCE):
            part = slice(start, min(start + _CELLS_AT_ONCE, now.size))
            flat = np.arange(part.start, part.stop)
            given = scene.predictors(
                flat, np.full(len(flat), minutes, np.float32), now[part], then[part], shortest_lead
            )
            quantiles[part] = given.anchor[:, None] + share**0.5 * network.offsets(given.table)
            feet[:, part] = given.feet
        quantiles.sort(axis=1)
        yield Lead(minutes, np.clip(quantiles, 0, LARGEST_INDEX, out=quantiles), feet)
