"""Ways to show radiance, as pure functions of arrays."""

from functools import cache
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ...config.errors import InputError
from ...pipeline.colour import LUMINANCE, linear_to_srgb
from ...pipeline.image import Floats
from ...pipeline.tonemap.planes import fitted
from .subject import Histogram, Region

Codes = NDArray[np.uint8]
_STEP_STOPS = 0.25
_DEEPEST_STOPS = 24
_GHOST_RGB = (255, 40, 200)


def shrunk(pixels: NDArray[Any], longer_px: int) -> NDArray[Any]:
    if max(pixels.shape[:2]) <= longer_px:
        return pixels
    return cv2.resize(pixels, fitted(pixels.shape, longer_px)[::-1], interpolation=cv2.INTER_AREA)


def cropped(pixels: NDArray[Any], region: Region) -> NDArray[Any]:
    """The part of the region that lies in the picture."""
    height, width = pixels.shape[:2]
    if region.x >= width or region.y >= height:
        raise InputError(f"{region.x},{region.y} is outside the picture of {width}x{height} pixels")
    return pixels[region.y : region.y + region.height, region.x : region.x + region.width]


def exposed(rgb: Floats, ev: float) -> Codes:
    """sRGB with no tone curve. At 0 EV, white is the reference frame's clipping point."""
    codes = np.empty(rgb.shape, np.uint8)
    for top in range(0, len(rgb), 64):
        levels = np.fmin(np.fmax(rgb[top : top + 64] * np.float32(65535 * 2**ev), 0), 65535)
        codes[top : top + 64] = _srgb_codes().take(levels.astype(np.uint16))
    return codes


def false_colour(rgb: Floats, low_stop: float, high_stop: float) -> Codes:
    place = (_stops(rgb) - low_stop) * (255 / (high_stop - low_stop))
    return _palette().take(np.clip(place + 0.5, 0, 255).astype(np.uint8), axis=0)


def with_ghosts(picture: Codes, mask: Codes) -> Codes:
    """The picture in dim grey, and in colour where some frame was left out."""
    if mask.shape != picture.shape[:2]:
        mask = np.asarray(cv2.resize(mask, picture.shape[1::-1]), np.uint8)
    grey = cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY)[..., None] * np.float32(0.7)
    share = mask[..., None] * np.float32(0.6 / 255)
    return np.asarray(grey + share * (np.array(_GHOST_RGB, np.float32) - grey), np.uint8)


def histogram(rgb: Floats) -> Histogram:
    stops = _stops(rgb[::2, ::2]).ravel()
    high = float(np.percentile(stops, 99.99))
    lit = stops[stops > high - _DEEPEST_STOPS]
    low = min(float(np.percentile(lit, 0.1)), high - 1)
    edges = np.arange(np.floor(low) - 1, np.ceil(high) + 1.01, _STEP_STOPS)
    shares = np.histogram(lit, edges)[0] / stops.size
    colours = [f"#{bytes(colour).hex()}" for colour in _palette()[::15]]
    return Histogram(float(edges[0]), _STEP_STOPS, shares.round(7).tolist(), low, high, colours)


def _stops(rgb: Floats) -> Floats:
    return np.asarray(np.log2(np.fmin(np.fmax(rgb @ LUMINANCE, 2.0**-100), 2.0**100)), np.float32)


@cache
def _srgb_codes() -> Codes:
    return np.rint(linear_to_srgb(np.arange(65536) / 65535) * 255).astype(np.uint8)


@cache
def _palette() -> Codes:
    ramp = np.arange(256, dtype=np.uint8)[None]
    return np.array(cv2.applyColorMap(ramp, cv2.COLORMAP_TURBO)[0, :, ::-1], np.uint8)
