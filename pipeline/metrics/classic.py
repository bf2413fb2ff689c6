"""MSE, PSNR and SSIM."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..image import Doubles, Floats
from ..kernels import in_threads
from .windows import Moments, mean_over_windows

_BAND_ROWS = 32


def mse(
    a: NDArray[Any], b: NDArray[Any], encode: Callable[[NDArray[Any]], NDArray[Any]] = np.asarray
) -> float:
    """The mean squared difference of two arrays of one shape, each passed through `encode`."""
    if a.shape != b.shape:
        raise ValueError(f"shapes {a.shape} and {b.shape} differ")

    def band_sum(top: int) -> float:
        band = slice(top, top + _BAND_ROWS)
        difference = np.subtract(encode(a[band]), encode(b[band]), dtype=np.float64)
        return float(np.square(difference).sum())

    return sum(in_threads(band_sum, range(0, len(a), _BAND_ROWS))) / a.size


def psnr_db(mean_squared_error: float, peak: float) -> float:
    """Peak signal-to-noise ratio; infinite for equal images."""
    return 10 * math.log10(peak**2 / mean_squared_error) if mean_squared_error else math.inf


def ssim(a: NDArray[np.floating], b: NDArray[np.floating], data_range: float) -> float:
    """The structural similarity of two (y, x) images (Wang et al. 2004): 1 if they are equal."""
    c1, c2 = (0.01 * data_range) ** 2, (0.03 * data_range) ** 2

    def similarity(m: Moments) -> Doubles:
        brightness = (2 * m.mean_a * m.mean_b + c1) / (m.mean_a**2 + m.mean_b**2 + c1)
        return brightness * (2 * m.covariance + c2) / (m.variance_a + m.variance_b + c2)

    return mean_over_windows(similarity, a, b)


def equalised(luminance: Floats) -> Floats:
    """Equalise the histogram: each pixel becomes the share of pixels that are darker, 0 to 1.

    No global tone curve changes the result. Equal pixels share the middle of their range.
    """
    # Positive floats sort as their bits do, so the top bits are bins about 0.02 % wide.
    bins = np.where(luminance > 0, luminance, np.float32(0)).view(np.int32) >> 11
    counts = np.bincount(bins.ravel())
    return np.take(np.asarray((np.cumsum(counts) - counts / 2) / bins.size, np.float32), bins)
