"""What each aperture saw. Views are developed window by window, so no frame is ever held as RGB.

Everything here is on the sensor's grid, in the reference frame's geometry and on its scale.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import cv2
import numpy as np
from numpy.typing import NDArray

from ...config.errors import InputError
from ..image import Doubles, Floats, Mosaic
from ..kernels import f32, in_threads
from ..merge import weights
from ..merge.assembly import assemble
from ..merge.sampling import trust_in
from ..merge.shot import Shot
from ..tiles import Window, grown, size_of, tiles, whole, within

_USABLE_SHARE = 0.92
"""Of the clipping level."""
_DEMOSAIC_PX = 8
_NEARBY = np.ones((5, 5), np.uint8)
GAIN_TERMS = 7


@dataclass(frozen=True, eq=False)
class Seen:
    """A part of a view."""

    rgb: Floats
    variance: Floats
    """(y, x): of the radiance, from the noise model."""
    usable: NDArray[np.bool_]
    """Neither clipped nor outside the frame."""


@dataclass(frozen=True, eq=False)
class View:
    """The shots of one f-number."""

    f_number: float
    blur_share: float
    """Its blur over that of the widest aperture."""
    shots: Sequence[Shot]
    flat: Floats | None = None
    gain: Doubles = field(default_factory=lambda: np.zeros((GAIN_TERMS, 3)))
    """The logarithm of what it shows over the truth, for each of `gain_terms` and channel."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.shots[0].frame.shape

    @property
    def noise_floor(self) -> float:
        """The standard deviation where there is no light."""
        return float(sum(shot.exposure**2 / shot.noise.floor for shot in self.shots) ** -0.5)

    def read(self, window: Window) -> Seen:
        """Merge and develop a window."""
        padded = grown(window, _DEMOSAIC_PX, self.shape)
        merged = assemble(self.shots, _unturned(self.shots[0]), weights.variance, padded, self.flat)
        rgb = np.ascontiguousarray(merged.rgb(self.noise_floor))
        if isinstance(merged.image, Mosaic):
            peak = merged.image.values
            peak = peak if self.flat is None else peak * self.flat[padded][:, :, 0]
        else:
            red, green, blue = cv2.split(self._in_camera_channels(rgb))
            peak = np.maximum(np.maximum(red, green), blue)
        peak = np.asarray(cv2.dilate(peak, _NEARBY), np.float32)
        level = np.maximum(cv2.blur(grey(rgb), (5, 5)), 0)
        precision = np.zeros_like(level)
        for shot in self.shots:
            usable = peak * f32(shot.exposure) < _top_light(shot)
            if (trust := trust_in(shot, padded)) is not None:
                usable &= cv2.erode(trust, _NEARBY) > 0.5
            precision += usable * _precision(shot, level)
        usable, inner = precision > 0, within(window, padded)
        variance = np.reciprocal(np.where(usable, precision, _precision(self.shots[0], level)))
        return Seen(rgb[inner] / self._gain_in(window), variance[inner], usable[inner])

    def binned(self, factor: int) -> Seen:
        """All of the view, with squares of `factor` pixels averaged. A remainder is dropped."""
        height, width = (n // factor for n in self.shape)
        rgb, variance = np.empty((height, width, 3), np.float32), np.empty((height, width), "f4")
        usable = np.empty((height, width), bool)

        def fill(tile: Window) -> None:
            rows, columns = (slice(axis.start * factor, axis.stop * factor) for axis in tile)
            seen, size = self.read((rows, columns)), size_of(tile)[::-1]
            rgb[tile], noise, share = (
                cv2.resize(part, size, interpolation=cv2.INTER_AREA)
                for part in (seen.rgb, seen.variance, seen.usable.astype(np.float32))
            )
            variance[tile], usable[tile] = noise / factor**2, share > 0.99

        in_threads(fill, tiles(whole(usable.shape), 768 // factor, 1008 // factor))
        return Seen(rgb, variance, usable)

    def _gain_in(self, window: Window) -> Floats:
        y, x = (np.arange(axis.start, axis.stop, dtype=np.float32) for axis in window)
        terms = gain_terms(y[:, None], x[None], self.shape)
        shading = sum(f32(c) * term for c, term in zip(self.gain[1:, 1], terms[1:], strict=True))
        return np.asarray(np.exp(shading)[:, :, None] * np.exp(self.gain[0]).astype(np.float32))

    def _in_camera_channels(self, rgb: Floats) -> Floats:
        frame = self.shots[0].frame
        colour = frame.colour
        matrix = frame.primaries if colour is None else colour.to_rgb * colour.white_balance
        return rgb if matrix is None else np.asarray(cv2.transform(rgb, np.linalg.inv(matrix)))


def views_of(shots: Sequence[Shot], flat: Floats | None = None) -> list[View]:
    """Group shots by f-number, narrowest first."""
    for shot in shots:
        if not shot.frame.metadata.f_number:
            raise InputError(
                f"{shot.frame.name} has no f-number; give those of all frames with --apertures"
            )
    ordered = sorted(shots, key=lambda shot: (-_f_number(shot), shot.exposure))
    widest = _f_number(ordered[-1])
    views = [View(n, widest / n, list(group), flat) for n, group in groupby(ordered, _f_number)]
    if len(views) < 2:
        raise InputError(
            f"every frame was shot at f/{widest:g}, and layers need two or more f-numbers; "
            "add frames at another aperture, or use `bracketd merge`"
        )
    return views


def gain_terms(y: Floats, x: Floats, shape: tuple[int, ...]) -> list[Floats]:
    """A constant, and a polynomial in the place that can follow vignetting."""
    half_diagonal = f32(np.hypot(shape[0], shape[1]) / 2)
    y, x = (y - f32(shape[0] / 2)) / half_diagonal, (x - f32(shape[1] / 2)) / half_diagonal
    return [np.ones_like(x), x, y, x * x, y * y, x * y, np.square(x * x + y * y)]


def grey(rgb: Floats) -> Floats:
    """The mix of channels that has about the least noise."""
    return np.asarray(cv2.transform(rgb, np.array([[0.27, 0.53, 0.2]])), np.float32)


def _f_number(shot: Shot) -> float:
    return round(shot.frame.metadata.f_number or 0, 2)


def _unturned(shot: Shot) -> Shot:
    return replace(shot, frame=replace(shot.frame, orientation=1))


def _top_light(shot: Shot) -> float:
    level = np.full(shot.frame.codes.shape[2], _USABLE_SHARE * shot.clip, np.float32)
    return float(shot.light_of(level).min())


def _precision(shot: Shot, radiance: Floats) -> Floats:
    light = radiance * f32(shot.exposure)
    return np.asarray(
        f32(shot.exposure**2) / (f32(shot.noise.shot) * light + f32(shot.noise.floor))
    )
