"""Tells what lies before the plane of focus from what lies beyond it.

A round aperture blurs both alike. But the border between two things has the blur of the nearer,
so a region is before the focus if its borders with sharper regions are as blurred as it is. Where
borders cannot tell, as on a floor, what is lower in the picture is taken to be nearer.
"""

from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from ..image import Floats
from ..kernels import f32, in_threads
from ..tiles import Window, grown
from .matching import Matcher
from .model import Labels, LayeredBlur

SHARP_PX = 2.5
"""A layer with less blur has no side to speak of."""
_LEAST_AREA = 0.002
_HEIGHT_WEIGHT = 0.12
_DOUBT = 0.02
"""Most pictures are focused on something near, so a region is far unless evidence outweighs this."""


def near_side(
    matcher: Matcher,
    labels: Labels,
    blurs_px: Sequence[float],
    lowness: Floats,
    marks: Mapping[tuple[int, int], bool],
    default: bool | None,
) -> Labels:
    """1 where a pixel lies before the focus. `blurs_px` falls, and none is negative.

    `lowness` grows towards the bottom of the picture. `marks` are the user's word on the regions
    at some (y, x), and `default` on all others.
    """
    near = np.zeros(labels.shape, np.uint8)
    evidence = _evidence(matcher, labels, blurs_px) if default is None else lowness
    for layer in reversed(range(len(blurs_px))):
        reach = int(blurs_px[layer] / (2 * matcher.factor)) + 2
        _, regions, boxes, _ = cv2.connectedComponentsWithStats((labels == layer).view(np.uint8))
        said = {int(regions[point]): side for point, side in marks.items()}
        # A surface does not cross the focus without passing through it.
        alike = [
            blurs_px[layer] / 2 < blur < blurs_px[layer] and blur > SHARP_PX for blur in blurs_px
        ]
        for number, (left, top, width, height, area) in enumerate(boxes.tolist()[1:], 1):
            box: Window = slice(top, top + height), slice(left, left + width)
            box = grown(box, reach, labels.shape)
            region, side = regions[box] == number, said.get(number, default)
            if side is None and blurs_px[layer] > SHARP_PX:
                sharper = labels[box] > layer
                outer = sharper & _within(region, reach)
                inner = region & _within(sharper, reach)
                followed = near[box][outer & np.take(alike, labels[box])]
                trust = min(area / (_LEAST_AREA * labels.size), 1)
                side = bool(inner.any()) and _DOUBT < (
                    trust * evidence[box][inner | outer].mean()
                    + trust * _HEIGHT_WEIGHT * _below(lowness[box], region, _within(sharper, 1))
                    + 0.5 * (2.0 * followed - 1).sum() / outer.sum()
                )
            near[box][region] = bool(side)
    return near


def _evidence(matcher: Matcher, labels: Labels, blurs_px: Sequence[float]) -> Floats:
    """How much better each pixel is explained with the blurred layers in front than behind."""
    kernels = [matcher.kernels(blur) for blur in blurs_px]

    def cost(turned: bool) -> Floats:
        order = np.uint8(len(kernels) - 1) - labels if turned else labels
        total = np.zeros(labels.shape, np.float32)
        for k, pair in enumerate(matcher.pairs):
            model = LayeredBlur(order, [[own[k]] for own in kernels[:: -1 if turned else 1]])
            total += pair.cost(model.forward(pair.narrow[None])[0, 0])
        return total

    behind, before = in_threads(cost, (False, True))
    return np.asarray((behind - before) / f32(len(matcher.pairs)))


def _within(mask: np.ndarray, reach: int) -> np.ndarray:
    return cv2.blur(mask.astype(np.float32), (2 * reach + 1,) * 2) > 1e-5


def _below(lowness: Floats, region: np.ndarray, meeting: np.ndarray) -> float:
    """From -1 to 1: how much of the border, where `meeting`, has the region under it."""
    inward, down = (np.array(np.gradient(p))[:, meeting] for p in (region * f32(1), lowness))
    return float((inward * down).sum() / (np.hypot(*inward).sum() + 1e-6))
