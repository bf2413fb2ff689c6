"""Demosaicing of any RGB pattern that has each colour in every 5 × 5 window, such as X-Trans.

Colour differences are averaged over neighbours of similar green. That gives a better green, which
gives better differences.
"""

import cv2
import numpy as np
from numpy.typing import NDArray

from ..image import Floats
from ..kernels import at, f32, kernel, put

_ROUNDS = 3
_REACH = 2


def interpolate(stops: Floats, channels: NDArray[np.uint8]) -> Floats:
    """Return (3, y, x). The outer 12 pixels are not valid."""
    masks = [(channels == colour).astype(np.float32) for colour in range(3)]
    taps = np.array([0.002, 0.2, 1, 0.2, 0.002], np.float32)
    near = cv2.sepFilter2D(stops * masks[1], -1, taps, taps)
    weight = np.maximum(cv2.sepFilter2D(masks[1], -1, taps, taps), 1e-9)
    green = np.where(channels == 1, stops, near / weight).astype(np.float32)
    for _ in range(_ROUNDS):
        red, blue = (_average(stops - green, masks[colour], green) for colour in (0, 2))
        green = stops - red * masks[0] - blue * masks[2]
    return np.stack([green + red, green, green + blue])


def _average(values: Floats, mask: Floats, guide: Floats) -> Floats:
    total, weight = np.zeros_like(values), np.full_like(values, 1e-20)
    _gather(
        values.ravel(), mask.ravel(), guide.ravel(), guide.shape[1], total.ravel(), weight.ravel()
    )
    return total / weight


@kernel
def _gather(
    values: Floats, mask: Floats, guide: Floats, w: int, total: Floats, weight: Floats
) -> None:
    edge = _REACH * (w + 1)
    for dy in range(-_REACH, _REACH + 1):
        for dx in range(-_REACH, _REACH + 1):
            nearness, offset = f32(np.exp(-(dx * dx + dy * dy) / 4.5)), dy * w + dx
            for i in range(edge, values.size - edge):
                step = at(guide, i + offset) - at(guide, i)
                share = nearness * at(mask, i + offset) / (f32(1) + step * step)
                put(total, i, at(total, i) + share * at(values, i + offset))
                put(weight, i, at(weight, i) + share)
