"""One meter's readings, out of an array of several, and the plant that each belongs to."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from sinag.base.errors import InputError, warn
from sinag.readers.meters.columns import parse_unit, plain_name
from sinag.readers.sites.site import Site
from sinag.readers.tables.table import heading_key
from sinag.sky.series import as_site_series, labels_of
from sinag.sky.timing import Timing

_NAMED_IN_A_MESSAGE = 5


@dataclass(frozen=True, eq=False)
class Meter:
    name: str
    timing: Timing
    kw: np.ndarray  # with no NaN

    def __getitem__(self, rows: np.ndarray) -> "Meter":
        return Meter(self.name, self.timing[rows], self.kw[rows])


def split_meters(array: xr.DataArray) -> list[Meter]:
    """From any reasonable (time, site) array of power."""
    if not isinstance(array, xr.DataArray) or "member" in array.dims or not array.size:
        raise InputError(
            "`meters` must be an xarray.DataArray of readings in kW, with the dimensions time and site. "
            "To read a log, use sinag.open_meters."
        )
    stated = str(array.attrs.get("units") or "kW")
    if (unit := parse_unit(stated)) is None or unit.is_energy:
        raise InputError(f"`meters` is in {stated!r}. Give power in kW, as sinag.open_meters returns it.")
    array = as_site_series(array, "meters", any_units=True)
    labels, times = labels_of(array, "meters") or "instant", array["time"].to_numpy()
    minutes = np.broadcast_to(array.coords.get("interval_minutes", np.nan), array.sizes["site"])
    return [
        Meter(
            name,
            replace(Timing.of(times[read], labels, length), bridged=0),
            np.maximum(kw[read] * unit.kilo, 0),
        )
        for name, kw, length in zip(
            array["site"].to_numpy().tolist(), array.to_numpy().T, minutes, strict=True
        )
        if (read := np.isfinite(kw)).any()
    ]


def match_meters(meters: Sequence[Meter], plants: Sequence[Site]) -> dict[str, Meter]:
    """By plant. Names may differ in case and punctuation, and a meter's may add words such as "power"."""
    matched: dict[str, Meter] = {}
    strays = list(meters)
    for key in (str, heading_key, plain_name):
        owners = _by_key([plant.name for plant in plants if plant.name not in matched], key)
        claims = _by_key([meter.name for meter in strays], key)
        pairs = {claims[spelling]: owners[spelling] for spelling in claims.keys() & owners.keys()}
        matched |= {pairs[meter.name]: meter for meter in strays if meter.name in pairs}
        strays = [meter for meter in strays if meter.name not in pairs]
    unnamed = [meter for meter in strays if not plain_name(meter.name).strip("0123456789")]
    if len(plants) == len(unnamed) == 1 and not matched:
        matched[plants[0].name] = strays.pop(strays.index(unnamed[0]))
    if len(plants) == len(strays) == 1 and not matched:
        warn(
            f"No site is called {strays[0].name!r}, as the only meter is. It is taken for {plants[0].name!r}."
        )
        matched[plants[0].name] = strays.pop()
    if not meters:
        raise InputError("`meters` holds no reading. Check the selection.")
    if strays:
        fault = (
            f"No site with a capacity is called {some_names([meter.name for meter in strays])}, "
            "as a meter is. "
            f"The plants are {some_names([plant.name for plant in plants])}. Use the same names in both."
        )
        if not matched:
            raise InputError(fault)
        warn(fault)
    return matched


def some_names(names: Sequence[str]) -> str:
    more = len(names) - _NAMED_IN_A_MESSAGE
    return ", ".join(map(repr, names[:_NAMED_IN_A_MESSAGE])) + (f" and {more:,} more" if more > 0 else "")


def _by_key(names: list[str], key: Callable[[str], str]) -> dict[str, str]:
    """Those names whose key is theirs alone."""
    keys = list(map(key, names))
    counts = Counter(keys)
    return {
        spelling: name
        for spelling, name in zip(keys, names, strict=True)
        if spelling and counts[spelling] == 1
    }
