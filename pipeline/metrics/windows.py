"""Local statistics in the 11 × 11 Gaussian window that SSIM and TMQI share."""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from ..image import Doubles
from ..kernels import in_threads

WINDOW_PX = 11
_SIGMA_PX = 1.5
_BAND_ROWS = 64


class Moments(NamedTuple):
    """The moments of two images, a and b, at each position of the window."""

    mean_a: Doubles
    mean_b: Doubles
    variance_a: Doubles
    variance_b: Doubles
    covariance: Doubles


def mean_over_windows(
    score: Callable[[Moments], Doubles], a: NDArray[np.floating], b: NDArray[np.floating]
) -> float:
    """Average `score` over every window that lies wholly inside two (y, x) images.

    An image smaller than the window gets the largest window that fits.
    """
    size = min(WINDOW_PX, *a.shape)
    taps = cv2.getGaussianKernel(size, _SIGMA_PX, cv2.CV_64F)
    rows, columns = a.shape[0] - size + 1, a.shape[1] - size + 1

    def blur(band: Doubles) -> Doubles:
        blurred = cv2.sepFilter2D(band, -1, taps, taps, anchor=(0, 0))
        return np.asarray(blurred[: len(band) - size + 1, :columns], np.float64)

    def band_sum(top: int) -> float:
        band = slice(top, top + _BAND_ROWS + size - 1)
        x, y = a[band].astype(np.float64), b[band].astype(np.float64)
        mean_x, mean_y = blur(x), blur(y)
        variance_x = np.maximum(blur(x * x) - mean_x**2, 0)
        variance_y = np.maximum(blur(y * y) - mean_y**2, 0)
        # Rounding must not push the correlation past 1 where values are huge and flat.
        bound = np.sqrt(variance_x * variance_y)
        covariance = np.clip(blur(x * y) - mean_x * mean_y, -bound, bound)
        return float(score(Moments(mean_x, mean_y, variance_x, variance_y, covariance)).sum())

    return float(sum(in_threads(band_sum, range(0, rows, _BAND_ROWS))) / (rows * columns))
