"""The covariates and the wind that a fit's flags name, read and checked before anything is written."""

import argparse
from typing import Any

import numpy as np
import xarray as xr

from sinag.cli.result_folder import Settings
from sinag.readers.fields import IMAGES, covariates_on, read_fields, require_variation, wind_on
from sinag.sky.grid import checksum
from sinag.sky.times import messages_in


def open_inputs(
    args: argparse.Namespace, swr: xr.DataArray, test: xr.DataArray | None = None
) -> dict[str, Any]:
    """Keywords for a fit to `swr`, which also serve its forecast of `test`."""
    fitted = swr["time"].to_numpy()
    times = fitted if test is None else np.concatenate([fitted, test["time"].to_numpy()])

    def covariates(file: xr.Dataset) -> xr.Dataset:
        aligned = covariates_on(file, swr, times)
        require_variation(aligned.isel(time=slice(len(swr)), missing_dims="ignore"))
        return aligned

    inputs: dict[str, Any] = {}
    with messages_in(args.timezone):
        if args.covariates:
            inputs["covariates"] = read_fields(args.covariates, covariates)
        if args.wind == IMAGES:
            inputs["wind"] = wind_on(IMAGES, swr, times)
        elif args.wind:
            inputs["wind"] = read_fields(args.wind, lambda file: wind_on(file, swr, times))
    return inputs


def input_settings(args: argparse.Namespace, inputs: dict[str, Any]) -> Settings:
    """A file is known by its values, so that it can be moved, but not changed, before --resume."""
    settings = {
        f"--{flag}": ", ".join(
            f"{name} in {field.attrs['units']} (checksum {checksum(field.to_numpy())})"
            for name, field in fields.items()
        )
        for flag, fields in inputs.items()
    }
    return settings | ({"--wind": IMAGES} if args.wind == IMAGES else {})
