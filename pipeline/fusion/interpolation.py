"""The two fusions of Benassi, Nellmaddin and Peyregne: a mean, and a mosaic of exposures."""

import numpy as np

from ..image import Doubles, Floats
from .fuse import Pictures

# Which of four exposures, darkest first, stands where in each 2 × 2 cell.
_CELL = ((3, 0), (2, 1))
_OFFSET = 0.5
"""Where to interpolate, between the second and third of four samples."""


def average(pictures: Pictures) -> Floats:
    """The mean of the frames that there are."""
    return _mean(pictures, np.ones(len(pictures)))


def cubic(pictures: Pictures) -> Floats:
    """Interleave four exposures as 2 × 2 cells, and interpolate each 4 × 4 window to one pixel."""
    taps = cubic_taps(_OFFSET)
    fused = None
    for y, x in np.ndindex(2, 2):
        plane = _mean(pictures, shares(len(pictures))[_CELL[y][x]])
        # A window holds this exposure twice each way: at its own pixel and at the next.
        plane = np.pad(plane, ((0, 1), (0, 1), (0, 0)), "edge")
        plane = taps[y] * plane[:-1] + taps[y + 2] * plane[1:]
        plane = taps[x] * plane[:, :-1] + taps[x + 2] * plane[:, 1:]
        fused = plane if fused is None else fused + plane
    return np.asarray(fused, np.float32)


def cubic_taps(t: float) -> Floats:
    """The weights of four samples for a position t past the second (Keys's kernel, a = -1)."""
    cubes, squares = np.array([-1, 1, -1, 1]), np.array([2, -2, 1, -1])
    return np.asarray(t * (t * (t * cubes + squares) + (-1, 0, 1, 0)) + (0, 1, 0, 0), np.float32)


def shares(count: int) -> Doubles:
    """(4, count): how any number of frames is spread over the four places of a cell.

    Black in an empty place would darken the result, so each place takes a quarter of the bracket.
    """
    overlap = np.repeat(np.eye(count), 4, axis=0).reshape(4, count, count).sum(axis=1)
    return np.asarray(overlap / count)


def _mean(pictures: Pictures, weights: Doubles) -> Floats:
    used = [(p, np.float32(w / weights.sum())) for p, w in zip(pictures, weights, strict=True) if w]
    return np.asarray(sum(picture() * weight for picture, weight in used), np.float32)
