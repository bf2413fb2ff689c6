"""A sparse prior on the slopes and curvature of a picture in stops, with its gradient.

The cost of a pixel is the length of the vector of all its differences. Those of chroma count
several times as much as those of brightness, and an edge in one makes room for one in the other.
"""

from typing import Any

import numpy as np

from ..image import Doubles, Floats
from ..kernels import at, f32, inline, kernel, put

_CHROMA = 3.0
_CORNER_STOPS = 0.06
"""Smaller differences cost their square, which keeps gradual shading from breaking into steps."""


def opponents(channels: int) -> Doubles:
    """The matrix from channels to brightness and two of chroma, each scaled by its cost."""
    if channels == 1:
        return np.ones((1, 1))
    rows = np.array([[1.0, 1, 1], [1, 0, -1], [1, -2, 1]])
    return np.asarray(rows / np.linalg.norm(rows, axis=1)[:, None] * np.c_[[1, _CHROMA, _CHROMA]])


def stiffness_spectrum(shape: tuple[int, ...]) -> Doubles:
    """The prior's curvature on the grid of `rfft2`, where the stiffness is 1."""
    fy, fx = np.fft.fftfreq(shape[0]), np.fft.rfftfreq(shape[1])
    laplacian = 4 - 2 * np.cos(2 * np.pi * fy)[:, None] - 2 * np.cos(2 * np.pi * fx)
    return np.asarray(laplacian + laplacian**2)


def roughness(planes: Floats, strength: float) -> tuple[float, Floats, Floats]:
    """The cost of `opponents` planes, its gradient, and each pixel's stiffness (y, x)."""
    gradient = np.zeros(planes.shape, np.float32)
    stiffness = np.zeros(planes.shape[1:], np.float32)
    flat, width = planes.reshape(len(planes), -1), planes.shape[2]
    cost = _cost(flat, width, f32(strength), f32(_CORNER_STOPS**2), stiffness.ravel())
    bend = np.zeros(stiffness.size, np.float32)
    for plane, out in zip(flat, gradient, strict=True):
        _gradient(plane, width, stiffness.ravel(), bend, out.ravel())
    return cost, gradient, stiffness


@inline
def _laplacian(plane: Floats, i: int, width: int) -> Any:
    beside = at(plane, i - 1) + at(plane, i + 1) + at(plane, i - width) + at(plane, i + width)
    return beside - f32(4) * at(plane, i)


@kernel
def _cost(
    planes: Floats, width: int, strength: np.float32, corner: np.float32, stiffness: Floats
) -> float:
    """Two rows and a column at each edge have no cost of their own."""
    total = 0.0
    for start in range(2 * width + 1, stiffness.size - 2 * width, width):
        for plane in planes:
            for i in range(start, start + width - 2):
                here = at(plane, i)
                west, east = at(plane, i - 1) - here, at(plane, i + 1) - here
                north, south = at(plane, i - width) - here, at(plane, i + width) - here
                slopes = west * west + east * east + north * north + south * south
                bend = west + east + north + south
                put(stiffness, i, at(stiffness, i) + f32(0.5) * slopes + bend * bend)
        row = f32(0)
        for i in range(start, start + width - 2):
            length = np.sqrt(at(stiffness, i) + corner)
            row += length
            put(stiffness, i, strength / length)
        total += float(strength * row)
    return total


@kernel
def _gradient(plane: Floats, width: int, stiffness: Floats, bend: Floats, out: Floats) -> None:
    for i in range(width, plane.size - width):
        put(bend, i, at(stiffness, i) * _laplacian(plane, i, width))
    for i in range(width, plane.size - width):
        here, own = at(plane, i), at(stiffness, i)
        pull = (own + at(stiffness, i - 1)) * (here - at(plane, i - 1))
        pull += (own + at(stiffness, i + 1)) * (here - at(plane, i + 1))
        pull += (own + at(stiffness, i - width)) * (here - at(plane, i - width))
        pull += (own + at(stiffness, i + width)) * (here - at(plane, i + width))
        put(out, i, f32(0.5) * pull + _laplacian(bend, i, width))
