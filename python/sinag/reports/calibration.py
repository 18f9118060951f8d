"""`sinag.calibrate`: from sites, irradiance and meters to calibrated sites, and a page that shows them."""

import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.base.progress import Progress, require_progress
from sinag.base.storage import PathLike
from sinag.base.threads import one_blas_thread
from sinag.plants.calibration.fleet import records, report_faults, with_fleet_correlation
from sinag.plants.calibration.plant import calibrate_plant
from sinag.plants.irradiance import air_at_sites, at_sites
from sinag.readers.meters.meter import match_meters, some_names, split_meters
from sinag.readers.sites.collection import Sites
from sinag.readers.sites.opening import SitesLike, as_sites
from sinag.readers.sites.places import plants_among
from sinag.reports.calibration_page import CalibrationPage

_FEW_DAYS = 28


def calibrate(
    sites: SitesLike,
    ghi: xr.DataArray,
    meters: xr.DataArray,
    *,
    air_temperature: xr.DataArray | None = None,
    report: PathLike | None = None,
    progress: Progress | None = None,
) -> Sites:
    """Learn each plant from its meter: its mount, orientation, capacity, AC limit, shading and scatter.

    Outages, curtailment and snow are left out. A plant keeps its table's values if it has under seven
    days of readings, or if a fit does no better on days that were held out. A meter with a wrong clock
    or unit is named in a warning, and its plant is left as it was.

    Args:
        sites: As for `power`. A name, a place and a capacity are enough. A plant that is calibrated
            already starts again from its table's values.
        ghi: The observed irradiance in W/m², as for `power`. Use the source that forecasts will use.
        meters: AC power in kW on (time, site), as from `open_meters`. Its times need not be those of `ghi`.
        air_temperature: In °C on (time) or (time, site). Give it only if `power` will be given it too.
        report: Where to write a page on each plant, with its errors and a picture.
        progress: Called with the plants done and the plants in all.

    Returns:
        The sites again, for `power` and all else that takes sites. Print them to see what was found.
        `save(path)` stores them, and `load` opens that file.

    Raises:
        InputError: No meter has a site, or every meter has a fault.
    """
    require_progress(progress)
    sites, page = as_sites(sites), None if report is None else CalibrationPage(report)
    by_plant = match_meters(split_meters(meters), plants := plants_among(sites))
    if lacking := [plant.name for plant in plants if plant.name not in by_plant]:
        warn(f"There is no meter for {some_names(lacking)}, so nothing is learned there.")
    plants = [plant for plant in plants if plant.name in by_plant]
    light, timing = at_sites(ghi, plants)
    if "member" in light.dims:
        raise InputError("ghi has members, as a forecast does. Give the irradiance that was observed.")
    air = air_at_sites(air_temperature, timing, plants)

    learned, scores, faults = [], [], []
    with one_blas_thread():
        for done, (plant, record) in enumerate(records(plants, by_plant, light.to_numpy(), timing, air), 1):
            if isinstance(record, str):
                faults.append(record)
            else:
                outcome = calibrate_plant(plant.as_listed, record)
                learned.append(outcome.plant)
                scores.append(outcome.scores)
                if outcome.has_too_few_days:
                    warn(f"{plant.name!r}: {outcome.calibration.finding}")
                if page:
                    page.add(outcome, light.attrs)
            if progress:
                progress(done, len(plants))
    report_faults(faults, len(plants), "Its plant is left as it was.")
    if brief := [
        plant.name
        for plant in learned
        if plant.arrays != plant.as_listed.arrays
        and plant.calibration
        and len(plant.calibration.days) < _FEW_DAYS
    ]:
        warn(
            f"Under {_FEW_DAYS} days of readings have fitted {some_names(brief)}, "
            "which may be worse than the table in another season. Calibrate again when there are more."
        )
    calibrated = {plant.name: plant for plant in with_fleet_correlation(learned, scores)}
    if page:
        page.write(faults, lacking, light.attrs)
    return Sites(calibrated.get(site.name, site) for site in sites)
