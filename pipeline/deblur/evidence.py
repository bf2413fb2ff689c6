"""A blurred picture together with how far each of its samples can be believed."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np
from numpy.typing import NDArray

from ..image import Doubles, Floats
from ..merge.highlights import ONSET
from ..merge.noise import Noise, fit_variances
from ..merge.shot import USABLE_SHARE, Shot
from ..tiles import Window, clamped, overhang, repeated, within
from .fourier import mixed

_MODEL_ERROR = 0.005
"""As a share of the level: no PSF is exact, however many photons were counted."""
_SURE_SHARE = ONSET / USABLE_SHARE
"""Of the usable level. Above it the merge may have raised a sample to neutralise a highlight."""
_BOUND_ERROR = 0.03
"""Likewise for the lower bound that a clipped sample sets."""
_INTERPOLATED_WEIGHT = 0.2
"""Two thirds of a demosaiced picture only repeat what their neighbours measured."""
_BLOCK_PX, _BLOCKS_A_SIDE = 12, 48
_QUIET_QUANTILE, _QUIET_SHARE = 0.2, 0.72
"""That quantile of the blocks' variances over the true one, for white Gaussian noise."""


@dataclass(frozen=True)
class Reading:
    """One frame's part in the picture. Levels are radiance in the sensor's channels."""

    noise: Noise
    ceiling: float
    """The level at which the frame clipped."""
    trust: NDArray[np.uint8] | None = None
    """As a shot's, with `trust_px` pixels to a sample."""
    trust_px: int = 1


