"""From each day's sums to the scores that people read."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from sinag.verify.references import ENSEMBLE, PERSISTENCE

Skill = Callable[[xr.Dataset], xr.DataArray]  # from sums to each model's skill score

FEWEST_DAYS = 10  # for an interval: resampling fewer gives one that is far too narrow

_RESAMPLES = 2000
_INTERVAL = (0.025, 0.975)
_DAILY = ["count", "crps", "squared_error"]


class Summary:
    """Takes in days one by one. Of each it keeps only what the bootstrap needs."""

    def __init__(self, first_day: xr.Dataset) -> None:
        self.total = first_day
        self._daily = [first_day[_DAILY]]

    def add(self, day: xr.Dataset) -> None:
        self.total = self.total + day
        self._daily.append(day[_DAILY])

    def by_lead(self, seed: int) -> pd.DataFrame:
        """A row for each model and each lead at which anything was scored."""
        total, daily = self.total, xr.concat(self._daily, "day")
        count, areas = (total[name].where(total[name] > 0) for name in ("count", "area_count"))

        def with_interval(name: str, skill: Skill, fewest_days: int) -> dict[str, xr.DataArray]:
            low, high = _bootstrap_interval(skill, daily, fewest_days, seed)
            return {name: skill(total), f"{name}_low": low, f"{name}_high": high}

        columns = {
            "crps": total["crps"] / count,
            "rmse": np.sqrt(total["squared_error"] / count),
            "bias": total["error"] / count,
            "coverage": total["covered"] / count,
            # Like against unlike, and in no headline, but programs read these columns.
            **with_interval("skill", lambda sums: skill_score(sums["crps"], PERSISTENCE), 2),
            "area_crps": total["area_crps"] / areas,
            "area_coverage": total["area_covered"] / areas,
            "count": total["count"].astype(int),
            "days": (daily["count"] > 0).sum("day"),
            **with_interval("rmse_skill", _rmse_skill, FEWEST_DAYS),
            **with_interval("crps_skill", lambda sums: skill_score(sums["crps"], ENSEMBLE), FEWEST_DAYS),
            "reference_crps": _of(total["crps"] / count, ENSEMBLE),
            "reference_coverage": _of(total["covered"] / count, ENSEMBLE),
        }
        table = _without_ensemble(xr.Dataset(columns)).to_dataframe(["model", "lead"]).reset_index()
        if (table["lead"] % 1 == 0).all():
            table["lead"] = table["lead"].astype(int)
        return table[table["count"] > 0].rename(columns={"lead": "lead_minutes"}).reset_index(drop=True)

    def diagnostics(self) -> xr.Dataset:
        """Over all leads: CRPS skill by hour and by place, the share of each rank, and reliability."""
        total = self.total
        cases = total["bin_count"].where(total["bin_count"] > 0)
        diagnostics = {
            "hour_crps_skill": skill_score(total["hour_crps"], ENSEMBLE),
            "place_crps_skill": skill_score(total["place_crps"], ENSEMBLE),
            "place_skill": skill_score(total["place_crps"], PERSISTENCE),
            "place_crps": total["place_crps"] / total["place_count"].where(total["place_count"] > 0),
            "rank_share": total["rank_count"] / total["rank_count"].sum("rank"),
            "probability": total["bin_probability"] / cases,
            "frequency": total["bin_events"] / cases,
        }
        return _without_ensemble(xr.Dataset(diagnostics))


def skill_score(errors: xr.DataArray, reference: str) -> xr.DataArray:
    """The share of the reference's error that each model removes; NaN where the reference has none."""
    rival = _of(errors, reference)
    return 1 - errors / rival.where(rival > 0)


def _rmse_skill(sums: xr.Dataset) -> xr.DataArray:
    return skill_score(sums["squared_error"] ** 0.5, PERSISTENCE)


def _of(scores: xr.DataArray, model: str) -> xr.DataArray:
    """NaN if that model was not run, as the ensemble was not in the first release's stored days."""
    return scores.reindex(model=[model]).squeeze("model", drop=True)


def _without_ensemble(scores: xr.Dataset) -> xr.Dataset:
    return scores.drop_sel(model=ENSEMBLE, errors="ignore")


def _bootstrap_interval(
    skill: Skill, daily: xr.Dataset, fewest_days: int, seed: int
) -> tuple[xr.DataArray, xr.DataArray]:
    """Whole days are drawn, the same for every model, since errors within a day go together."""
    ends = np.full((2, daily.sizes["model"], daily.sizes["lead"]), np.nan)
    for lead in range(daily.sizes["lead"]):
        days = daily.isel(lead=lead)
        days = days.isel(day=(days["count"] > 0).any("model").to_numpy())
        if (size := days.sizes["day"]) >= fewest_days:
            times_drawn = np.random.default_rng(seed).multinomial(size, np.full(size, 1 / size), _RESAMPLES)
            resampled = (xr.DataArray(times_drawn, dims=("resample", "day")) * days).sum("day")
            ends[..., lead] = np.quantile(skill(resampled).transpose("resample", "model"), _INTERVAL, axis=0)
    low, high = (xr.DataArray(end, daily.coords, ("model", "lead")) for end in ends)
    return low, high
