"""Coasts and lake shores, from GSHHG (Wessel and Smith, 1996) at its intermediate resolution of 1 km."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from sinag.sky.box import Box
from sinag.sky.land import shoreline_file

_INDEX = np.dtype(
    [("level", int), ("area", float), ("points", int), ("south", float), ("north", float), ("offset", int)]
)
_BYTES_A_POINT = 8


def coastlines(box: Box, smallest_km2: float = 0) -> list[np.ndarray]:
    """Lines of (lon, lat) points that reach into `box`, in its own longitudes, which may pass 180°."""
    index, points = _shorelines()
    wanted = (index["north"] >= box.south) & (index["south"] <= box.north) & (index["area"] >= smallest_km2)
    lines: list[np.ndarray] = []
    for start, count in zip(index["offset"][wanted] // _BYTES_A_POINT, index["points"][wanted], strict=True):
        ring = points[start : start + count]
        west, east = ring[:, 0].min(), ring[:, 0].max()
        for turn in (-360, 0, 360):
            if west + turn <= box.east and east + turn >= box.west:
                lines.extend(_within(ring + np.array([turn, 0.0]), box))
    return lines


def _within(ring: np.ndarray, box: Box) -> Iterator[np.ndarray]:
    low, high = np.minimum(ring[:-1], ring[1:]), np.maximum(ring[:-1], ring[1:])
    near = (high >= (box.west, box.south)).all(axis=1) & (low <= (box.east, box.north)).all(axis=1)
    # Land that spans 180° is stored in halves, and the cut between them is no coast.
    cut = (low[:, 0] == high[:, 0]) & (low[:, 0] % 180 == 0)
    runs = np.flatnonzero(np.diff(near & ~cut, prepend=False, append=False)).reshape(-1, 2)
    return (ring[first : last + 1] for first, last in runs)


@cache
def _shorelines() -> tuple[np.ndarray, np.ndarray]:
    index = np.loadtxt(shoreline_file("gshhsmeta_i.dat"), _INDEX, usecols=range(6))
    return index, np.fromfile(shoreline_file("gshhs_i.dat"), "<f4").reshape(-1, 2)
