"""Quality flags: which variables hold them, and which cells they condemn."""

import re

import numpy as np
import xarray as xr

from sinag.readers.images.packing import numbers_in
from sinag.sky.conventions import Variables

_GOES_FLAG = "DQF"
_USUAL_NAME = re.compile(r"(data_|retrieval_)?(quality|qc|qa|q|status)_?(flags?)?|dqf", re.IGNORECASE)
_UNUSABLE = re.compile(
    r"(?<![a-z])(bad|invalid|fail(ed|ure)?|missing|unusable|rejected|erroneous|corrupt(ed)?|unprocessed"
    r"|no_(data|retrieval)|not_(ok|good|valid|usable|processed|retrieved)|do_not_use|out_of_range)(?![a-z])"
)
_USABLE = re.compile(r"(?<![a-z])(degraded|(not?|never)_(bad|invalid|fail|missing))")


def find_flags(field: xr.Variable, variables: Variables) -> list[str]:
    """Those with known meanings that `field` names or, if it names none, that have a usual name."""
    named = str(field.attrs.get("ancillary_variables", "")).split()
    return [
        name
        for name, flag in variables.items()
        if (name in named or name == _GOES_FLAG or (not named and _USUAL_NAME.fullmatch(name)))
        and (name == _GOES_FLAG or "flag_meanings" in flag.attrs)
        and flag.dims
        and set(flag.dims) <= set(field.dims)
    ]


def is_condemned(name: str, flag: xr.Variable) -> np.ndarray:
    codes = flag.to_numpy()
    if name == _GOES_FLAG:
        # 1 is "degraded or invalid", but takes in every hour of low sun; what is invalid is also filled.
        return ~np.isin(codes, (0, 1))
    codes = np.nan_to_num(codes, nan=0).astype(np.int64)
    values, masks = (
        numbers_in(flag.attrs.get(key)).astype(np.int64) for key in ("flag_values", "flag_masks")
    )
    meanings = flag.attrs["flag_meanings"]
    condemned = np.zeros(codes.shape, bool)
    for number, meaning in enumerate(meanings.split() if isinstance(meanings, str) else meanings):
        if (
            number < max(values.size, masks.size)
            and _UNUSABLE.search(meaning.lower())
            and not _USABLE.search(meaning.lower())
        ):
            bits = codes & masks[number] if masks.size else codes
            condemned |= bits == values[number] if values.size else bits != 0
    return condemned
