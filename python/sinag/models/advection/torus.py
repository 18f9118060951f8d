"""The periodic grid on which every fit works, and its waves.

Open edges are the same grid with a margin of cells that are never observed: clouds leave through it, and
what comes in is unknown.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from sinag.base.threads import thread_count
from sinag.models.spectra import mode_copies

# Between opposite edges. A wider margin drifts further from the map, and slows the chain.
_LEAST_MARGIN = 4
_STEPS_TO_CROSS = 4  # by then little is left of a cloud that went round


@dataclass(frozen=True)
class Wavenumbers:
    """Those of a real transform, in radians a cell. They broadcast to (north, east)."""

    east: np.ndarray
    north: np.ndarray
    weight: np.ndarray  # 1 for a wave that also stands for its conjugate, else ½
    cell_km: float

    @cached_property
    def size(self) -> np.ndarray:
        """|k|."""
        return np.hypot(self.east, self.north)

    def slopes(self, exact: bool) -> tuple[np.ndarray, np.ndarray]:
        """What a first derivative multiplies each wave by, over i: exactly, or by central differences.

        The shortest wave that a grid holds has no slope at any cell, so it cannot move.
        """
        return self._derivatives[exact][0]

    def squares(self, exact: bool) -> tuple[np.ndarray, np.ndarray]:
        """The same for a second derivative, over −1."""
        return self._derivatives[exact][1]

    def average(self, spectrum: np.ndarray) -> float:
        """Over all waves, conjugates included."""
        return float((spectrum.sum(axis=0) / len(spectrum) * self.weight).sum() / self.weight.sum())

    @cached_property
    def _derivatives(self) -> dict[bool, list[tuple[np.ndarray, np.ndarray]]]:
        """The slopes and squares, which a sampler asks for many times an iteration."""

        def of_both_axes(factor: Callable[[np.ndarray], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
            east, north = factor(self.east), factor(self.north)
            east.flags.writeable = north.flags.writeable = False
            return east, north

        return {
            True: [of_both_axes(lambda k: k * (abs(k) < math.pi - 1e-9)), of_both_axes(np.square)],
            False: [of_both_axes(np.sin), of_both_axes(lambda k: 2 - 2 * np.cos(k))],
        }


@dataclass(frozen=True)
class Torus:
    """The map lies in its south-west corner, and any margin to the north and east of that."""

    map_shape: tuple[int, int]
    shape: tuple[int, int]
    cell_km: float

    @classmethod
    def with_margin(cls, map_shape: tuple[int, int], cell_km: float, speeds: np.ndarray) -> "Torus":
        """For clouds that move `speeds` (east, north) cells a step. It need not be wider than the map."""
        rows, columns = (
            fft.next_fast_len(size + min(size, max(_LEAST_MARGIN, math.ceil(_STEPS_TO_CROSS * abs(speed)))))
            for size, speed in zip(map_shape, speeds[::-1], strict=True)
        )
        return cls(map_shape, (rows, columns), cell_km)

    @cached_property
    def wavenumbers(self) -> Wavenumbers:
        rows, columns = self.shape
        east, north = 2 * np.pi * fft.rfftfreq(columns)[None], 2 * np.pi * fft.fftfreq(rows)[:, None]
        return Wavenumbers(east, north, mode_copies(columns)[None] / 2, self.cell_km)

    def on_map(self, frames: np.ndarray) -> np.ndarray:
        return frames[..., : self.map_shape[0], : self.map_shape[1]]

    def unobserved_beyond(self, frames: np.ndarray) -> np.ndarray:
        """Frames of the map, with NaN in the margin."""
        if self.shape == self.map_shape:
            return frames
        padded = np.full((*frames.shape[:-2], *self.shape), np.nan, np.float32)
        self.on_map(padded)[...] = frames
        return padded

    def bridged(self, frames: np.ndarray) -> np.ndarray:
        """Frames of the map, with a straight line across the margin from each edge to the opposite one."""
        for axis in (-2, -1):
            width = self.shape[axis] - frames.shape[axis]
            share = np.arange(1, width + 1, dtype=np.float32).reshape(-1, *[1] * (-1 - axis)) / (width + 1)
            near, far = frames.take([-1], axis), frames.take([0], axis)
            frames = np.concatenate([frames, near + share * (far - near)], axis)
        return frames

    def transform(self, frames: np.ndarray) -> np.ndarray:
        return fft.rfft2(frames.astype(np.float32, copy=False), norm="ortho", workers=thread_count())

    def add_rows(self, spectra: np.ndarray, frames: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Add the transform of the `chosen` (frame, row) alone, which for a few is quicker than an FFT."""
        rows = fft.rfft(frames[chosen], norm="ortho")
        waves, ends = self._northward_waves[chosen.nonzero()[1]], chosen.sum(axis=1).cumsum()
        for spectrum, start, end in zip(spectra, [0, *ends], ends, strict=False):
            spectrum += waves[start:end].T @ rows[start:end]
        return spectra

    @cached_property
    def _northward_waves(self) -> np.ndarray:
        return fft.fft(np.eye(self.shape[0], dtype=np.float32), norm="ortho")

    def inverse(self, spectra: np.ndarray) -> np.ndarray:
        """`spectra` is overwritten."""
        options = {"norm": "ortho", "overwrite_x": True, "workers": thread_count()}
        return fft.irfft(fft.ifft(spectra, axis=-2, **options), self.shape[1], **options)  # irfft2 would copy


def typical_shift(frames: np.ndarray) -> np.ndarray:
    """The whole cells (east, north) by which each frame best matches the next, by phase correlation."""
    rows, columns = frames.shape[1:]
    anomalies = np.nan_to_num(
        frames - np.ma.masked_invalid(frames).mean(axis=(1, 2), keepdims=True).filled(0)
    )
    # The window keeps the map's edges, which never move, from matching themselves.
    spectra = fft.rfft2(anomalies * np.outer(np.hanning(rows), np.hanning(columns)).astype(np.float32))
    cross = np.sum(spectra[1:] * spectra[:-1].conj(), axis=0, dtype=complex)
    match = fft.irfft2(cross / np.sqrt(np.abs(cross) + 1e-30), (rows, columns))
    north, east = np.unravel_index(match.argmax(), match.shape)
    return np.array([(east + columns // 2) % columns - columns // 2, (north + rows // 2) % rows - rows // 2])
