"""What changes between frames: the camera's aim, and things that move."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from .scene import Floats

_TABLE_STEPS_PER_PX = 256
# Below this σ a sampled Gaussian changes its width with the phase of the samples.
_NARROWEST_GAUSSIAN_PX = 0.55


@dataclass(frozen=True)
class Shake:
    """The picture turns anticlockwise about its centre, then moves right and down."""

    degrees: float = 0.0
    x_px: float = 0.0
    y_px: float = 0.0

    def matrix(self, height: int, width: int) -> NDArray[np.float64]:
        """The 2 × 3 matrix from a scene pixel's (x, y, 1) to its place in the frame."""
        turn = cv2.getRotationMatrix2D(((width - 1) / 2, (height - 1) / 2), self.degrees, 1.0)
        return np.asarray(turn + np.array([[0, 0, self.x_px], [0, 0, self.y_px]]), np.float64)


@dataclass(frozen=True)
class Headlights:
    """A car's two lamps, the pool of light before them, and a glare over the whole picture."""

    progress: float
    """From 0 at the left to 1 at the right."""
    cd_m2: float = 20_000.0

    def over(self, rgb_cd_m2: Floats) -> Floats:
        height, width = rgb_cd_m2.shape[:2]
        x = np.linspace(0, 1, width, dtype=np.float32)[None, :] - 0.2 - 0.6 * self.progress
        y = (np.linspace(0, 1, height, dtype=np.float32)[:, None] - 0.7) * height / width
        lamps = np.exp(-((np.abs(x) - 0.04) ** 2 + y**2) / 0.015**2)
        pool = np.exp(-(x**2) / 0.3**2 - (y - 0.12) ** 2 / 0.08**2)
        added = self.cd_m2 * (lamps + 1e-3 * pool + 2e-5)
        return np.asarray(rgb_cd_m2 + added[:, :, None], np.float32)


@dataclass(frozen=True)
class Ball:
    """A patterned ball, placed in shares of the picture's width and height."""

    x: float
    y: float = 0.5
    radius: float = 0.1
    """As a share of the shorter side."""
    cd_m2: float | None = None
    """Its brightness; by default twice the scene's median."""

    def coverage(self, height: int, width: int) -> Floats:
        """The share of each scene pixel that it hides."""
        x, y, radius_px = self._around(height, width)
        return np.asarray(np.clip((1 - np.hypot(x, y)) * radius_px + 0.5, 0, 1), np.float32)

    def over(self, rgb_cd_m2: Floats) -> Floats:
        """A copy of the scene with the ball before it."""
        height, width = rgb_cd_m2.shape[:2]
        coverage = self.coverage(height, width)
        rows, columns = np.nonzero(coverage)
        x, y, _ = self._around(height, width)
        level = self.cd_m2 or 2 * float(np.median(rgb_cd_m2[::4, ::4, 1]))
        colour = level * _ball_pattern(x[0, columns], y[rows, 0])
        image = rgb_cd_m2.copy()
        image[rows, columns] += (colour - image[rows, columns]) * coverage[rows, columns, None]
        return image

    def _around(self, height: int, width: int) -> tuple[Floats, Floats, float]:
        radius_px = self.radius * min(height, width)
        x = (np.arange(width, dtype=np.float32)[None, :] - self.x * width) / radius_px
        y = (np.arange(height, dtype=np.float32)[:, None] - self.y * height) / radius_px
        return x.astype(np.float32), y.astype(np.float32), radius_px


def _ball_pattern(x: Floats, y: Floats) -> Floats:
    z = np.sqrt(np.maximum(1 - x**2 - y**2, 0))
    longitude, latitude = np.arctan2(x, z), np.arcsin(np.clip(y, -1, 1))
    stripes = np.clip(0.5 + 3 * np.sin(7 * longitude + 2 * latitude), 0, 1)[:, None]
    paint = stripes * np.array([1.7, 0.35, 0.15]) + (1 - stripes) * np.array([1.1, 1.5, 1.6])
    weave = 1 + 0.25 * np.sin(31 * longitude) * np.sin(29 * latitude)
    light = 0.35 + 0.8 * np.maximum(0.65 * z - 0.5 * x - 0.55 * y, 0)
    return np.asarray(paint * (weave * light)[:, None], np.float32)


def soften_and_shake(rgb: Floats, softness_px: float, shake: Shake) -> Floats:
    """Sample the softened scene where the shaken sensor's pixels lie, mirroring at the edges.

    The lens's own Gaussian is the interpolation filter. So, as in a camera, a shaken frame is
    exactly as sharp as a still one, and highlights do not ring.
    """
    height, width = rgb.shape[:2]
    taps = _gaussian_table(max(softness_px, 0.01))
    to_scene = cv2.invertAffineTransform(shake.matrix(height, width))
    if shake != Shake() and softness_px >= _NARROWEST_GAUSSIAN_PX:
        from .resample import resample

        return resample(rgb, to_scene, taps)
    image = cv2.sepFilter2D(rgb, -1, taps[0, :-1], taps[0, :-1], borderType=cv2.BORDER_REFLECT)
    if shake != Shake():
        flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
        image = cv2.warpAffine(image, to_scene, (width, height), None, flags, cv2.BORDER_REFLECT)
    return np.asarray(np.maximum(image, 0, out=image), np.float32)


def _gaussian_table(sigma_px: float) -> Floats:
    """Row k holds the weights of the pixels around a point k steps past a pixel's centre."""
    reach = int(np.ceil(4.5 * sigma_px))
    phases = np.arange(_TABLE_STEPS_PER_PX + 1)[:, None] / _TABLE_STEPS_PER_PX
    distance = np.arange(1 - reach, reach + 1) - phases
    weights = np.exp(-0.5 * (distance / sigma_px) ** 2) * (abs(distance) < reach) + 1e-30
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)
