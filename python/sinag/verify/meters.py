"""A day's forecasts of power set against meters, and the scores of such cases as shares of capacity."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from pandas.api.typing import SeriesGroupBy

from sinag.base.errors import InputError
from sinag.plants.output import output
from sinag.readers.meters.meter import Meter
from sinag.readers.sites.places import locate
from sinag.readers.sites.site import FLEET, Site, fingerprint
from sinag.sky.clear_sky_index import clear_sky_over
from sinag.sky.exposure import Exposure
from sinag.sky.grid import step_minutes
from sinag.verify.meter_truth import MeterTruth, held_through_gaps, with_fleet
from sinag.verify.replay import Schedule, issue_seed
from sinag.verify.scores import coverage

_ERRORS = ("error_kw", "meter_persistence_error_kw", "uncalibrated_error_kw")


@dataclass(frozen=True, eq=False)
class MeteredPlant:
    plant: Site
    meter: Meter

    def fingerprint(self) -> bytes:
        """All that decides its scores."""
        numbers = self.meter.kw, self.meter.timing.middles, self.meter.timing.length
        return fingerprint(self.plant) + b"".join(np.asarray(array).tobytes() for array in numbers)


class MeterCases:
    """Gathers a day's errors."""

    def __init__(
        self, day: xr.DataArray, metered: Sequence[MeteredPlant], models: Sequence[str], schedule: Schedule
    ) -> None:
        self._plants = [own.plant for own in metered]
        self._models, self._schedule, self._labels = list(models), schedule, day["time"].to_numpy()
        self._leads = step_minutes(day) * np.arange(1, schedule.steps + 1)
        self._delay = schedule.delay(step_minutes(day))
        rows, columns = locate(self._plants, day)
        self._cells = rows * day.sizes["lon"] + columns
        self._frames = Exposure.of(day).timing(self._labels)
        clear_sky = clear_sky_over(day)[:, rows, columns].astype(float)
        self._observed = held_through_gaps(day.to_numpy()[:, rows, columns], clear_sky)
        self._truth = MeterTruth(
            [own.meter for own in metered],
            [plant.most_kw for plant in self._plants],
            self._labels,
            self._frames,
            clear_sky,
            output(clear_sky, self._frames, self._plants),
        )
        self._cases: dict[int, np.ndarray] = {}

    def add(self, model: str, issue: int, forecast: np.ndarray) -> None:
        """`forecast` is (member, time, cell), from after the newest scan that had been delivered."""
        first, count = issue - self._delay + 1, forecast.shape[1]
        due = self._truth.due(issue, first + count)
        if model not in self._models or not due.leads.size:
            return
        since = self._truth.first_frame_needed(first)
        so_far = np.broadcast_to(
            self._observed[since:first], (len(forecast), first - since, len(self._plants))
        )
        ghi = np.concatenate([so_far, forecast[..., self._cells]], axis=1)
        timing = self._frames[since : first + count]

        def members_kw(plants: Sequence[Site]) -> np.ndarray:
            kw = output(ghi, timing, plants, seed=issue_seed(self._schedule.seed, self._labels[issue]))
            return due.as_read(kw, timing)

        members, listed = members_kw(self._plants), [plant.as_listed for plant in self._plants]
        points = np.array([members.mean(axis=0), due.persisted, members_kw(listed).mean(axis=0)])
        is_case = np.isfinite(due.readings + points.sum(axis=0))
        truth = with_fleet(due.readings, is_case)
        case = [
            *(with_fleet(points, is_case) - truth),
            coverage(with_fleet(members, is_case), truth),
            with_fleet(np.array([plant.capacity_kw for plant in listed]), is_case),
        ]
        shape = len(case), len(self._models), len(self._leads), len(self._plants) + 1
        cases = self._cases.setdefault(issue, np.full(shape, np.nan, np.float32))
        cases[:, self._models.index(model), due.leads] = case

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
