"""Ways to save a small array as a user's file."""

import rasterio

PACKED = {"SWR": {"dtype": "int16", "scale_factor": 0.05, "_FillValue": -32768}}


def save(array, path, **options):
    array.to_netcdf(path, engine="netcdf4", **options)
    return path


def save_geotiff(frame, path, crs="EPSG:4326", **options):
    corner = rasterio.Affine(0.05, 0, float(frame.lon[0]) - 0.025, 0, -0.05, float(frame.lat[-1]) + 0.025)
    with rasterio.open(
        path, "w", "GTiff", *frame.shape[::-1], 1, crs, corner, "int16", -1, **options
    ) as image:
        image.write((2 * frame[::-1]).fillna(-1).astype("int16").values, 1)
        image.scales = [0.5]
    return path