@dataclass(frozen=True, kw_only=True)
class Observation:
    """What a deconvolver is given: planes (channel, y, x) of a size that suits the FFT."""

    light: Floats
    weight: Floats
    """One over the variance. It is 0 in a margin at least as wide as the PSF's radius."""
    clipped: NDArray[np.bool_]
    """Where the light is only a lower bound."""
    black: float
    """The deviation of the noise where there is no light."""
    white: float
    """The 99.9th percentile of the whole picture."""
    basis: Doubles | None
    """Takes the planes to Rec.709, unless they are that already."""


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """The planes that it hands out are white-balanced channels of the sensor, or one of grey."""

    rgb: Floats
    """Rec.709 on the sensor's grid."""
    readings: Sequence[Reading]
    white: float
    grey: bool = False
    relative_noise: float = 0.0
    basis: Doubles | None = None
    gains: Doubles = field(default_factory=lambda: np.ones(3))
    pattern: NDArray[np.uint8] | None = None
    origin: tuple[int, int] = (0, 0)
    """Where the picture begins on the sensor."""

    @property
    def black(self) -> float:
        """The deviation of the noise where there is no light."""
        return float(sum(1 / reading.noise.floor for reading in self.readings) ** -0.5)

    @property
    def ceiling(self) -> float:
        """The level at which every frame has clipped."""
        return max(reading.ceiling for reading in self.readings)

    def planes(self, window: Window) -> Floats:
        """The light in a window of the picture."""
        planes = np.ascontiguousarray(np.moveaxis(self.rgb[window], 2, 0)[: 1 if self.grey else 3])
        return planes if self.basis is None else mixed(np.linalg.inv(self.basis), planes)

    def as_rgb(self, planes: Floats) -> Floats:
        """The way back, to (y, x, 3 or 1)."""
        return np.moveaxis(planes if self.basis is None else mixed(self.basis, planes), 0, 2)

    def variance(self, light: Floats, window: Window) -> tuple[Floats, NDArray[np.bool_]]:
        """The variance of the `planes` of a window, and where every frame clipped them."""
        gains = self.gains[: len(light), None, None].astype(np.float32)
        level = np.maximum(light / gains, 0)
        top = self.ceiling
        precision = np.zeros_like(level)
        for reading in self.readings:
            own = 1 / (np.float32(reading.noise.shot) * level + np.float32(reading.noise.floor))
            if reading.trust is not None:
                own *= np.maximum(self._trust(reading, window), np.float32(1e-3))
            precision += own if reading.ceiling == top else own * (level < reading.ceiling)
        relative = np.float32(np.hypot(_MODEL_ERROR, self.relative_noise))
        return gains**2 / precision + (relative * light) ** 2, level >= _SURE_SHARE * top

    def observe(self, window: Window, padded: Window) -> Observation:
        """The planes of `padded`, of which only `window` counts as data."""
        present = clamped(padded, self.rgb.shape)
        light = self.planes(present)
        variance, clipped = self.variance(light, present)
        if self.pattern is not None and len(light) == 3:
            measured = repeated(self.pattern, self._on_sensor(present)) == np.c_[0:3][:, :, None]
            doubt = variance / np.float32(_INTERPOLATED_WEIGHT) + _interpolation_variance(light)
            variance = np.where(measured, variance, doubt)
            if clipped.any():
                # Demosaicing carries a clipped sample's error to its neighbours in every channel.
                near = cv2.dilate(clipped.max(axis=0).astype(np.uint8), np.ones((7, 7))) > 0
                variance += (near & ~measured) * light**2
        widths = [(0, 0), *overhang(present, padded)]
        variance += clipped * (_BOUND_ERROR * light) ** 2
        weight = 1 / variance[:, *within(window, present)]
        return Observation(
            light=np.pad(light, widths, "edge"),
            weight=np.pad(weight, [(0, 0), *overhang(window, padded)]),
            clipped=np.pad(clipped, widths),
            black=self.black,
            white=self.white,
            basis=self.basis,
        )

    def _on_sensor(self, window: Window) -> Window:
        rows, columns = (
            slice(axis.start + offset, axis.stop + offset)
            for axis, offset in zip(window, self.origin, strict=True)
        )
        return rows, columns

    def _trust(self, reading: Reading, window: Window) -> Floats:
        """(y, x): 0 where a frame showed something that moved, up to 1."""
        assert reading.trust is not None
        rows, columns = (
            np.minimum(np.arange(axis.start, axis.stop) // reading.trust_px, side - 1)
            for axis, side in zip(self._on_sensor(window), reading.trust.shape, strict=True)
        )
        return np.asarray((reading.trust[rows[:, None], columns] / np.float32(255)) ** 4)


def _interpolation_variance(light: Floats) -> Floats:
    """Demosaicing errs where the picture curves."""
    curvature = [cv2.blur(cv2.Laplacian(plane, -1) ** 2, (3, 3)) for plane in light]
    return np.asarray(np.maximum(curvature, 0) * np.float32(0.1), np.float32)


def reading_of(shot: Shot) -> Reading:
    """What the merge learnt about a frame, without its pixels."""
    usable = shot.light_of(np.full(shot.frame.codes.shape[2], shot.usable_level, np.float32))
    noise = Noise(shot.noise.shot / shot.exposure, shot.noise.floor / shot.exposure**2)
    return Reading(noise, float(usable.min()) / shot.exposure, shot.trust, shot.preview.factor)


def white_of(rgb: Floats) -> float:
    """The 99.9th percentile of a sample of the picture; never 0."""
    step = int((rgb.size / 3e5) ** 0.5) | 1
    sample = abs(rgb[::step, ::step])
    return float(np.percentile(sample, 99.9)) or float(sample.max()) or 1.0


def piled_up_level(rgb: Floats) -> float:
    """The level at which a file was clipped, told by the many samples there; else infinity."""
    top = float(rgb.max())
    at_top = np.count_nonzero(rgb >= 0.999 * top)
    below = np.count_nonzero(rgb >= 0.98 * top) - at_top
    return 0.99 * top if top > 0 and at_top >= max(12, 2 * int(below)) else np.inf


def noise_in(plane: Floats, white: float, ceiling: float) -> tuple[Noise, float]:
    """The noise of a lone picture by its quietest blocks, and the part that is a share of level."""
    least = (1e-6 * white) ** 2
    side = min(_BLOCK_PX, *plane.shape)
    if side < 5:
        return Noise(0, (1e-3 * white) ** 2), 0
    y, x = (
        np.linspace(0, n - side, min(_BLOCKS_A_SIDE, n // 4)).astype(int)[:, None] + range(side)
        for n in plane.shape
    )
    blocks = plane[y[:, None, :, None], x[None, :, None, :]].reshape(-1, side, side).astype(float)
    unclipped = blocks.max(axis=(1, 2)) < ceiling
    blocks = blocks[unclipped] if unclipped.any() else blocks
    mean = np.maximum(blocks.mean(axis=(1, 2)), 0)
    # Demosaicing and compression share noise among neighbours, so that it hides from them.
    grain = np.minimum(_grain(blocks, 2), 4 * _grain(blocks, 1))
    groups = np.array_split(np.argsort(mean), min(max(len(mean) // 20, 1), 24))
    level = np.array([np.median(mean[group]) for group in groups])
    quiet = np.array([np.quantile(grain[group], _QUIET_QUANTILE) for group in groups])
    # Blocks with no grain at all were filled in or crushed, and say nothing of the rest.
    telling = quiet > least
    if not telling.any():
        return Noise(0, (1e-4 * white) ** 2), 0
    level, quiet = level[telling] / white, quiet[telling] / _QUIET_SHARE / white**2
    floor, shot, square = fit_variances(np.array([level**0, level, level**2]), quiet)
    floor = max(floor, 0.1 * quiet.min())
    return Noise(float(shot * white), float(floor * white**2)), float(square**0.5)


def _grain(blocks: Doubles, step: int) -> Doubles:
    """Second differences along both axes cancel edges and ramps."""
    for _ in range(2):
        blocks = blocks[:, 2 * step :] - 2 * blocks[:, step:-step] + blocks[:, : -2 * step]
        blocks = blocks.swapaxes(1, 2)
    return np.asarray((blocks**2).mean(axis=(1, 2)) / 36)
