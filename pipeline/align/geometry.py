"""Homographies. A motion takes (x, y) in one frame to the same scene point in another."""

import math

import numpy as np

from ..image import Doubles
from ..tiles import Window, whole


def apply(motion: Doubles, points: Doubles) -> Doubles:
    """Move points, given as (2, n)."""
    moved = motion[:, :2] @ points + motion[:, 2:]
    return np.asarray(moved[:2] / moved[2])


def inverse(motion: Doubles) -> Doubles:
    """The motion back."""
    return np.asarray(np.linalg.inv(motion), float)


def shift(x: float, y: float) -> Doubles:
    """A translation."""
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]], float)


def binning(factor: float) -> Doubles:
    """From the pixels of an image that was binned by `factor` to those of the original."""
    centre = (factor - 1) / 2
    return np.array([[factor, 0, centre], [0, factor, centre], [0, 0, 1]], float)


def in_coordinates(motion: Doubles, change: Doubles) -> Doubles:
    """The same motion, in the coordinates that `change` leads to."""
    return change @ motion @ inverse(change)


def corners(window: Window) -> Doubles:
    """The four corner pixels: top left, top right, bottom left, bottom right."""
    (top, bottom), (left, right) = ((axis.start, axis.stop - 1) for axis in window)
    return np.array([[left, right, left, right], [top, top, bottom, bottom]], float)


def source_of(window: Window, motion: Doubles) -> Window:
    """The smallest window that holds the moved window. It may reach outside the image."""
    x, y = apply(motion, corners(window))
    rows, columns = (slice(math.floor(v.min()), math.ceil(v.max()) + 1) for v in (y, x))
    return rows, columns


def common_area(motions: list[Doubles], shape: tuple[int, int]) -> Window:
    """An upright rectangle of the reference frame that all the moved frames cover."""
    frame = corners(whole(shape))
    x, y = np.stack([frame, *(apply(inverse(m), frame) for m in motions)], axis=1)
    return (
        slice(math.ceil(y[:, :2].max()), math.floor(y[:, 2:].min()) + 1),
        slice(math.ceil(x[:, ::2].max()), math.floor(x[:, 1::2].min()) + 1),
    )


def shift_and_rotation(motion: Doubles, shape: tuple[int, int]) -> tuple[float, float, float]:
    """How far the centre moves in x and y, and the turn about it in degrees, clockwise."""
    cross = (np.array([[shape[1]], [shape[0]]]) - 1) / 2 + np.array([[0, 1, 0], [0, 0, 1]])
    moved = apply(motion, cross)
    (xx, xy), (yx, yy) = moved[:, 1:] - moved[:, :1]
    dx, dy = moved[:, 0] - cross[:, 0]
    return float(dx), float(dy), math.degrees(math.atan2(yx - xy, xx + yy))
