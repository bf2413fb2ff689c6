"""Finds what moved, so that the result shows it once, as the reference frame saw it.

A *guide* starts as the reference frame. The other frames, nearest exposure first, are compared with
it, lose their trust wherever they differ by more than noise explains, and join it elsewhere. A
clipped sample is a lower bound, not a value. So where the reference is clipped or lost in noise,
the first frame that can see sets the scene, and the rest must agree with that one.
"""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from ..image import Floats
from .agreement import Mask, View, absorb, even_out, extremes, is_bound, surprise_at, view_of
from .shot import Shot

_PALE = 0.45
"""Of the strongest channel. A weaker one beside a clipped channel is still roughly right."""
_LAST_RESORT = 30
"""The most trust that a darker frame keeps within a ghost's region, where it happens to agree. It
then counts only if every trusted frame is clipped."""


def distrust_motion(shots: Sequence[Shot], reference: int) -> list[Shot]:
    """Return the shots, darkest first, each with a map of its trust if it has any ghost."""
    result = list(shots)
    if len(shots) == 1 or min(shots[0].preview.mean.shape[:2]) < 3:
        return result
    guide = view_of(shots[reference], lenient=True)[0]
    clipped_at_first = is_bound(guide)
    for k in (*reversed(range(reference)), *range(reference + 1, len(shots))):
        view, covered = view_of(shots[k], lenient=k < reference)
        if not shots[k].frame.linear:
            even_out(view, guide)
        surprise = surprise_at(guide, view, shots[k])
        if covered is not None:
            surprise *= covered
        moving = _regions(surprise)
        if k > reference:
            # A lone speck of a ghost would outweigh every darker frame, and costs little to drop.
            moving |= (surprise > 4).view(np.uint8)
        if k != len(shots) - 1:
            trusted = 1 - moving if covered is None else (1 - moving) * covered
            absorb(guide, view, trusted)
        if moving.any():
            trust = _feathered(moving)
            if k < reference:
                np.maximum(trust, _last_resort(surprise, guide, view), out=trust)
            result[k] = replace(shots[k], trust=trust)
        if k == 0 and moving.any():
            result[reference] = replace(
                shots[reference], fill=_fill(guide, clipped_at_first, moving)
            )
    return result


def _fill(guide: View, clipped_at_first: Mask, moving: Mask) -> Floats | None:
    """Where ghosts hide a highlight in every frame that could see it, the highlight around them."""
    unresolved = is_bound(guide)
    if not (unresolved & moving).any():
        return None
    known = (clipped_at_first & (1 - unresolved)).astype(np.float32)[:, :, None]
    total, weight = (
        cv2.stackBlur(p, (41, 41)).reshape(p.shape) for p in (guide.radiance * known, known)
    )
    # A bound that still has a strong colour is a thing of its own, not more of the same highlight.
    weakest, strongest = extremes(guide)
    near_ghost = ((cv2.dilate(moving, _disc(4)) > 0) & (weakest > _PALE * strongest))[:, :, None]
    return np.asarray(np.maximum(total, 0) / (np.abs(weight) + 0.005) * near_ghost, np.float32)


def _regions(surprise: Floats) -> Mask:
    """Whole objects: what is plainly different, with what is somewhat different around it."""
    smooth = cv2.blur(np.minimum(surprise, 4), (3, 3))
    if smooth.max() <= 1:
        return np.zeros(surprise.shape, np.uint8)
    count, regions = cv2.connectedComponents((smooth > 0.4).view(np.uint8))
    seeded, labels = np.zeros(count, np.uint8), np.asarray(regions, np.int32)
    seeded[labels[smooth > 1]] = 1
    # Parts of an object match what is behind it by chance, and its edges are blurred.
    closed = cv2.morphologyEx(seeded[labels], cv2.MORPH_CLOSE, _disc(4))
    return np.asarray(cv2.dilate(closed, _disc(1)), np.uint8)


def _feathered(moving: Mask) -> Mask:
    """0 on the ghosts, rising smoothly to 255 around them."""
    still = cv2.blur(255 - 255 * cv2.dilate(moving, _disc(2)), (5, 5))
    return np.asarray(still * (1 - moving), np.uint8)


def _last_resort(surprise: Floats, guide: View, view: View) -> Mask:
    """Higher the further from any disagreement, so that the frame least disturbed is used."""
    weakest, strongest = extremes(guide)
    # A red shirt that is clipped in red must not give way to the sunlit wall behind it.
    same_colour = (weakest > _PALE * strongest) | (extremes(view)[0] < 2 * weakest)
    agrees = ((surprise < 0.3) & same_colour).view(np.uint8)
    distance_px = cv2.distanceTransform(
        cv2.erode(agrees, np.ones((3, 3), np.uint8)), cv2.DIST_L1, 3, dstType=cv2.CV_8U
    )
    return np.asarray(np.minimum(distance_px, _LAST_RESORT // 3) * 3, np.uint8)


def _disc(radius: int) -> Mask:
    return np.asarray(cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2), np.uint8)
