"""Affine resampling with a tabulated separable filter. Apart, because numba is slow to import."""

import cv2
import numpy as np

from ...pipeline.kernels import f32, kernel, over_bands
from .scene import Floats


def resample(rgb: Floats, to_source: np.ndarray, taps: Floats) -> Floats:
    """Filter `rgb` around `to_source @ (x, y, 1)` for each pixel. `taps` is (phase, tap)."""
    height, width = rgb.shape[:2]
    corners = np.array([[0, width, 0, width], [0, 0, height, height], [1, 1, 1, 1]])
    margin = int(abs(to_source @ corners - corners[:2]).max()) + taps.shape[1] + 1
    padded = cv2.copyMakeBorder(rgb, margin, margin, margin, margin, cv2.BORDER_REFLECT)
    to_first_tap = to_source + np.array([0, 0, margin + 1 - taps.shape[1] // 2])
    result = np.empty_like(rgb)
    over_bands(lambda rows: _rows(padded, to_first_tap, taps, result[rows], rows.start), height)
    return result


@kernel
def _rows(source: np.ndarray, matrix: np.ndarray, taps: Floats, result: Floats, top: int) -> None:
    steps, count = taps.shape[0] - 1, np.uint64(taps.shape[1])
    for row in range(result.shape[0]):
        for column in range(result.shape[1]):
            x = matrix[0, 0] * column + matrix[0, 1] * (row + top) + matrix[0, 2]
            y = matrix[1, 0] * column + matrix[1, 1] * (row + top) + matrix[1, 2]
            # Unsigned indices spare numba its test for negative ones.
            x0, y0 = np.uint64(x), np.uint64(y)
            across, down = np.uint64((x - x0) * steps + 0.5), np.uint64((y - y0) * steps + 0.5)
            red = green = blue = f32(0)
            for j in range(count):
                for i in range(count):
                    weight = taps[down, j] * taps[across, i]
                    red += weight * source[y0 + j, x0 + i, 0]
                    green += weight * source[y0 + j, x0 + i, 1]
                    blue += weight * source[y0 + j, x0 + i, 2]
            result[row, column, 0] = red
            result[row, column, 1] = green
            result[row, column, 2] = blue
