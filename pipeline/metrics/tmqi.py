"""The tone-mapped image quality index of Yeganeh and Wang 2013."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from ..colour import LUMINANCE
from ..image import Doubles
from .windows import WINDOW_PX, Moments, mean_over_windows

_WEIGHT_BY_CYCLES_PER_DEGREE = {16: 0.0448, 8: 0.2856, 4: 0.3001, 2: 0.2363, 1: 0.1333}


class TmqiParts(NamedTuple):
    """The index and its two parts, each from 0 to 1."""

    quality: float
    structure: float
    naturalness: float


def tmqi(hdr_rgb: NDArray[np.floating], ldr_rgb: NDArray[Any]) -> float:
    """Score an sRGB picture (0..255) against the linear radiance that it shows, from 0 to 1."""
    return tmqi_parts(hdr_rgb, ldr_rgb).quality


def tmqi_parts(hdr_rgb: NDArray[np.floating], ldr_rgb: NDArray[Any]) -> TmqiParts:
    """Like `tmqi`, with its parts. Both images are (y, x, 3); colour is ignored."""
    if hdr_rgb.shape != ldr_rgb.shape:
        raise ValueError(f"shapes {hdr_rgb.shape} and {ldr_rgb.shape} differ")
    ldr = (ldr_rgb @ LUMINANCE).astype(np.float64)
    structure = _structure(_stretched(hdr_rgb @ LUMINANCE), ldr)
    naturalness = _naturalness(ldr)
    quality = 0.8012 * structure**0.3046 + 0.1988 * naturalness**0.7088
    return TmqiParts(quality, structure, naturalness)


def _stretched(luminance: NDArray[np.floating]) -> Doubles:
    finite = luminance[np.isfinite(luminance)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    clean = np.fmin(np.fmax(luminance, low), high).astype(np.float64)
    return np.asarray((clean - low) * ((2**32 - 1) / (high - low) if high > low else 0.0))


def _structure(hdr: Doubles, ldr: Doubles) -> float:
    product = 1.0
    for frequency, weight in _WEIGHT_BY_CYCLES_PER_DEGREE.items():
        fidelity = mean_over_windows(partial(_local_fidelity, frequency), hdr, ldr)
        product *= max(fidelity, 0.0) ** weight
        hdr, ldr = _halved(hdr), _halved(ldr)
    return product


def _local_fidelity(cycles_per_degree: float, m: Moments) -> Doubles:
    f = 0.114 * cycles_per_degree
    threshold = 128 / (1.4 * 260 * (0.0192 + f) * math.exp(-(f**1.1)))
    deviation_a, deviation_b = np.sqrt(m.variance_a), np.sqrt(m.variance_b)
    seen_a, seen_b = ndtr(3 * deviation_a / threshold - 3), ndtr(3 * deviation_b / threshold - 3)
    strength = (2 * seen_a * seen_b + 0.01) / (seen_a**2 + seen_b**2 + 0.01)
    return np.asarray(strength * (m.covariance + 10) / (deviation_a * deviation_b + 10))


def _halved(image: Doubles) -> Doubles:
    if min(image.shape) < 2:
        return image
    even = image[: image.shape[0] // 2 * 2, : image.shape[1] // 2 * 2]
    return (even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]) / 4


def _naturalness(ldr: Doubles) -> float:
    size = min(WINDOW_PX, *ldr.shape)
    rows, columns = ldr.shape[0] // size, ldr.shape[1] // size
    blocks = ldr[: rows * size, : columns * size].reshape(rows, size, columns, size)
    contrast = min(float(blocks.std(axis=(1, 3), ddof=min(1, size - 1)).mean()) / 64.29, 1.0)
    brightness = math.exp(-((float(ldr.mean()) - 115.94) ** 2) / (2 * 27.99**2))
    # The density of Beta(4.4, 10.1), over its value at the mode.
    mode = 3.4 / 12.5
    return float(brightness * (contrast / mode) ** 3.4 * ((1 - contrast) / (1 - mode)) ** 9.1)
