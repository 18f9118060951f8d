"""The network's forecast of each cell on its own."""

import numpy as np
import xarray as xr

from sinag.models.flow.inference import network_quantiles
from sinag.models.flow.maps import Maps
from sinag.models.flow.members import Lead
from sinag.models.flow.network import QUANTILES, Network
from sinag.models.flow.predictors import LONGEST_LEAD, Request, predictors
from sinag.sky.clear_sky_index import LARGEST_INDEX, cos_zenith_over
from sinag.sky.coastlines import is_land
from sinag.sky.motion.history import History
from sinag.sky.times import MINUTE


class Marginals:
    """Quantiles of the clear-sky index at each of `times`, from a network that knows no shorter lead."""

    def __init__(self, past: xr.DataArray, times: np.ndarray, network: Network, shortest_lead: float) -> None:
        self._network, self._shortest_lead = network, shortest_lead
        self.history = History.of_irradiance(past)
        stamps = past["time"].to_numpy()
        newest = stamps[np.abs((stamps[-1] - stamps) / MINUTE - self.history.age).argmin()]
        self._land = is_land(past["lat"].to_numpy(), past["lon"].to_numpy())
        heights = cos_zenith_over(past, np.insert(times, 0, newest)).reshape(len(times) + 1, -1)
        self._sun_now, self._sun_then = heights[0], heights[1:]
        self._minutes, self._step = (times - newest) / MINUTE, float((times[0] - stamps[-1]) / MINUTE)
        # With nothing seen, the errors are those of the longest lead, and as widely shared.
        self.unseen_minutes = self._minutes + LONGEST_LEAD * self.history.is_empty

    def maps(self) -> Maps:
        return Maps(self.history, self._land)

    def leads(self, maps: Maps, steps: slice, part: slice) -> list[Lead]:
        """At some of the times, for a run of the cells."""
        minutes, cell = self._minutes[steps].astype(np.float32), np.arange(part.start, part.stop)
        count = len(minutes)
        suns = np.tile(self._sun_now[part], count), self._sun_then[steps, part].ravel()
        request = Request(np.tile(cell, count), minutes.repeat(len(cell)), self._step, *suns)
        given = predictors(maps, request, self._shortest_lead)
        index, ramps = (
            _ascending(levels).reshape(count, len(cell), QUANTILES)
            for levels in network_quantiles(self._network, given, count)
        )
        # Below the shortest time that the network knows, changes shrink as a random walk's do.
        if minutes[0] < self._shortest_lead and not self.history.is_empty:
            index *= np.sqrt(np.minimum(minutes / self._shortest_lead, 1))[:, None, None]
        if self._step < self._shortest_lead:
            ramps *= (self._step / self._shortest_lead) ** 0.5
        index += given.anchor.reshape(count, -1, 1)
        index.clip(0, LARGEST_INDEX, out=index)
        ramps.clip(-LARGEST_INDEX, LARGEST_INDEX, out=ramps)
        departures = np.split(given.departures, count, axis=1)
        return list(map(Lead, self.unseen_minutes[steps].tolist(), index, ramps, departures))


def forecast_quantiles(
    past: xr.DataArray, times: np.ndarray, network: Network, shortest_lead: float
) -> list[Lead]:
    """The whole of `Marginals` at once, for a small map."""
    marginals = Marginals(past, times, network, shortest_lead)
    return marginals.leads(marginals.maps(), slice(None), slice(0, past[0].size))


def _ascending(quantiles: np.ndarray) -> np.ndarray:
    """Sorts in place the few rows whose quantiles cross."""
    flat = quantiles.ravel()
    falls = flat[1:] < flat[:-1]
    falls[QUANTILES - 1 :: QUANTILES] = False
    crossed = np.zeros(len(quantiles), bool)
    crossed[np.flatnonzero(falls) // QUANTILES] = True
    quantiles[crossed] = np.sort(quantiles[crossed])
    return quantiles
