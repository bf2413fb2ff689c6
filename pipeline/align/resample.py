"""Resampling by 6 × 6 Lagrange interpolation, which keeps far more detail than a cubic."""

from typing import Any

import numpy as np

from ..image import Doubles, Floats
from ..kernels import at, f32, inline, kernel, put

MARGIN_PX = 5
"""How far beyond the moved pixels a source must reach."""


def warp(planes: Floats, motion: Doubles, shape: tuple[int, int]) -> Floats:
    """Sample (plane, y, x) at `motion` applied to each pixel of an image of `shape`."""
    drift = np.abs(motion[:2, 0] - motion[2, 0] * motion[:2, 2] / motion[2, 2] - (1, 0)).max()
    # Along a run, drift stays under a pixel, and perspective under a hundredth of one.
    longest = min(0.8 / max(drift, 1e-6), 0.2 / (abs(motion[2, 0] / motion[2, 2]) + 1e-12) ** 0.5)
    run = 2 ** int(np.clip(np.log2(longest), 0, 7))
    warped = np.empty((len(planes), *shape), np.float32)
    for plane, out in zip(planes, warped, strict=True):
        _warp(plane.ravel(), plane.shape[1], motion.ravel(), run, out.ravel(), shape[1])
    return warped


def sample(image: Floats, points: Doubles) -> Floats:
    """Sample (y, x) at points given as (2, n); NaN for those too near the edge."""
    values = np.empty(points.shape[1], np.float32)
    _sample(image.ravel(), image.shape[1], np.ascontiguousarray(points), values)
    return values


@inline
def _taps(t: Any) -> Any:
    """Weights of the samples at -2 to 3 for the position t."""
    a, b, d, e, f = t + f32(2), t + f32(1), t - f32(1), t - f32(2), t - f32(3)
    ab, cd, ef = a * b, t * d, e * f
    return (
        b * cd * ef * f32(-1 / 120),
        a * cd * ef * f32(1 / 24),
        ab * d * ef * f32(-1 / 12),
        ab * t * ef * f32(1 / 12),
        ab * cd * f * f32(-1 / 24),
        ab * cd * e * f32(1 / 120),
    )


@inline
def _line(flat: Any, i: Any, w: Any) -> Any:
    left = w[0] * at(flat, i - 2) + w[1] * at(flat, i - 1) + w[2] * at(flat, i)
    return left + w[3] * at(flat, i + 1) + w[4] * at(flat, i + 2) + w[5] * at(flat, i + 3)


@inline
def _interpolate(flat: Any, i: Any, stride: Any, tx: Any, ty: Any) -> Any:
    wx, wy = _taps(tx), _taps(ty)
    return (
        wy[0] * _line(flat, i - 2 * stride, wx)
        + wy[1] * _line(flat, i - stride, wx)
        + wy[2] * _line(flat, i, wx)
        + wy[3] * _line(flat, i + stride, wx)
        + wy[4] * _line(flat, i + 2 * stride, wx)
        + wy[5] * _line(flat, i + 3 * stride, wx)
    )


@kernel
def _warp(source: Floats, stride: int, m: Doubles, run: int, out: Floats, width: int) -> None:
    # Along a run the motion is linear and drifts by under a pixel, so all its pixels can use the
    # same whole offset. Their loads are then contiguous, and the loop vectorises.
    last_start = source.size - 3 * stride - 3
    for y in range(out.size // width):
        for left in range(0, width, run):
            count = min(run, width - left)
            half = (count - 1) / 2
            x = left + half
            depth = m[6] * x + m[7] * y + m[8]
            sx, sy = (m[0] * x + m[1] * y + m[2]) / depth, (m[3] * x + m[4] * y + m[5]) / depth
            drift_x, drift_y = f32((m[0] - sx * m[6]) / depth - 1), f32((m[3] - sy * m[6]) / depth)
            column, row = np.floor(sx - half), np.floor(sy)
            tx, ty = f32(sx - half - column - half * drift_x), f32(sy - row - half * drift_y)
            # The clamp only guards memory: callers provide the margin.
            start = max(min(int(row) * stride + int(column), last_start - count), 2 * stride + 2)
            for k in range(count):
                step = f32(np.int32(k))
                value = _interpolate(
                    source, start + k, stride, tx + step * drift_x, ty + step * drift_y
                )
                put(out, y * width + left + k, value)


@kernel
def _sample(image: Floats, width: int, points: Doubles, out: Floats) -> None:
    height = image.size // width
    for k in range(out.size):
        x, y = points[0, k], points[1, k]
        if 2 <= x < width - 3 and 2 <= y < height - 3:
            i = int(y) * width + int(x)
            out[k] = _interpolate(image, i, width, f32(x - int(x)), f32(y - int(y)))
        else:
            out[k] = np.nan
