import numpy as np
import pandas as pd
import pytest
from pvlib import irradiance, location, modelchain, pvsystem

from sinag.plants.power import pv_power
from sinag.readers.sites import Site


def test_overcast_power_of_a_level_array_matches_the_pvwatts_manual_by_hand():
    # 100 W/m² at noon is all but wholly diffuse. The formulas are those of Dobos (2014) and Faiman (2008).
    dc = 0.1 * (1 - 0.0037 * 100 / (25 + 6.84)) * 0.86
    load = dc * 1.2 * 0.96
    expected = 500 * dc * 0.96 / 0.9637 * (-0.0162 * load - 0.0059 / load + 0.9858)
    noon = np.array(["2026-03-20T12:00"], "datetime64[ns]")
    assert pv_power(np.array([[100.0]]), noon, [Site("a", 0, 0, 500, 0)]) == pytest.approx(expected, 1e-3)


def test_several_plants_at_once_match_pvlibs_own_chain_for_each():
    plants = [Site("a", 19, 110, 900, 30, 100), Site("b", -33, 151, 40), Site("c", -17, -179, 5, 90, 270)]
    times = pd.date_range("2026-06-10T00:00", periods=4, freq="h", tz="UTC")
    ghi = np.random.default_rng(0).uniform(50, 400, (2, 4, 3))
    power = pv_power(ghi, times.tz_convert(None).to_numpy(), plants)
    for index, plant in enumerate(plants):
        place = location.Location(plant.lat, plant.lon, altitude=0)
        system = pvsystem.PVSystem(
            None,
            *plant.orientation,
            albedo=0.2,
            module_parameters={"pdc0": plant.capacity_kw, "gamma_pdc": -0.0037},
            inverter_parameters={"pdc0": plant.capacity_kw / 1.2 / 0.96},
            temperature_model_parameters={"u0": 25, "u1": 6.84},
        )
        light = pd.Series(ghi[1, :, index], times)
        weather = irradiance.erbs(light, place.get_solarposition(times)["zenith"], times)
        chain = modelchain.ModelChain(
            system, place, aoi_model="physical", spectral_model="no_loss", losses_model="pvwatts"
        )
        chain.run_model(weather.assign(ghi=light, temp_air=25, wind_speed=1))
        np.testing.assert_allclose(power[1, :, index], chain.results.ac, rtol=0.01)


def test_power_is_zero_at_night_clipped_at_noon_and_unknown_without_irradiance():
    times = np.array(["2026-03-20T00:00", "2026-03-20T12:00", "2026-03-20T13:00"], "datetime64[ns]")
    power = pv_power(np.array([[0], [1350], [np.nan]]), times, [Site("a", 0, 0, 120)])
    np.testing.assert_allclose(power[:, 0], [0, 100, np.nan])
