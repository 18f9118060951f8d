"""From each day's sums to the scores that people read."""

import numpy as np
import pandas as pd
import xarray as xr

from sinag.verify.backtest.plan import BASELINE

_RESAMPLES = 2000
_INTERVAL = (0.025, 0.975)


class Summary:
    """Takes in days one by one. Of each it keeps only what the bootstrap needs."""

    def __init__(self, first_day: xr.Dataset) -> None:
        self.total = first_day
        self._daily = [first_day[["count", "crps"]]]

    def add(self, day: xr.Dataset) -> None:
        self.total = self.total + day
        self._daily.append(day[["count", "crps"]])

    def by_lead(self, seed: int) -> pd.DataFrame:
        """A row for each model and each lead at which anything was scored."""
        total, daily = self.total, xr.concat(self._daily, "day")
        count, areas = (total[name].where(total[name] > 0) for name in ("count", "area_count"))
        low, high = _skill_interval(daily, seed)
        columns = {
            "crps": total["crps"] / count,
            "rmse": np.sqrt(total["squared_error"] / count),
            "bias": total["error"] / count,
            "coverage": total["covered"] / count,
            "skill": skill(total["crps"]),
            "skill_low": low,
            "skill_high": high,
            "area_crps": total["area_crps"] / areas,
            "area_coverage": total["area_covered"] / areas,
            "count": total["count"].astype(int),
            "days": (daily["count"] > 0).sum("day"),
        }
        table = xr.Dataset(columns).to_dataframe(["model", "lead"]).reset_index()
        if (table["lead"] % 1 == 0).all():
            table["lead"] = table["lead"].astype(int)
        return table[table["count"] > 0].rename(columns={"lead": "lead_minutes"})

    def diagnostics(self) -> xr.Dataset:
        """Over all leads: skill by hour and by place, the share of each rank, and reliability."""
        total = self.total
        cases = total["bin_count"].where(total["bin_count"] > 0)
        return xr.Dataset(
            {
                "hour_skill": skill(total["hour_crps"]),
                "place_skill": skill(total["place_crps"]),
                "place_crps": total["place_crps"] / total["place_count"].where(total["place_count"] > 0),
                "rank_share": total["rank_count"] / total["rank_count"].sum("rank"),
                "probability": total["bin_probability"] / cases,
                "frequency": total["bin_events"] / cases,
            }
        )


def skill(crps: xr.DataArray) -> xr.DataArray:
    """The share of the baseline's CRPS that each model removes; NaN where the baseline has none."""
    baseline = crps.sel(model=BASELINE, drop=True)
    return 1 - crps / baseline.where(baseline > 0)


def _skill_interval(daily: xr.Dataset, seed: int) -> tuple[xr.DataArray, xr.DataArray]:
    """Whole days are drawn, the same for every model, since errors within a day go together."""
    ends = np.full((2, daily.sizes["model"], daily.sizes["lead"]), np.nan)
    for lead in range(daily.sizes["lead"]):
        days = daily.isel(lead=lead)
        crps = days["crps"].isel(day=(days["count"] > 0).any("model").to_numpy())
        if (size := crps.sizes["day"]) > 1:
            times_drawn = np.random.default_rng(seed).multinomial(size, np.full(size, 1 / size), _RESAMPLES)
            resampled = (xr.DataArray(times_drawn, dims=("resample", "day")) * crps).sum("day")
            ends[..., lead] = np.quantile(skill(resampled).transpose("resample", "model"), _INTERVAL, axis=0)
    low, high = (xr.DataArray(end, daily.coords, ("model", "lead")) for end in ends)
    return low, high
