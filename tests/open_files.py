"""Synthetic files laid out like NOAA's and DWD's, with values that a test can predict."""

import bz2
from datetime import datetime, timedelta
from pathlib import Path

import netCDF4
import numpy as np

EQUATOR, POLE, HEIGHT = 6378137.0, 6356752.31414, 35786023.0
LIMB_ANGLE, FULL_SIZE = 0.151844, 5424
DSR_SCALE = 0.02289028


def ramps(lat, lon):
    """W/m² that rise northwards and eastwards in teeth of a degree, and so show where a value came from."""
    return 200 + 300 * np.abs(lat % 2 - 1) + 200 * np.abs(lon % 2 - 1)


def place_of(x, y, satellite):
    """Latitude and longitude of scan angles, by the GOES-R Product User's Guide (vol. 5, section 4.2.8.1)."""
    distance, flattening = HEIGHT + EQUATOR, (EQUATOR / POLE) ** 2
    a = np.sin(x) ** 2 + np.cos(x) ** 2 * (np.cos(y) ** 2 + flattening * np.sin(y) ** 2)
    b, c = -2 * distance * np.cos(x) * np.cos(y), distance**2 - EQUATOR**2
    with np.errstate(invalid="ignore"):
        ray = (-b - np.sqrt(b**2 - 4 * a * c)) / (2 * a)
    down, west, north = ray * np.cos(x) * np.cos(y), -ray * np.sin(x), ray * np.cos(x) * np.sin(y)
    lat = np.arctan(flattening * north / np.hypot(distance - down, west))
    return np.degrees(lat), satellite - np.degrees(np.arctan(west / (distance - down)))


def goes_key(time, made=17, satellite=19):
    """`made` is the minutes from the scan's slot until the file was."""
    slot = np.datetime64(time, "s").item()
    start, end, creation = (f"{slot + timedelta(seconds=s):%Y%j%H%M%S}2" for s in (21, 592, 60 * made))
    return f"ABI-L2-DSRF/{slot:%Y/%j/%H}/OR_ABI-L2-DSRF-M6_G{satellite}_s{start}_e{end}_c{creation}.nc"


def write_goes(root, time, *, field=ramps, flags=None, size=FULL_SIZE, window=np.s_[:, :], **key):
    """One full disk of `size` cells a side, of which only the `window` of rows and columns is filled."""
    path, longitude = Path(root) / goes_key(time, **key), -137.0 if key.get("satellite") == 18 else -75.0
    path.parent.mkdir(parents=True, exist_ok=True)
    step = 2 * LIMB_ANGLE / (size - 1)
    angles = step * np.arange(size) - LIMB_ANGLE
    lat, lon = place_of(angles[window[1]], -angles[window[0], None], longitude)
    start = (np.datetime64(time, "s").item() - datetime(2000, 1, 1, 12)).total_seconds() + 21.2
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"title": "ABI L2 Downward Shortwave Radiation: Surface", "synthetic": "true"})
        for name, length in (("y", size), ("x", size), ("number_of_time_bounds", 2)):
            file.createDimension(name, length)

        def add(name, values, dims=(), part=..., fill=None, **attrs):
            chunks = {"zlib": True, "complevel": 1, "chunksizes": (24, size)} if len(dims) == 2 else {}
            variable = file.createVariable(name, np.asarray(values).dtype, dims, fill_value=fill, **chunks)
            variable[part] = values
            variable.setncatts(attrs)

        for name, sign in (("y", -1), ("x", 1)):
            packing = {"scale_factor": np.float32(sign * step), "add_offset": np.float32(-sign * LIMB_ANGLE)}
            add(
                name,
                np.arange(size, dtype="i2"),
                (name,),
                units="rad",
                standard_name=f"projection_{name}_coordinate",
                **packing,
            )
        add(
            "t",
            start + 285,
            standard_name="time",
            units="seconds since 2000-01-01 12:00:00",
            bounds="time_bounds",
        )
        add("time_bounds", [start, start + 570], ("number_of_time_bounds",))
        add("nominal_satellite_subpoint_lat", 0.0, standard_name="latitude", units="degrees_north")
        add("nominal_satellite_subpoint_lon", longitude, standard_name="longitude", units="degrees_east")
        add(
            "goes_imager_projection",
            np.int32(0),
            grid_mapping_name="geostationary",
            perspective_point_height=HEIGHT,
            semi_major_axis=EQUATOR,
            semi_minor_axis=POLE,
            inverse_flattening=298.2572221,
            latitude_of_projection_origin=0.0,
            longitude_of_projection_origin=longitude,
            sweep_angle_axis="x",
        )
        add(
            "DSR",
            np.nan_to_num(np.rint(field(lat, lon) / DSR_SCALE), nan=65535).astype("u2"),
            ("y", "x"),
            window,
            65535,
            standard_name="surface_downwelling_shortwave_flux_in_air",
            units="W m-2",
            scale_factor=np.float32(DSR_SCALE),
            add_offset=np.float32(0),
            valid_range=np.array([0, 65530], "u2"),
            grid_mapping="goes_imager_projection",
            cell_methods="t: point area: point",
            ancillary_variables="DQF",
            coordinates="t y x",
        )
        codes = np.where(np.isnan(lat), 255, flags(lat, lon) if flags else 0).astype("u1")
        add(
            "DQF",
            codes,
            ("y", "x"),
            window,
            255,
            flag_meanings="good_quality_qf degraded_quality_or_invalid_qf",
        )
    return path


def write_dwd(root, time, *, field=ramps, extent=(-20, -38, 60, 65)):
    """One compressed scan, with the clear sky beside the irradiance. `extent` crops it."""
    west, south, east, north = extent
    lat, lon = (np.linspace(a, b, round((b - a) / 0.025) + 1) for a, b in ((south, north), (west, east)))
    slot = np.datetime64(time, "s").item()
    file = netCDF4.Dataset("in memory", "w", format="NETCDF3_CLASSIC", memory=1)
    file.synthetic = "true"
    for name, values, units in (
        ("time", [0], f"seconds since {slot}"),
        ("lat", lat, "degrees"),
        ("lon", lon, "degrees"),
    ):
        file.createDimension(name, len(values))
        file.createVariable(name, "f4", (name,)).units = units
        file[name][:] = values
    for name, values in (("SIS", field(lat[:, None], lon)), ("SISc", 900)):
        variable = file.createVariable(name, "i2", ("time", "lat", "lon"), fill_value=-1)
        variable.setncatts({"standard_name": "downwelling_shortwave_flux_in_air", "units": "Watt m-2"})
        variable[0] = np.rint(values)
    path = Path(root) / f"weather/satellite/radiation/sis/SISin{slot:%Y%m%d%H%M}EAv4.nc.bz2"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(bz2.compress(file.close()))
    return path
