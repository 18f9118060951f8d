"""Gaussian noise as a pure function of seed, time, member and cell."""

import math

import numpy as np

_ROTATIONS = (13, 15, 26, 6, 17, 29, 16, 24)
_ROUNDS = 13
_KEY_PARITY = 0x1BD11BDA
_WORD = 0xFFFFFFFF


def threefry(seed: int, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Threefry-2x32-13 (Salmon et al., 2011): two random words for each pair of uint32 counters."""
    low, high = seed & _WORD, (seed >> 32) & _WORD
    key = (low, high, low ^ high ^ _KEY_PARITY)
    first, second = first + np.uint32(low), second + np.uint32(high)
    for index in range(_ROUNDS):
        bits = _ROTATIONS[index % 8]
        first = first + second
        second = ((second << bits) | (second >> (32 - bits))) ^ first
        if index % 4 == 3:
            injection = index // 4 + 1
            first = first + np.uint32(key[injection % 3])
            second = second + np.uint32((key[(injection + 1) % 3] + injection) & _WORD)
    return first, second


def normal_pair(seed: int, time: int, members: int, grid: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Two independent standard normal (member, lat, lon) arrays, by the Box–Muller transform."""
    cell = np.arange(math.prod(grid), dtype=np.uint32).reshape(grid)
    stream = np.arange(members, dtype=np.uint32)[:, None, None] + np.uint32(time << 16)
    radial, angular = threefry(seed, cell, stream)
    uniform = ((radial >> 1).astype(np.float32) + np.float32(0.5)) * np.float32(2.0**-31)
    radius = np.sqrt(-2 * np.log(uniform))
    angle = angular.view(np.int32).astype(np.float32) * np.float32(np.pi * 2.0**-31)
    return radius * np.cos(angle), radius * np.sin(angle)
