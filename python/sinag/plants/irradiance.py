"""The irradiance and the air's temperature at each site, from a grid or from series that name the sites."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.readers.quality_control import HIGH_SUN
from sinag.readers.sites.equipment import to_celsius
from sinag.readers.sites.places import locate
from sinag.readers.sites.site import Site
from sinag.sky.conventions import choose_variable, origin_of
from sinag.sky.exposure import Exposure, with_exposure
from sinag.sky.grid import as_irradiance, step_minutes, with_origin
from sinag.sky.series import as_site_series, is_at_sites, labels_of, regular_times, require_sunlight
from sinag.sky.sun import DARK, sin_elevation
from sinag.sky.times import DAY, SCANS_NEEDED, SECOND
from sinag.sky.timing import Timing

_MOST_CELSIUS = 65


def at_sites(ghi: xr.DataArray | xr.Dataset, sites: Sequence[Site]) -> tuple[xr.DataArray, Timing]:
    """W/m² on ([member,] time, site), and when the values truly hold."""
    if isinstance(ghi, xr.Dataset):
        ghi = with_origin(ghi[choose_variable(ghi.variables)], ghi)
    if not isinstance(ghi, xr.DataArray):
        raise InputError(
            f"ghi must be an xarray.DataArray on (time, lat, lon) or (time, site), not {type(ghi).__name__}. "
            "To read files, use sinag.open_irradiance."
        )
    if 0 in ghi.sizes.values():
        raise InputError(f"ghi is empty: its sizes are {dict(ghi.sizes)}. Check the selection.")
    if is_at_sites(ghi):
        region = as_site_series(ghi, "ghi")
        series = _select(region, sites)
    else:
        series, region = _from_cells(ghi, sites)
    members, issued = (
        {name: ghi[name].variable} if name in ghi.coords else {} for name in ("member", "issue_time")
    )
    stated = series.coords.get("interval_minutes", ghi.coords.get("interval_minutes"))
    series = series.reset_coords(drop=True).drop_attrs(deep=False).assign_attrs(origin_of(ghi.attrs))
    series = require_sunlight(series.assign_coords(members | issued))
    _warn_of_kilowatts(series, sites[0])
    if (labels := labels_of(region, "ghi") or "instant") != "instant" and is_at_sites(region):
        exposure = Exposure(
            labels, 60 * _interval_minutes(np.unique(step_minutes(series) if stated is None else stated))
        )
    else:
        exposure = Exposure.of(
            region.assign_coords(issued), *np.transpose([(site.lat, site.lon) for site in sites])
        )
    timing = exposure.timing(series["time"].to_numpy())
    if timing.step * SECOND >= DAY:
        warn(
            "`ghi` has one value a day or fewer. If those are daily means, the power is wrong. "
            f"{SCANS_NEEDED}"
        )
    return with_exposure(series, exposure), timing


def air_at_sites(
    given: xr.DataArray | float | None, timing: Timing, sites: Sequence[Site]
) -> np.ndarray | None:
    """°C on (time, site), NaN where it is not known."""
    if given is None:
        return None
    if isinstance(given, Real):
        air = np.full((len(timing), len(sites)), float(given))
    elif isinstance(given, xr.DataArray) and "time" in given.dims and set(given.dims) <= {"time", "site"}:
        given = given if "site" in given.coords else given.expand_dims(site=[site.name for site in sites])
        series = _select(
            as_site_series(given.drop_attrs(deep=False), "air_temperature", any_units=True),
            sites,
            "air_temperature",
        )
        times = series.dropna("time", how="all")
        known = Timing.of(times["time"].to_numpy(), labels_of(given, "air_temperature") or "instant")
        air = to_celsius(known.resample(times.to_numpy(), timing), str(given.attrs.get("units", "")))
    else:
        raise InputError(
            "air_temperature must be a number, or an xarray.DataArray on (time) or (time, site)."
        )
    if np.isnan(air).all():
        raise InputError("air_temperature has no value at the times of ghi. Check its period and its zone.")
    for value in air[np.abs(air) > _MOST_CELSIUS][:1]:
        raise InputError(
            f"air_temperature: {value:g} is no temperature of the air. Give °C, with NaN where missing."
        )
    return air


def _warn_of_kilowatts(series: xr.DataArray, site: Site) -> None:
    """Either mistake would give a plausible 0 kW."""
    if 0 < (brightest := float(series.fillna(0).max())) < DARK:
        times = series.dropna("time", how="all")["time"].to_numpy()
        if (sin_elevation(times, site.lat, site.lon) > HIGH_SUN).any():
            warn(
                f"`ghi` is never above {brightest:.2g} W/m² although the sun is high. If it is in kW/m², "
                'set the attribute units="kW m-2"; if it is a clear-sky index, multiply by sinag.clear_sky.'
            )


def _from_cells(ghi: xr.DataArray, sites: Sequence[Site]) -> tuple[xr.DataArray, xr.DataArray]:
    """The series, and one member's grid. A cell is not interpolated, which would narrow the spread."""
    has_members = "member" in ghi.dims
    members = list(ghi.transpose("member", ...)) if has_members else [ghi]
    grid = as_irradiance(members[0], copy=False)
    rows, columns = locate(sites, grid)
    values = [as_irradiance(member, copy=False).to_numpy()[:, rows, columns] for member in members]
    coords = {"time": grid["time"].variable, "site": [site.name for site in sites]}
    series = xr.DataArray(np.array(values, float), coords, ("member", "time", "site"))
    return series if has_members else series[0], grid


def _select(ghi: xr.DataArray, sites: Sequence[Site], name: str = "ghi") -> xr.DataArray:
    names = ghi["site"].to_numpy().tolist()
    if lacking := [site.name for site in sites if site.name not in ghi.indexes["site"]]:
        raise InputError(
            f"{name} has no series for {', '.join(map(repr, lacking[:5]))}: its site coordinate begins with "
            f"{', '.join(map(repr, names[:5]))}. Use the same names in both, or leave those sites out."
        )
    ghi = ghi.sel(site=[site.name for site in sites])
    return ghi.reindex(time=regular_times(ghi["time"].to_numpy(), ghi.isel(time=0).size))


def _interval_minutes(stated: np.ndarray) -> float:
    if len(stated) > 1 or not stated[0] > 0:
        raise InputError(
            "ghi holds means over intervals of different lengths. "
            "Convert one site at a time, and split a log where its interval changes."
        )
    return float(stated[0])
