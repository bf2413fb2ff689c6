"""A merged mosaic in, upright Rec.709 out."""

import numpy as np
from numpy.typing import NDArray

from ..image import Floats, Mosaic, SensorColour
from ..kernels import in_threads, kernel
from ..orientation import empty_upright, upright
from ..tiles import Window, clamped, grown, overhang, repeated, tiles, whole, within
from . import any_pattern, bayer
from .stops import to_light, to_stops

MARGIN_PX = bayer.MARGIN_PX


def develop(mosaic: Mosaic, colour: SensorColour, noise_floor: float | None = None) -> Floats:
    """Demosaic, and apply the white balance and matrix. `noise_floor` is the noise at black."""
    values = mosaic.values
    knee = noise_floor or 1e-6 * max(float(values[::7, ::7].max()), 1e-6)
    gains = colour.white_balance.astype(np.float32)[mosaic.pattern]
    matrix = colour.to_rgb.astype(np.float32)
    rgb = empty_upright(values.shape, mosaic.orientation)

    def develop_tile(tile: Window) -> None:
        padded = grown(tile, MARGIN_PX)
        present = clamped(padded, values.shape)
        balanced = values[present] * repeated(gains, present)
        planes = demosaic(to_stops(balanced, knee), mosaic.pattern, present, padded)
        rgb[tile] = _mixed(to_light(planes, knee), matrix)[within(tile, padded)]

    in_threads(develop_tile, tiles(whole(values.shape), 192, 384))
    return np.asarray(upright(rgb, mosaic.orientation))


def demosaic(stops: Floats, pattern: NDArray[np.uint8], present: Window, padded: Window) -> Floats:
    """Three planes for the window `padded`, valid but for its margin.

    `stops` holds the part of it that is `present` in the image; the rest is mirrored.
    """
    channels = repeated(pattern, present)
    if present != padded:
        widths = overhang(present, padded)
        stops, channels = np.pad(stops, widths, "reflect"), np.pad(channels, widths, "reflect")
    interpolate = bayer.interpolate if _is_bayer(pattern) else any_pattern.interpolate
    return interpolate(stops, channels)


def _is_bayer(pattern: NDArray[np.uint8]) -> bool:
    return pattern.ravel().tolist() in ([0, 1, 1, 2], [2, 1, 1, 0], [1, 0, 2, 1], [1, 2, 0, 1])


def _mixed(planes: Floats, matrix: Floats) -> Floats:
    rgb = np.empty((*planes.shape[1:], 3), np.float32)
    _mix(planes[0].ravel(), planes[1].ravel(), planes[2].ravel(), matrix.ravel(), rgb.ravel())
    return rgb


@kernel
def _mix(red: Floats, green: Floats, blue: Floats, m: Floats, rgb: Floats) -> None:
    rr, rg, rb, gr, gg, gb, br, bg, bb = m[0], m[1], m[2], m[3], m[4], m[5], m[6], m[7], m[8]
    for i in range(red.size):
        r, g, b = red[i], green[i], blue[i]
        rgb[3 * i] = rr * r + rg * g + rb * b
        rgb[3 * i + 1] = gr * r + gg * g + gb * b
        rgb[3 * i + 2] = br * r + bg * g + bb * b
