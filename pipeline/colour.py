"""Colour spaces: primaries, adaptation and the sRGB and PQ curves."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .image import Doubles, Floats

LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)
D65_XY = (0.3127, 0.3290)
D50_XY = (0.3457, 0.3585)
REC709_XY = ((0.64, 0.33), (0.30, 0.60), (0.15, 0.06))
REC2020_XY = ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046))
_PQ_M1, _PQ_M2 = 2610 / 16384, 2523 / 32
_PQ_C1, _PQ_C2, _PQ_C3 = 107 / 128, 2413 / 128, 2392 / 128
_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)


def xyz_of(xy: ArrayLike) -> Doubles:
    """The XYZ, at Y = 1, of a chromaticity."""
    x, y = np.asarray(xy, float)
    return np.array([x / y, 1.0, (1 - x - y) / y])


def rgb_to_xyz(primaries_xy: ArrayLike, white_xy: ArrayLike = D65_XY) -> Doubles:
    """The matrix of an RGB space given by its three primaries and its white."""
    x, y = np.asarray(primaries_xy, float).T
    columns = np.array([x, y, 1 - x - y])
    return np.asarray(columns * np.linalg.solve(columns, xyz_of(white_xy)))


def adaptation(source_xy: ArrayLike, target_xy: ArrayLike = D65_XY) -> Doubles:
    """The Bradford matrix that takes XYZ seen under one white to XYZ under another."""
    gains = (_BRADFORD @ xyz_of(target_xy)) / (_BRADFORD @ xyz_of(source_xy))
    return np.asarray(np.linalg.solve(_BRADFORD, gains[:, None] * _BRADFORD), float)


REC709_TO_XYZ = rgb_to_xyz(REC709_XY)
XYZ_TO_REC709 = np.linalg.inv(REC709_TO_XYZ)
REC709_TO_REC2020 = np.linalg.inv(rgb_to_xyz(REC2020_XY)) @ REC709_TO_XYZ


def srgb_to_linear(encoded: ArrayLike) -> Floats:
    """Undo the sRGB curve on values in 0..1."""
    v = np.asarray(encoded, np.float32)
    curved = ((np.maximum(v, 0) + 0.055) / 1.055) ** 2.4
    return np.where(v <= 0.04045, v / 12.92, curved).astype(np.float32, copy=False)


def linear_to_srgb(linear: ArrayLike) -> Floats:
    """Apply the sRGB curve, clipping to 0..1."""
    v = np.clip(np.asarray(linear, np.float32), 0, 1)
    curved = 1.055 * v ** (1 / 2.4) - 0.055
    return np.where(v <= 0.0031308, v * 12.92, curved).astype(np.float32, copy=False)


def linear_to_pq(light: Any) -> Any:
    """SMPTE ST 2084's signal for light from 0 to 1, which is 10,000 cd/m²."""
    power = light**_PQ_M1
    return ((_PQ_C1 + _PQ_C2 * power) / (1 + _PQ_C3 * power)) ** _PQ_M2


def pq_to_linear(signal: Any) -> Any:
    """The inverse."""
    root = signal ** (1 / _PQ_M2)
    return (np.maximum(root - _PQ_C1, 0) / (_PQ_C2 - _PQ_C3 * root)) ** (1 / _PQ_M1)
