"""One day's evidence, scored by the rules of a backtest."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from sinag.models.forecast import member_quantiles
from sinag.readers.meters.meter import Meter
from sinag.sky.clear_sky_index import DIMMEST_CLEAR_SKY
from sinag.sky.times import MINUTE
from sinag.verify.meter_truth import MeterTruth, with_fleet
from sinag.verify.scores import CENTRAL_90
from sinag.verify.track.evidence import QUANTITIES, SEEN, Evidence

COMPARISONS = ("ghi against satellite", "power against satellite", "power against meters")
SUMS = ("count", "error", "absolute", "squared", "covered", "persistence_absolute", "persistence_squared")
LINES = ("mean", "p05", "p95", "satellite", "meter")

_CHARTED_LEAD = np.timedelta64(60, "m")


class Day:
    """`meters` are by plant. Errors of power are shares of capacity."""

    def __init__(self, evidence: Evidence, meters: Mapping[str, Meter]) -> None:
        self._setup = setup = evidence.setup
        first, last = min(evidence.frames), max(evidence.frames)
        self._labels = np.arange(first, last + setup.step, setup.step)
        self._frames = setup.timing(self._labels)
        blank = np.full((len(QUANTITIES), len(SEEN), len(setup.columns)), np.nan, np.float32)
        frames = np.array([evidence.frames.get(label, blank) for label in self._labels])
        self._seen, self._clear_sky = frames.transpose(2, 1, 0, 3)  # each (quantity, frame, column)
        self._predictions = {
            int((time - first) // setup.step): prediction for time, prediction in evidence.predictions.items()
        }
        self._capacities = np.array([*setup.capacity_kw, sum(setup.capacity_kw)])
        self._meters = {
            column: meters[name]
            for column, name in enumerate(setup.names)
            if name in meters and self._capacities[column]
        }

    def sums(self) -> xr.DataArray:
        """On (comparison, sum, lead, site). The fleet's irradiance is that of all sites, pooled."""
        setup = self._setup
        sums = np.zeros((len(COMPARISONS), len(SUMS), setup.steps, len(setup.columns)), np.float32)
        by_day = self._clear_sky[0] >= DIMMEST_CLEAR_SKY
        by_day[:, -1] = (by_day & (self._capacities > 0)).any(axis=1)
        observed = np.where(by_day, self._seen, np.nan)
        for issue, prediction in self._predictions.items():
            for quantity, scale in enumerate((np.ones(1), self._capacities)):
                truth = observed[quantity, issue + 1 : issue + 1 + setup.steps]
                sums[quantity] += _terms(prediction.summary[quantity], truth, scale)
        sums[0, ..., -1] = sums[0, ..., :-1].sum(axis=-1)
        for leads, terms in self._against_meters():
            sums[2][:, leads[:, None], [*self._meters, -1]] += terms
        coords = {
            "comparison": list(COMPARISONS),
            "sum": list(SUMS),
            "lead": setup.leads,
            "site": setup.columns,
        }
        return xr.DataArray(sums, coords, list(coords))

    def lines(self) -> xr.DataArray:
        """What was forecast an hour ahead, and what came, on (quantity, line, time, site)."""
        setup = self._setup
        ahead = int(np.clip(_CHARTED_LEAD // setup.step, 1, setup.steps))
        lines = np.full((len(QUANTITIES), len(LINES), *self._seen.shape[1:]), np.nan, np.float32)
        for issue, prediction in self._predictions.items():
            lines[:, :3, issue + ahead] = prediction.summary[:, :3, ahead - 1]
        lines[:, 3] = self._seen
        for column, meter in self._meters.items():
            lines[1, 4, :, column] = meter.timing.resample(meter.kw, self._frames)
        if self._meters:  # NaN unless every plant has a reading
            lines[1, 4, :, -1] = lines[1, 4, :, :-1][:, self._capacities[:-1] > 0].sum(axis=1)
        coords = {
            "quantity": list(QUANTITIES),
            "line": list(LINES),
            "time": self._labels,
            "site": setup.columns,
        }
        is_day = (self._clear_sky[0] > 0).any(axis=1)
        array = xr.DataArray(lines, coords, list(coords), attrs={"lead_minutes": ahead * setup.step / MINUTE})
        return array.isel(time=is_day)

    def _against_meters(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each forecast, the leads at which readings ended, and their terms on (sum, reading, plant)."""
        if not (plants := list(self._meters)):
            return
        truth = MeterTruth(
            list(self._meters.values()),
            [self._setup.most_kw[plant] for plant in plants],
            self._labels,
            self._frames,
            *self._clear_sky[..., plants].astype(float),
        )
        for issue, prediction in self._predictions.items():
            end = issue + 1 + self._setup.steps
            if prediction.members_kw is None or not (due := truth.due(issue, end)).leads.size:
                continue
            kw = prediction.members_kw[..., plants]
            labels = self._labels[end - 1] - self._setup.step * np.arange(kw.shape[1])[::-1]
            members = due.as_read(kw, self._setup.timing(labels))
            is_case = np.isfinite(due.readings + due.persisted + members.mean(axis=0))
            members, persisted, readings, capacities = (
                with_fleet(values, is_case)
                for values in (members, due.persisted, due.readings, self._capacities[plants])
            )
            predicted = np.array([members.mean(axis=0), *member_quantiles(members, CENTRAL_90), persisted])
            yield due.leads, _terms(predicted, readings, capacities)


def _terms(predicted: np.ndarray, observed: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Each case's part in each of the sums; 0 where there is no case."""
    mean, low, high, persistence = predicted
    error, baseline = (mean - observed) / scale, (persistence - observed) / scale
    covered = (low <= observed) & (observed <= high)
    terms = [np.ones_like(error), error, np.abs(error), error**2, covered, np.abs(baseline), baseline**2]
    return np.where(np.isfinite(error + baseline), terms, 0)
