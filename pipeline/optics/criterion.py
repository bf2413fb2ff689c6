"""The expected squared error of a Wiener deconvolution through a mask (Zhou and Nayar 2009).

It is the mean over frequencies and blur widths of `σ² / (|K|² + σ²/P)`, with P the prior and K the
kernel's spectrum. Where light counts, K(0) is the open share of the mask's square.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..image import Doubles, Floats
from .kernels import coverage
from .priors import Prior
from .settings import BracketNoise, CriterionSettings

_MOST_WIDTHS = 11
_BATCH_VALUES = 2**15  # Keeps a batch's spectra in the cache.


def bracket_variance(bracket: BracketNoise, transmission: NDArray[Any]) -> Doubles:
    """The variance of log radiance after a merge, averaged over the scene's stops.

    The Poisson estimator sums a level's electrons over the frames that do not clip, so its relative
    variance is (electrons + frames × read noise²) / electrons². A darker mask gathers fewer, but
    keeps the longer frames from clipping.
    """
    levels = 2.0 ** -np.linspace(0, bracket.scene_stops, 256)
    exposures = 2.0 ** (bracket.step_ev * np.arange(bracket.frames))
    shares, index = np.unique(transmission, return_inverse=True)
    filled = shares[:, None, None] * levels[:, None] * exposures
    usable = filled <= 1
    electrons = bracket.full_well_e * filled.sum(axis=2, where=usable)
    variance = (electrons + usable.sum(axis=2) * bracket.read_noise_e**2) / electrons**2
    return np.asarray(variance.mean(axis=1)[index])


def transfer(cells: int, width_px: float, frequencies: NDArray[Any]) -> NDArray[np.complex128]:
    """(frequencies, cells): each cell's spectrum along one axis, as pixels record it."""
    pixels = coverage(cells, width_px / cells) / width_px
    return np.asarray(np.exp(-2j * np.pi * np.outer(frequencies, np.arange(len(pixels)))) @ pixels)


def blur_widths_px(settings: CriterionSettings) -> Doubles:
    """Every whole pixel of the range, or an even spread where those are too many."""
    low, high = settings.blur
    return np.linspace(low, high, min(math.ceil(high - low) + 1, _MOST_WIDTHS))


@dataclass(frozen=True)
class _Grid:
    """One blur width's frequencies, with the complex transform written as two real products."""

    across: Floats
    down: Floats
    inverse_power: Floats

    def errors(self, cells: Floats, inverse_variance: Floats) -> Floats:
        """`cells` is (y, x, masks). A spectrum is linear in them, and separable."""
        count = cells.shape[2]
        rows = (self.across @ cells).reshape(2 * len(cells), -1)
        real, imaginary = (self.down @ rows).reshape(2, -1, count)
        real *= real
        imaginary *= imaginary
        real += imaginary
        real *= inverse_variance
        real += self.inverse_power[:, None]
        np.reciprocal(real, out=real)
        return np.asarray(np.full(len(real), 1 / len(real), np.float32) @ real)


class Criterion:
    """Judges many masks of one size at once.

    `fineness` is the number of frequencies along an axis for each pixel of blur. With `random`,
    they are shifted by chance, so that a search cannot hide a mask's zeros between them.
    """

    def __init__(
        self,
        settings: CriterionSettings,
        prior: Prior,
        cells: int,
        fineness: float = 8.0,
        random: np.random.Generator | None = None,
    ) -> None:
        self._settings = settings
        self._grids = []
        for width_px in blur_widths_px(settings):
            half = math.ceil(fineness * width_px / 2)
            shift_y, shift_x = random.random(2) if random else (0.5, 0.5)
            fy = (np.arange(-half, half) + shift_y) / (2 * half)
            fx = (np.arange(half) + shift_x) / (2 * half)  # The other half mirrors this one.
            x, y = transfer(cells, width_px, fx), transfer(cells, width_px, fy)
            down = np.stack([np.vstack([y.real, y.imag]), np.vstack([-y.imag, y.real])], axis=2)
            inverse_power = 1 / prior.power(fy, fx).ravel()
            parts = np.vstack([x.real, x.imag]), down.reshape(4 * half, -1), inverse_power
            self._grids.append(_Grid(*(part.astype(np.float32) for part in parts)))

    def __call__(self, masks: NDArray[Any]) -> Doubles:
        """The error of each of (masks, y, x), none of which is wholly opaque."""
        return np.asarray(self.by_width(masks).mean(axis=0))

    def by_width(self, masks: NDArray[Any]) -> Doubles:
        """(blur widths, masks)."""
        inverse_variance = (1 / self._variance(masks.mean(axis=(1, 2)))).astype(np.float32)
        cells = np.ascontiguousarray(masks.transpose(1, 2, 0), np.float32)
        errors = np.empty((len(self._grids), len(masks)))
        for row, grid in zip(errors, self._grids, strict=True):
            step = max(_BATCH_VALUES // len(grid.inverse_power), 64)
            for start in range(0, len(masks), step):
                batch = slice(start, start + step)
                row[batch] = grid.errors(cells[..., batch], inverse_variance[batch])
        return errors

    def _variance(self, transmission: Doubles) -> Doubles:
        """The noise, on the scale of the light that a wholly open square would pass."""
        settings = self._settings
        light = transmission if settings.count_light else np.ones_like(transmission)
        if settings.bracket:
            return bracket_variance(settings.bracket, light) * transmission**2
        return np.asarray((settings.sigma * transmission / light) ** 2)
