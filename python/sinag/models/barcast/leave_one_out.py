"""Whether fusion helps at a station that it has not seen."""

import numpy as np
import pandas as pd
import xarray as xr

from sinag.readers.screening import Network

FEWEST_PAIRS = 3
_BLOCKS_OF_TIME = 5


def leave_one_out(network: Network, satellite_only: xr.DataArray) -> pd.DataFrame:
    """Each station's errors in W/m², of the raw satellite and of a prediction made without that station.

    There is no new fit. The other stations are regressed on the field that the satellite gives
    alone. A single station is left out a block of time at a time.
    """
    measured = network.index.to_numpy()
    raw, clear_sky = network.at_stations(network.frames.index), network.at_stations(network.frames.clear_sky)
    predicted = _cross_predict(network.at_stations(satellite_only), measured, clear_sky)
    scored = np.isfinite(measured + predicted + raw)
    table = {"frames": scored.sum(axis=0)}
    for name, index in (("satellite", raw), ("fused", predicted)):
        errors = pd.DataFrame((index - measured) * clear_sky).where(scored)
        table[f"{name}_bias"] = errors.mean().to_numpy()
        table[f"{name}_rmse"] = np.sqrt((errors**2).mean().to_numpy())
    return pd.DataFrame(table, network.index.indexes["station"])


def _cross_predict(satellite_only: np.ndarray, measured: np.ndarray, clear_sky: np.ndarray) -> np.ndarray:
    """By least squares in W/m², so that the noisy index of a low sun does not set the line."""
    present, fold = np.isfinite(measured), np.indices(measured.shape)[1]
    if measured.shape[1] == 1:
        fold = (present.cumsum(axis=0) - 1) * _BLOCKS_OF_TIME // present.sum()
    predicted = np.full(measured.shape, np.nan)
    for left_out in np.unique(fold[present]):
        others = present & (fold != left_out)
        if others.sum() >= FEWEST_PAIRS and np.ptp(satellite_only[others]):
            line = np.polynomial.Polynomial.fit(
                satellite_only[others], measured[others], 1, w=clear_sky[others]
            )
            predicted[fold == left_out] = line(satellite_only[fold == left_out])
    return np.maximum(predicted, 0)
