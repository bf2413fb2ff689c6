"""Highlights that every frame clipped.

A sensor's channels clip at one level, but white balance then scales them differently, which turns
such highlights pink. A clipped sample is only a lower bound, so we raise it to what the other
channels suggest. A highlight with all channels clipped becomes neutral; a red lamp stays red.
"""

import cv2
import numpy as np
from numpy.typing import NDArray

from ..image import Doubles, Floats

ONSET = 0.93
"""The share of the clipping level at which raising begins, so that no edge shows."""
_FULL = 0.98
MARGIN_PX = 2


def neutralised(
    radiance: Floats, ceiling: Floats, channels: NDArray[np.uint8], white_balance: Doubles
) -> Floats:
    """`radiance` and `channels` are (y, x, plane); `ceiling` (y, x, 1) is where it would clip."""
    gains = white_balance.astype(np.float32)
    clipped = np.clip((radiance / ceiling - ONSET) / (_FULL - ONSET), 0, 1).astype(np.float32)
    balanced = radiance * gains[channels]
    doubts, colours = _per_colour(clipped, channels), _per_colour(balanced, channels)
    raised = colours
    # Two clipped channels raise each other in turn, halving what is left each time.
    for _ in range(10):
        suggested = (raised.sum(axis=0) - raised) / 2
        raised = colours + doubts * np.maximum(suggested - colours, 0)
    suggested = np.where(doubts.min(axis=0) >= 1, colours.max(axis=0), suggested)
    own = np.take_along_axis(np.moveaxis(suggested, 0, 2), channels.astype(np.intp), axis=2)
    return np.asarray(radiance + clipped * np.maximum(own - balanced, 0) / gains[channels])


def _per_colour(values: Floats, channels: NDArray[np.uint8]) -> Floats:
    """(3, y, x): each colour at every pixel, from the nearest samples of it."""
    if values.shape[2] == 3:
        return np.ascontiguousarray(np.moveaxis(values, 2, 0))
    taps = np.array([0.01, 1, 2, 1, 0.01], np.float32)
    planes = []
    for colour in range(3):
        mask = (channels[:, :, 0] == colour).astype(np.float32)
        total, weight = (cv2.sepFilter2D(p, -1, taps, taps) for p in (values[:, :, 0] * mask, mask))
        planes.append(total / np.maximum(weight, 1e-9))
    return np.array(planes, np.float32)
