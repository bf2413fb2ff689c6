"""A shot's samples for one tile of the result, in the reference frame's geometry."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ..align import resample
from ..align.geometry import apply, binning, corners, inverse, shift, source_of
from ..develop import develop
from ..develop.stops import to_light, to_stops
from ..image import Doubles, Floats
from ..kernels import f32, kernel
from ..tiles import Window, clamped, grown, overhang, repeated, size_of, whole
from .shot import USABLE_SHARE, Shot

_FADE_FROM = 0.85
"""Of the clipping level. Fading out hides whatever error is left in the exposure ratios."""


@dataclass(frozen=True)
class Samples:
    """Linear light (y, x, plane), and from 0 to 1 how far each sample is from being clipped."""

    light: Floats
    headroom: Floats


def headroom(levels: Floats, clip: float) -> Floats:
    """1 for levels well below clipping, falling smoothly to 0."""
    out = np.empty(levels.shape, np.float32)
    slope = 1 / ((USABLE_SHARE - _FADE_FROM) * clip)
    _fade(levels.ravel(), f32(USABLE_SHARE * clip), f32(slope), out.ravel())
    return out


def trust_in(shot: Shot, tile: Window) -> Floats | None:
    """(y, x): 0 where a shot has no picture or shows a ghost, up to 1; None if 1 throughout."""
    maps = []
    if shot.trust is not None:
        to_preview = inverse(binning(shot.preview.factor))
        trust = _map_in(shot.trust, 255, to_preview, tile)
        # A longer exposure's weight makes up for much distrust, so that has to be steep.
        maps.append(None if trust is None else np.square(np.square(trust)))
    if shot.frame.coverage is not None:
        maps.append(_map_in(shot.frame.coverage, 1, shot.alignment.motion, tile))
    if shot.moved:
        maps.append(_inside(shot, tile))
    partial = [m for m in maps if m is not None]
    return reduce(np.multiply, partial) if partial else None


def fill_in(shot: Shot, tile: Window) -> Floats:
    """(y, x, plane): the shot's fill, at full size."""
    assert shot.fill is not None
    to_preview = inverse(binning(shot.preview.factor))
    fill = _warped(shot.fill, _between(tile, to_preview, whole(shot.fill.shape)), tile)
    channels = repeated(shot.frame.cell, tile).astype(np.intp)
    return np.take_along_axis(np.atleast_3d(fill), channels, axis=2)


def linear_samples(shot: Shot, tile: Window) -> Samples:
    """For RAW and float frames."""
    if not shot.moved:
        light = shot.levels_in(tile)
        return Samples(light, _shared(headroom(light, shot.clip)))
    pattern = shot.frame.pattern
    margin = resample.MARGIN_PX + (0 if pattern is None else develop.MARGIN_PX)
    padded = grown(source_of(tile, shot.alignment.motion), margin)
    present = clamped(padded, shot.frame.shape)
    levels, knee = shot.levels_in(present), 2 * float(np.sqrt(shot.noise.floor))
    stops = to_stops(levels, knee)
    if pattern is None:
        planes = _padded(np.moveaxis(stops, 2, 0), present, padded)
    else:
        planes = develop.demosaic(stops[:, :, 0], pattern, present, padded)
    warped = resample.warp(planes, _between(tile, shot.alignment.motion, padded), size_of(tile))
    if pattern is None:
        light = to_light(np.moveaxis(warped, 0, 2), knee)
    else:
        light = to_light(_mosaic_of(warped, pattern, tile), knee)[:, :, None]
    return Samples(light, _moved_headroom(levels, shot, present, tile))


def _moved_headroom(levels: Floats, shot: Shot, present: Window, tile: Window) -> Floats:
    shape = (*size_of(tile), levels.shape[2])
    if levels.max() < _FADE_FROM * shot.clip:
        return np.ones(shape, np.float32)
    # Interpolation has spread each clipped sample over its neighbours, of every colour.
    nearby = cv2.erode(_shared(headroom(levels, shot.clip)), np.ones((5, 5), np.uint8))
    return _warped(nearby, _between(tile, shot.alignment.motion, present), tile).reshape(shape)


