"""A day's forecasts of power set against meters, and the scores of such cases as shares of capacity."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from pandas.api.typing import SeriesGroupBy

from sinag.base.errors import InputError
from sinag.plants.output import output
from sinag.readers.meters.meter import Meter
from sinag.readers.sites.places import locate
from sinag.readers.sites.site import FLEET, Site
from sinag.sky.clear_sky_index import DIMMEST_CLEAR_SKY, TYPICAL_INDEX, clear_sky_over
from sinag.sky.exposure import Exposure
from sinag.sky.grid import step_minutes
from sinag.sky.timing import Timing, coarsest
from sinag.verify.replay import Schedule, issue_seed
from sinag.verify.scores import coverage

_FRESH = 3600  # seconds, and a step: the age up to which a reading is persisted
_DAWN = 0.02  # share of the AC limit, below which the clear-sky power is too small to divide by
_ERRORS = ("error_kw", "meter_persistence_error_kw", "uncalibrated_error_kw")


@dataclass(frozen=True, eq=False)
class MeteredPlant:
    plant: Site
    meter: Meter

    def fingerprint(self) -> bytes:
        """All that decides its scores."""
        plants = [replace(site, calibration=None, origin="") for site in (self.plant, self.plant.as_listed)]
        numbers = [self.meter.kw, self.meter.timing.middles, self.meter.timing.length]
        if learned := self.plant.calibration:
            numbers += [learned.correction, *astuple(learned.scatter)]
        return repr(plants).encode() + b"".join(np.asarray(array).tobytes() for array in numbers)


class MeterCases:
    """Gathers a day's errors. Meters that are slower than the scans are scored on their own intervals."""

    def __init__(
        self, day: xr.DataArray, metered: Sequence[MeteredPlant], models: Sequence[str], schedule: Schedule
    ) -> None:
        self._plants, self._meters = [own.plant for own in metered], [own.meter for own in metered]
        self._models, self._schedule, self._labels = list(models), schedule, day["time"].to_numpy()
        self._leads = step_minutes(day) * np.arange(1, schedule.steps + 1)
        self._delay = schedule.delay(step_minutes(day))
        rows, columns = locate(self._plants, day)
        self._cells = rows * day.sizes["lon"] + columns
        self._frames = Exposure.of(day).timing(self._labels)
        self._scored = coarsest([*(meter.timing for meter in self._meters), self._frames]).without_gaps(
            self._frames
        )
        # A reading belongs to the first frame that is not before its end.
        self._frame = np.searchsorted(self._frames.middles, self._scored.ends)
        self._observed = pd.DataFrame(day.to_numpy()[:, rows, columns], dtype=float).ffill().to_numpy()
        clear_sky = clear_sky_over(day)[:, rows, columns].astype(float)
        self._clear_kw = output(clear_sky, self._frames, self._plants)
        readings = np.transpose([meter.timing.resample(meter.kw, self._scored) for meter in self._meters])
        by_day = self._frames.resample(clear_sky, self._scored) >= DIMMEST_CLEAR_SKY
        self._readings = np.where(by_day, readings, np.nan)
        self._cases: dict[int, np.ndarray] = {}
        self._persistence: dict[int, np.ndarray] = {}  # which every model's forecast of a time shares

    def add(self, model: str, issue: int, forecast: np.ndarray) -> None:
        """`forecast` is (member, time, cell), from after the newest scan that had been delivered."""
        first, count = issue - self._delay + 1, forecast.shape[1]
        rows = np.flatnonzero((self._frame > issue) & (self._frame < first + count))
        if model not in self._models or not rows.size:
            return
        scored = self._scored[rows]
        # A meter's interval may have begun before the forecast did.
        since = max(0, first - 1 - int(scored.length // self._frames.step))
        so_far = np.broadcast_to(
            self._observed[since:first], (len(forecast), first - since, len(self._plants))
        )
        ghi = np.concatenate([so_far, forecast[..., self._cells]], axis=1)
        timing = self._frames[since : first + count]

        def members_kw(plants: Sequence[Site]) -> np.ndarray:
            kw = output(ghi, timing, plants, seed=issue_seed(self._schedule.seed, self._labels[issue]))
            return timing.resample(kw.swapaxes(0, 1), scored).swapaxes(0, 1)

        members, listed = members_kw(self._plants), [plant.as_listed for plant in self._plants]
        if issue not in self._persistence:
            self._persistence[issue] = self._persisted(issue, scored)
        points = np.array([members.mean(axis=0), self._persistence[issue], members_kw(listed).mean(axis=0)])
        readings = self._readings[rows]
        is_case = np.isfinite(readings + points.sum(axis=0))

        def with_fleet(values: np.ndarray) -> np.ndarray:
            """The fleet is the plants that are scored at that time."""
            values = np.where(is_case, values, np.nan)
            total = np.where(is_case.any(axis=1), np.nansum(values, axis=-1), np.nan)
            return np.append(values, total[..., None], axis=-1)

        truth = with_fleet(readings)
        capacities = with_fleet(np.array([plant.capacity_kw for plant in listed]))
        case = [*(with_fleet(points) - truth), coverage(with_fleet(members), truth), capacities]
        shape = len(case), len(self._models), len(self._leads), len(self._plants) + 1
        cases = self._cases.setdefault(issue, np.full(shape, np.nan, np.float32))
        cases[:, self._models.index(model), self._frame[rows] - issue - 1] = case

    def to_dataset(self) -> xr.Dataset:
        names, coords = [*_ERRORS, "covered", "capacity_kw"], {"model": self._models, "lead": self._leads}
        sites = [*(plant.name for plant in self._plants), FLEET]
        cases = np.reshape(
            [*self._cases.values()], (-1, len(names), len(self._models), len(self._leads), len(sites))
        )
        variables = {
            name: (("issue", "model", "lead", "site"), cases[:, at]) for at, name in enumerate(names)
        }
        return xr.Dataset(variables, coords | {"site": sites})

    def _persisted(self, issue: int, scored: Timing) -> np.ndarray:
        """Each plant keeps the share of its clear-sky power that its last whole reading had."""
        now = Timing.of(self._labels[[issue]]).middles[0]
        kw = self._frames.resample(self._clear_kw, scored)
        for column, (plant, meter) in enumerate(zip(self._plants, self._meters, strict=True)):
            ends = meter.timing.ends
            last = meter[np.flatnonzero((ends <= now) & (ends >= now - _FRESH - meter.timing.step))[-1:]]
            share, dawn = np.nan, _DAWN * plant.most_kw
            if last.kw.size:
                clear = self._frames.resample(self._clear_kw[:, column], last.timing)[0]
                share = (last.kw[0] + TYPICAL_INDEX * dawn) / (clear + dawn)
            kw[:, column] = np.minimum(share * kw[:, column], max(plant.most_kw, *last.kw, 0))
        return kw


def meter_scores(days: Sequence[xr.Dataset]) -> pd.DataFrame:
    """A row for each site, model and lead, from each day's cases. The fleet comes last."""
    tables = [day.to_dataframe(["site", "model", "lead", "issue"]).dropna() for day in days]
    if not sum(map(len, tables)):
        raise InputError(
            "--meters: no reading by day falls at a forecast's time, "
            "with another in the hour before its issue. Check the log's period, --timezone and --steps."
        )
    cases = pd.concat(tables).astype(float).reset_index().rename(columns={"lead": "lead_minutes"})

    def by_row(values: pd.Series) -> SeriesGroupBy:
        return values.groupby([cases[name] for name in ("site", "model", "lead_minutes")], sort=False)

    columns = {}
    for name in _ERRORS:
        share, prefix = cases[name] / cases["capacity_kw"], name.removesuffix("error_kw")
        columns[f"{prefix}mae"] = by_row(share.abs()).mean()
        if prefix != "uncalibrated_":
            columns[f"{prefix}rmse"] = by_row(share**2).mean() ** 0.5
            columns[f"{prefix}bias"] = by_row(share).mean()
            columns[f"{prefix}p95"] = by_row(share.abs()).quantile(0.95)
    columns |= {"coverage": by_row(cases["covered"]).mean(), "mae_kw": by_row(cases["error_kw"].abs()).mean()}
    columns |= {"capacity_kw": by_row(cases["capacity_kw"]).mean(), "count": by_row(cases["covered"]).size()}
    table = pd.DataFrame(columns).reset_index()
    if (table["lead_minutes"] % 1 == 0).all():
        table["lead_minutes"] = table["lead_minutes"].astype(int)
    order = (
        table["lead_minutes"],
        pd.factorize(table["model"])[0],
        pd.factorize(table["site"])[0],
        table["site"] == FLEET,
    )
    return table.iloc[np.lexsort(order)].reset_index(drop=True)
