"""Exposure factors, vignetting and motion, measured once the views are equally blurred.

The merge's own estimates take the frames to be equally sharp and to vignette alike. Across
apertures neither holds, and what they leave over would pass for blur.
"""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import NDArray

from ..align.aligners import Alignment
from ..align.geometry import apply, binning, corners, in_coordinates
from ..image import Doubles, Floats
from ..kernels import f32, in_threads
from ..tiles import whole
from .matching import Matcher, Pair, convolved
from .views import GAIN_TERMS, View, gain_terms, grey

_SAMPLES = 40_000
_NEGLIGIBLE_PX = 0.12
_MOST_MOTION_PX = 2.0
"""In binned pixels. A linear fit cannot measure more."""
_RIDGE = 3.0


def harmonised(
    matcher: Matcher, blurs_px: Sequence[float], reference: int, *, gains: bool, motion: bool
) -> list[View]:
    """The views with their gains and motions corrected; the `reference`-th keeps scale and place.

    Vignetting is made that of the narrowest view, which has the least.
    """
    kernels = [matcher.kernels(blur) for blur in blurs_px]
    steps = in_threads(
        lambda k: _step(matcher, k, [own[k] for own in kernels]), range(len(matcher.pairs))
    )
    more_gain = np.cumsum([np.zeros((GAIN_TERMS, 3)), *(gain for gain, _ in steps)], axis=0)
    more_gain[:, 0] -= more_gain[reference, 0]
    flows = np.cumsum([np.zeros((3, 3)), *(flow for _, flow in steps)], axis=0)
    views = []
    for view, gain, flow in zip(matcher.views, more_gain, flows - flows[reference], strict=True):
        view = replace(view, gain=view.gain + gain) if gains else view
        change = in_coordinates(np.eye(3) + flow, binning(matcher.factor))
        views.append(_moved(view, change, matcher.factor) if motion else view)
    return views


def _moved(view: View, change: Doubles, factor: int) -> View:
    points = corners(whole(view.shape))
    if np.abs(apply(change, points) - points).max() > _MOST_MOTION_PX * factor:
        return view
    shots = []
    for shot in view.shots:
        motion = shot.alignment.motion @ change
        still = np.abs(apply(motion, points) - points).max() < _NEGLIGIBLE_PX * factor
        model = "homography" if shot.alignment.model == "homography" else "affine"
        shots.append(replace(shot, alignment=Alignment() if still else Alignment(motion, model)))
    return replace(view, shots=shots)


def _step(matcher: Matcher, k: int, kernels: Sequence[Floats]) -> tuple[Doubles, Doubles]:
    """From view k to the next: the gain's terms, and the affine motion less the identity."""
    pair, narrow, wide = matcher.pairs[k], matcher.seen[k], matcher.seen[k + 1]
    knee = f32(5 * matcher.views[k].noise_floor / matcher.factor)
    predicted = _best_prediction(pair, kernels)
    ours, theirs = (
        np.log(np.maximum(cv2.GaussianBlur(plane, (0, 0), 1), 0) + knee)
        for plane in (predicted, pair.wide)
    )
    stride = max(int(np.sqrt(ours.size / _SAMPLES)), 1)
    usable = (cv2.erode(pair.usable, np.ones((5, 5))) > 0) & (predicted > knee)
    rows, columns = (stride * axis for axis in np.nonzero(usable[::stride, ::stride]))
    gain, flow = np.zeros((GAIN_TERMS, 3)), np.zeros((3, 3))
    if len(rows) < 100:
        return gain, flow
    at, size = (rows, columns), max(ours.shape)
    terms = gain_terms(rows.astype(np.float32), columns.astype(np.float32), ours.shape)
    linearity = 1 - knee / np.exp(ours[at])
    down, across = (slope[at] for slope in np.gradient((ours + theirs) / 2))
    design = [term * linearity for term in terms]
    design += [-s * t for s in (across, down) for t in (columns / size, rows / size, 1)]
    solution = _robust_fit(np.transpose(design), (theirs - ours)[at])
    gain += solution[:GAIN_TERMS, None]
    gain[0] += _cast(narrow.rgb, wide.rgb, pair.usable)
    flow[:2] = solution[GAIN_TERMS:].reshape(2, 3) / (size, size, 1)
    return gain, flow


def _best_prediction(pair: Pair, kernels: Sequence[Floats]) -> Floats:
    """The narrow view, with each place given the blur that makes its detail most like the wide."""
    best, least = pair.narrow.copy(), np.full_like(pair.narrow, np.inf)
    for taps in kernels:
        predicted = convolved(pair.narrow, taps)
        gap = (predicted - pair.wide) / np.sqrt(pair.wide_variance + pair.narrow_variance)
        # Without its local mean, which an error of gain would add.
        detail = np.abs(gap - cv2.blur(gap, (9, 9))) * pair.usable
        cost = cv2.blur(detail, (15, 15))
        np.copyto(best, predicted, where=cost < least)
        np.minimum(least, cost, out=least)
    return best


def _cast(narrow: Floats, wide: Floats, usable: Floats) -> Doubles:
    """The logarithm of each channel's gain over that of grey, from blocks that blur cannot sway."""
    size = [max(n // 16, 1) for n in usable.shape[::-1]]
    blocks = [cv2.resize(p, size, interpolation=cv2.INTER_AREA) for p in (narrow, wide, usable)]
    good = (blocks[2] > 0.999) & (blocks[0].min(axis=2) > 0) & (blocks[1].min(axis=2) > 0)
    if good.sum() < 10:
        return np.zeros(3)
    before, after = (np.log(b[good] / grey(np.asarray(b))[good][:, None]) for b in blocks[:2])
    return np.asarray(np.median(after - before, axis=0), float)


def _robust_fit(design: NDArray[np.floating], target: Floats) -> Doubles:
    """Cauchy's loss. A ridge keeps at 0 what the picture cannot tell."""
    design, weight = design.astype(float), np.ones(len(target))
    spread = 0.1
    for _ in range(8):
        weighted = design.T * weight / spread**2
        ridge = _RIDGE**2 * np.eye(len(weighted))
        solution = np.linalg.solve(weighted @ design + ridge, weighted @ target)
        residual = target - design @ solution
        spread = 1.5 * float(np.median(np.abs(residual))) + 1e-4
        weight = 1 / (1 + (residual / (1.5 * spread)) ** 2)
    return np.asarray(solution, float)
