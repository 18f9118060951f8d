"""What is kept of a forecast for its sites, so that it can be scored once the sky has answered."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sinag.models.forecast import member_quantiles
from sinag.models.forecasting import forecast_at_any_hour
from sinag.models.persistence import Persistence
from sinag.plants.output import output
from sinag.plants.site_forecasts import SiteForecast
from sinag.readers.sites.places import locate
from sinag.readers.sites.site import FLEET, fingerprint
from sinag.sky.box import Box
from sinag.sky.exposure import Exposure
from sinag.sky.grid import time_step
from sinag.sky.times import EPOCH, HOUR, SECOND, solar_dates
from sinag.sky.timing import Timing
from sinag.verify.meter_truth import held_through_gaps
from sinag.verify.replay import is_scored
from sinag.verify.scores import CENTRAL_90

QUANTITIES = ("ghi", "power_kw")
SEEN = ("satellite", "clear_sky")


@dataclass(frozen=True)
class Setup:
    """Forecasts are set against scans of the same setup, so that an edited table mixes no two fleets."""

    names: tuple[str, ...]
    fingerprint: str  # of all that the table says of them
    capacity_kw: tuple[float, ...]  # 0 for a site that is no plant
    most_kw: tuple[float, ...]
    region: tuple[float, ...]  # west, south, east, north
    steps: int
    step_seconds: int
    delay_seconds: float  # from a frame's label to the moment, or the middle of the interval, that it shows
    length_seconds: float  # of that interval

    @property
    def columns(self) -> list[str]:
        return [*self.names, FLEET]

    @property
    def step(self) -> np.timedelta64:
        return self.step_seconds * SECOND

    @property
    def leads(self) -> np.ndarray:
        """In minutes."""
        return self.step_seconds / 60 * np.arange(1, self.steps + 1)

    @property
    def box(self) -> Box:
        return Box(*self.region)

    def timing(self, labels: np.ndarray) -> Timing:
        return Timing((labels - EPOCH) / SECOND + self.delay_seconds, self.length_seconds, self.step_seconds)

    def date(self, time: np.datetime64) -> np.datetime64:
        return solar_dates(np.array([time]), (self.box.west + self.box.east) / 2)[0]


@dataclass(frozen=True, eq=False)
class Prediction:
    summary: np.ndarray  # (quantity; mean, P5, P95 or persistence; lead, column), NaN where a column has none
    members_kw: np.ndarray | None  # (member, time, column), from an hour before the issue time; for meters


@dataclass(frozen=True, eq=False)
class Evidence:
    setup: Setup
    predictions: dict[np.datetime64, Prediction]  # by issue time
    frames: dict[np.datetime64, np.ndarray]  # by label, (quantity, seen, column)


def gather_evidence(
    past: xr.DataArray, forecast: xr.DataArray, by_site: Sequence[SiteForecast], *, with_members: bool
) -> Evidence:
    """A forecast that no backtest would issue, such as one from before sunrise, brings only its frames."""
    setup, times = _setup(past, forecast, by_site), np.concatenate([past["time"], forecast["time"]])
    if not by_site:
        return Evidence(setup, {}, {})
    shape = forecast.sizes["member"], setup.steps, len(setup.columns)
    members = np.full((len(QUANTITIES), *shape), np.nan, np.float32)
    frames = np.full((len(times), len(QUANTITIES), len(SEEN), len(setup.columns)), np.nan, np.float32)
    for column, entry in enumerate(by_site):
        for quantity, series in enumerate((entry.ghi, entry.power)):
            if series:
                members[quantity, ..., column] = series.members
                frames[: len(past), quantity, 0, column] = series.observed
                frames[:, quantity, 1, column] = series.clear_sky
    predictions = {}
    if is_scored(past):
        by_member, timing = members.swapaxes(0, 1), Exposure.of(past).timing(times)
        summary = [
            by_member.mean(axis=0, dtype=float),
            *member_quantiles(by_member, CENTRAL_90),
            _persistence(past, timing[len(past) :], by_site),
        ]
        kept = _as_metered(by_site, timing, forecast.attrs["seed"]) if with_members else None
        predictions[times[len(past) - 1]] = Prediction(np.stack(summary, axis=1, dtype=np.float32), kept)
    return Evidence(setup, predictions, dict(zip(times, frames, strict=True)))


def _setup(past: xr.DataArray, forecast: xr.DataArray, by_site: Sequence[SiteForecast]) -> Setup:
    sites, labels = [entry.site for entry in by_site if entry.site], past["time"].to_numpy()
    timing = Exposure.of(past).timing(labels)
    return Setup(
        tuple(site.name for site in sites),
        hashlib.sha256(b"".join(map(fingerprint, sites))).hexdigest(),
        tuple(float(site.as_listed.capacity_kw or 0) for site in sites),
        tuple(float(site.most_kw) for site in sites),
        tuple(Box.of_centres(past["lat"].to_numpy(), past["lon"].to_numpy())),
        forecast.sizes["time"],
        int(time_step(past) / SECOND),
        round(float(timing.middles[-1] - (labels[-1] - EPOCH) / SECOND), 3),
        float(timing.length),
    )


def _as_metered(by_site: Sequence[SiteForecast], timing: Timing, seed: int) -> np.ndarray | None:
    """A meter's interval may have begun before the forecast, and its scatter runs through the whole of it."""
    plants = {column: (e.site, e.ghi) for column, e in enumerate(by_site) if e.site and e.ghi and e.power}
    if not plants:
        return None
    observed = np.transpose([ghi.observed for _, ghi in plants.values()])
    clear_sky = np.transpose([ghi.clear_sky[: len(observed)] for _, ghi in plants.values()])
    so_far = held_through_gaps(observed, clear_sky)[-1 - int(HOUR / SECOND // timing.step) :]
    ahead = np.stack([ghi.members for _, ghi in plants.values()], axis=-1)
    ghi = np.concatenate([np.broadcast_to(so_far, (len(ahead), *so_far.shape)), ahead], axis=1)
    kw = np.full((*ghi.shape[:2], len(by_site)), np.nan, np.float32)
    kw[..., list(plants)] = output(
        ghi, timing[-ghi.shape[1] :], [site for site, _ in plants.values()], seed=seed
    )
    return kw


def _persistence(past: xr.DataArray, timing: Timing, by_site: Sequence[SiteForecast]) -> np.ndarray:
    """Smart persistence, on (quantity, lead, column)."""
    sites, steps = [entry.site for entry in by_site if entry.site], len(timing)
    rows, columns = locate(sites, past)
    values = np.full((len(QUANTITIES), steps, len(sites) + 1), np.nan)
    values[0, :, :-1] = forecast_at_any_hour(past, steps, 1, 0, Persistence()).to_numpy()[0][:, rows, columns]
    if plants := [column for column, site in enumerate(sites) if site.arrays]:
        kw = output(values[0][:, plants], timing, [sites[column] for column in plants])
        values[1][:, plants], values[1, :, -1] = kw, kw.sum(axis=1)
    return values
