"""Synthetic meters of known plants, by pvlib's own ModelChain and not by Sinag's."""

import numpy as np
import pandas as pd
import xarray as xr
from pvlib import irradiance, location, modelchain, pvsystem
from scipy import signal

from sinag.readers.sites.site import Array, Site, usual_orientation


def chain_kw(ghi, lat, lon, arrays, ac_kw=None, air=25, losses=14):
    """From a Series at UTC instants. `arrays` are pairs of a DC capacity and a pvlib mount."""
    ghi = ghi.tz_localize("UTC")
    place = location.Location(lat, lon, altitude=0)
    system = pvsystem.PVSystem(
        [
            pvsystem.Array(
                mount,
                albedo=0.2,
                module_parameters={"pdc0": kw, "gamma_pdc": -0.0037},
                temperature_model_parameters={"u0": 25, "u1": 6.84},
            )
            for kw, mount in arrays
        ],
        inverter_parameters={"pdc0": (ac_kw or sum(kw for kw, _ in arrays) / 1.2) / 0.96},
    )
    weather = irradiance.erbs(ghi, place.get_solarposition(ghi.index)["zenith"], ghi.index)

    def lose(chain):
        chain.results.dc = tuple(dc * (1 - losses / 100) for dc in _each(chain.results.dc))
        chain.results.dc = chain.results.dc if len(arrays) > 1 else chain.results.dc[0]

    chain = modelchain.ModelChain(
        system, place, aoi_model="physical", spectral_model="no_loss", losses_model=lose
    )
    chain.run_model(weather.assign(ghi=ghi, temp_air=air, wind_speed=1))
    return chain.results.ac.fillna(0).where(ghi.notna()).tz_localize(None)


def _each(results):
    return results if isinstance(results, tuple) else (results,)


class TwoAxisMount(pvsystem.AbstractMount):
    def get_orientation(self, solar_zenith, solar_azimuth):
        return {"surface_tilt": solar_zenith.clip(upper=90), "surface_azimuth": solar_azimuth}


def wander(rng, shape, memory):
    """An AR(1) series of unit variance along the first axis."""
    return signal.lfilter([(1 - memory**2) ** 0.5], [1, -memory], rng.standard_normal(shape), axis=0)


def synthetic_sky(lat, lon, days, *, start="2026-03-02", step="15min", seed=0):
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=step, inclusive="left")
    clear = location.Location(lat, lon, altitude=0).get_clearsky(times.tz_localize("UTC"), "simplified_solis")
    index = np.clip(0.8 + 0.35 * wander(np.random.default_rng(seed), len(times), 0.9), 0.1, 1)
    return pd.Series(clear["ghi"].to_numpy() * index, times)


def with_faults(kw, lon, rng, share=0.1):
    """On a share of the days, in turn: an outage, curtailment, half of the plant off, and half a day off."""
    solar = kw.index + pd.Timedelta(hours=lon / 15)
    days, kw, peak = solar.normalize(), kw.copy(), kw.max()
    lit = days[kw > 0].unique()
    for number, day in enumerate(rng.choice(lit, round(share * len(lit)), replace=False)):
        own = kw[days == day]
        faulty = 0 * own, own.clip(upper=0.4 * peak), own / 2, own.where(solar[days == day].hour < 12, 0)
        kw[days == day] = faulty[number % len(faulty)]
    return kw


def at_sites(**series):
    table = pd.DataFrame(series)
    return xr.DataArray(table.to_numpy(), {"time": table.index.to_numpy(), "site": list(series)})


def plant(name, lat, lon, capacity_kw, tilt=None, azimuth=None):
    usual_tilt, usual_azimuth = usual_orientation(lat)
    orientation = usual_tilt if tilt is None else tilt, usual_azimuth if azimuth is None else azimuth
    return Site(name, lat, lon, (Array(capacity_kw, *orientation),))
