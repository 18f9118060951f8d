"""Quality flags: which variables hold them, and which cells they condemn."""

import re

import numpy as np
import xarray as xr

from sinag.readers.images.packing import numbers_in
from sinag.sky.conventions import Variables, attribute

_GOES_FLAG = "DQF"
_USUAL_NAME = r"(data_|retrieval_|{field}_)?(quality|qc|qa|q|status|flag)_?(flags?)?|dqf|record_status"
_UNUSABLE = re.compile(
    r"(?<![a-z])(bad|invalid|void|fail(ed|ure)?|unusable|rejected|erroneous|corrupt(ed)?|unprocessed"
    r"|no_(data|retrieval)|not_(ok|good|valid|usable|processed|retrieved)|do_not_use|out_of_range)(?![a-z])"
    r"|^missing|missing$"
)
_USABLE = re.compile(r"(?<![a-z])(degraded|(not?|never)_(bad|invalid|fail|missing))")


def find_flags(name: str, variables: Variables) -> list[str]:
    """Those with known meanings that the variable names or, if it names none, that have a usual name."""
    field, usual = variables[name], _USUAL_NAME.format(field=re.escape(name.rpartition("/")[2]))
    flags = [
        own
        for own, flag in variables.items()
        if (own == _GOES_FLAG or "flag_meanings" in flag.attrs)
        and flag.dims
        and set(flag.dims) <= set(field.dims)
    ]
    named = re.split(r"[\s,]+", str(field.attrs.get("ancillary_variables", "")))
    return [own for own in flags if own in named] or [
        own
        for own in flags
        if re.fullmatch(usual, own, re.IGNORECASE)
        or attribute(variables[own], "standard_name") == "quality_flag"
    ]


def is_condemned(name: str, flag: xr.Variable, is_goes: bool) -> np.ndarray:
    codes, meanings = flag.to_numpy(), _meanings(flag.attrs.get("flag_meanings", ""))
    if name == _GOES_FLAG and (is_goes or (not meanings and codes.dtype.kind != "f")):
        # 1 is "degraded or invalid", but takes in every hour of low sun; what is invalid is also filled.
        return ~np.isin(codes, (0, 1))
    codes = np.nan_to_num(codes, nan=0).astype(np.int64)
    values, masks = (
        numbers_in(flag.attrs.get(key)).astype(np.int64) for key in ("flag_values", "flag_masks")
    )
    condemned = np.zeros(codes.shape, bool)
    for number, meaning in enumerate(meanings[: max(values.size, masks.size)]):
        if _UNUSABLE.search(meaning) and not _USABLE.search(meaning):
            bits = codes & masks[number] if masks.size else codes
            condemned |= bits == values[number] if values.size else bits != 0
    return condemned


def _meanings(stated: str | list[str]) -> list[str]:
    """CF parts them by spaces, and others by commas."""
    if isinstance(stated, str):
        stated = stated.split("," if "," in stated else None)
    return ["_".join(meaning.lower().split()) for meaning in stated]
