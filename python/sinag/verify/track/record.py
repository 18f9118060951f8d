"""Days' sums, added up into the scores of the last week and month."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import xarray as xr

from sinag.sky.times import DAY
from sinag.verify.track.day import COMPARISONS, SUMS
from sinag.verify.track.evidence import Setup

PERIODS = (7, 30)  # days, of which the last is under way


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """For the sites and the leads of today's setup."""

    today: np.datetime64  # the solar date of the latest forecast
    columns: Mapping[str, int]
    leads: np.ndarray  # minutes
    sums: np.ndarray  # (period, comparison, sum, lead, column)
    days_scored: np.ndarray  # (period, comparison, column)
    lines: Mapping[np.datetime64, xr.DataArray]  # of yesterday and today, on (quantity, line, time, site)

    @classmethod
    def of(
        cls,
        setup: Setup,
        today: np.datetime64,
        sums: Mapping[np.datetime64, Sequence[xr.DataArray]],
        lines: Mapping[np.datetime64, Sequence[xr.DataArray]],
    ) -> "TrackRecord":
        """By date, with an array for each setup of that day, the latest last."""
        totals = np.zeros((len(PERIODS), len(COMPARISONS), len(SUMS), setup.steps, len(setup.columns)))
        days = np.zeros((len(PERIODS), len(COMPARISONS), len(setup.columns)), int)
        for date, arrays in sums.items():
            if arrays:
                day = sum(_laid_out(array, setup) for array in arrays)
                within = (today - date) // DAY < np.array(PERIODS)
                totals[within] += day
                days[within] += np.any(np.asarray(day)[:, 0] > 0, axis=1)
        joined = {
            date: reduce(xr.DataArray.combine_first, arrays[::-1]).reindex(site=setup.columns)
            for date, arrays in lines.items()
            if arrays
        }
        columns = {name: column for column, name in enumerate(setup.columns)}
        return cls(today, columns, setup.leads, totals, days, joined)

    def scores(self, period: int, comparison: int, site: str) -> dict[str, np.ndarray]:
        """By lead; NaN where nothing has been scored."""
        count, *sums = self.sums[period, comparison, :, :, self.columns[site]]
        bias, mae, mse, coverage, persistence_mae, persistence_mse = sums / np.where(count > 0, count, np.nan)
        return {
            "count": count,
            "mae": mae,
            "rmse": np.sqrt(mse),
            "bias": bias,
            "coverage": coverage,
            "persistence_mae": persistence_mae,
            "persistence_rmse": np.sqrt(persistence_mse),
        }


def _laid_out(sums: xr.DataArray, setup: Setup) -> np.ndarray:
    return sums.reindex(lead=setup.leads, site=setup.columns, fill_value=0, copy=False).to_numpy()