def coded_samples(shot: Shot, tile: Window) -> NDArray[Any]:
    """Codes (y, x, channel) of a tone-curved frame. They interpolate as well as stops do."""
    if not shot.moved:
        return shot.codes_in(tile)
    padded = grown(source_of(tile, shot.alignment.motion), resample.MARGIN_PX)
    present = clamped(padded, shot.frame.shape)
    codes = shot.codes_in(present)
    planes = _padded(np.array(cv2.split(codes), np.float32), present, padded)
    warped = resample.warp(planes, _between(tile, shot.alignment.motion, padded), size_of(tile))
    warped += f32(0.5)
    rounded = np.clip(warped, 0, shot.frame.white, out=warped).astype(codes.dtype)
    return np.asarray(cv2.merge(list(rounded))).reshape(*size_of(tile), -1)


def _between(tile: Window, motion: Doubles, source: Window) -> Doubles:
    """The motion from a tile's own pixels to those of a window on the source."""
    to_source = shift(-source[1].start, -source[0].start)
    return to_source @ motion @ shift(tile[1].start, tile[0].start)


def _padded(planes: Floats, present: Window, padded: Window) -> Floats:
    if present == padded:
        return np.ascontiguousarray(planes)
    return np.pad(planes, [(0, 0), *overhang(present, padded)], "reflect")


def _shared(room: Floats) -> Floats:
    """In a demosaiced frame, one channel that clips spoils the others."""
    if room.shape[2] == 1:
        return room
    least = np.minimum(np.minimum(room[:, :, 0], room[:, :, 1]), room[:, :, 2])
    return np.asarray(cv2.merge([least] * 3), np.float32)


def _mosaic_of(planes: Floats, pattern: NDArray[np.uint8], tile: Window) -> Floats:
    period = len(pattern)
    cell = repeated(pattern, tile)[:period, :period]
    mosaic: Floats = planes[1]
    for y, x in np.argwhere(cell != 1):
        mosaic[y::period, x::period] = planes[cell[y, x], y::period, x::period]
    return mosaic


def _warped(
    image: NDArray[Any], motion: Doubles, tile: Window, border: int = cv2.BORDER_REPLICATE
) -> Floats:
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    # Over one tile any motion is affine, to within what a mask needs.
    points = corners(whole(tuple(n + 1 for n in size_of(tile))))[:, :3]
    affine = apply(motion, points) @ np.linalg.inv(np.vstack([points, np.ones(3)]))
    warped = cv2.warpAffine(image, affine, size_of(tile)[::-1], None, flags, border)
    return np.asarray(warped, np.float32)


def _map_in(image: NDArray[np.uint8], full: int, motion: Doubles, tile: Window) -> Floats | None:
    source = clamped(grown(source_of(tile, motion), 1), image.shape)
    if image[source].min() == full:
        return None
    return _warped(image[source] * f32(1 / full), _between(tile, motion, source), tile)


def _inside(shot: Shot, tile: Window) -> Floats | None:
    (height, width), motion = shot.frame.shape, shot.alignment.motion
    x, y = apply(motion, corners(tile))
    if min(x.min(), y.min(), width - 1 - x.max(), height - 1 - y.max()) >= 0:
        return None
    source = clamped(grown(source_of(tile, motion), 1), (height, width))
    ones = np.ones(size_of(source), np.float32)
    return _warped(ones, _between(tile, motion, source), tile, cv2.BORDER_CONSTANT) ** 8


@kernel
def _fade(levels: Floats, top: np.float32, slope: np.float32, out: Floats) -> None:
    for i in range(levels.size):
        t = (top - levels[i]) * slope
        t = f32(0) if t < 0 else f32(1) if t > 1 else t
        out[i] = t * t * (f32(3) - f32(2) * t)
