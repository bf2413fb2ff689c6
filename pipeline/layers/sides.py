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
_SURFACE_WEIGHT = 0.2
_DOUBT = 0.02
"""Most pictures are focused on something near, so a region is far unless evidence exceeds this."""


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
    near, blurs = np.zeros(labels.shape, np.uint8), np.array(blurs_px)
    evidence = _evidence(matcher, labels, blurs_px) if default is None else lowness

    def seems_near(layer: int, box: Window, region: np.ndarray, reach: int) -> bool:
        sharper = labels[box] > layer
        outer, inner = sharper & _within(region, reach), region & _within(sharper, reach)
        if not inner.any():
            return False
        seen = evidence[box][inner | outer].mean()
        seen += _HEIGHT_WEIGHT * _below(lowness[box], region, _within(sharper, 1))
        # A surface does not change sides without passing through the focus.
        alike = np.take(blurs > max(blurs[layer] / 2, SHARP_PX), labels[box])
        followed = (2.0 * near[box][outer & alike] - 1).sum() / outer.sum()
        trust = min(region.sum() / (_LEAST_AREA * labels.size), 1)
        return bool(trust * seen + _SURFACE_WEIGHT * followed > _DOUBT)

    for layer in reversed(range(len(blurs))):
        reach = int(blurs[layer] / (2 * matcher.factor)) + 2
        _, regions, boxes, _ = cv2.connectedComponentsWithStats((labels == layer).view(np.uint8))
        said = {int(regions[point]): side for point, side in marks.items()}
        for number, (left, top, width, height, _) in enumerate(boxes.tolist()[1:], 1):
            box = grown((slice(top, top + height), slice(left, left + width)), reach, labels.shape)
            region, side = regions[box] == number, said.get(number, default)
            if side is None:
                side = blurs[layer] > SHARP_PX and seems_near(layer, box, region, reach)
            near[box][region] = side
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
