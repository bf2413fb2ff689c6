"""Finds what moved, so that the result shows it once, as the reference frame saw it.

A *guide* starts as the reference frame. The other frames, nearest exposure first, are compared with
it, lose their trust wherever they differ by more than noise explains, and join it elsewhere. A
clipped sample is a lower bound, not a value. So where the reference is clipped or lost in noise, the
first frame that can see sets the scene, and the rest must agree with that one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ..align.geometry import binning, in_coordinates
from ..image import Floats
from ..kernels import f32, kernel
from ..spill import borrowed
from .shot import Shot

Mask = NDArray[np.uint8]

_SIGMAS = 4.0
_TOLERANCES = {True: (0.04, 0.08), False: (0.16, 0.2)}
"""For linear frames and for others: the least share of the level, and of the local contrast, that
a still scene may differ by."""
_MOST_INFLATION = 4.0
_LAST_RESORT = 1
"""The trust of a darker frame beside a ghost: it counts only if every other frame is clipped."""


@dataclass(frozen=True)
class _View:
    """Radiance (y, x, channel) in the reference's geometry. Infinite variance marks a bound."""

    radiance: Floats
    variance: Floats


def distrust_motion(shots: Sequence[Shot], reference: int) -> list[Shot]:
    """Return the shots, darkest first, each with a map of its trust if it has any ghost."""
    result = list(shots)
    if len(shots) == 1 or min(shots[0].preview.mean.shape[:2]) < 3:
        return result
    guide = _view(shots[reference])[0]
    for k in (*reversed(range(reference)), *range(reference + 1, len(shots))):
        view, covered = _view(shots[k])
        surprise = _surprise(guide, view, _TOLERANCES[shots[k].frame.linear])
        if covered is not None:
            surprise *= covered
        moving = _regions(surprise)
        if k != len(shots) - 1:
            trusted = 1 - moving if covered is None else (1 - moving) * covered
            _absorb(*_flat(guide), *_flat(view), trusted.ravel())
        if moving.any():
            trust = _feathered(moving)
            if k < reference:
                trust[(trust == 0) & (surprise < 1)] = _LAST_RESORT
            result[k] = replace(shots[k], trust=trust)
    return result


def _flat(view: _View) -> tuple[Floats, Floats]:
    channels = view.radiance.shape[2]
    return view.radiance.reshape(-1, channels), view.variance.reshape(-1, channels)


def _view(shot: Shot) -> tuple[_View, Mask | None]:
    preview = shot.preview
    with borrowed(preview.mean) as mean, borrowed(preview.peak) as peak:
        light, clipped = shot.light_of(mean), (peak >= shot.usable_level).view(np.uint8)
        covered = None if preview.covered is None else preview.covered.view(np.uint8)
        if shot.moved:
            present = np.ones(mean.shape[:2], np.uint8) if covered is None else covered
            covered = (_aligned(255 * present, shot, cv2.BORDER_CONSTANT) == 255).view(np.uint8)
            light, clipped = _aligned(light, shot), _aligned(255 * clipped, shot)
        # Binning averages a sensor's noise, but not the errors of a tone curve.
        samples = max(preview.factor**2 / 4, 1) if shot.frame.linear else 1
        view = _View(np.empty_like(light), np.empty_like(light))
        noise = (f32(shot.noise.shot / samples), f32(shot.noise.floor / samples))
        flags = clipped.reshape(-1, light.shape[2])
        together = shot.frame.pattern is None
        _to_radiance(light.reshape(flags.shape), flags, together, *noise, f32(1 / shot.exposure), *_flat(view))
    if covered is not None:
        view.radiance[covered == 0], view.variance[covered == 0] = 0, np.inf
    return view, covered


def _aligned(image: NDArray[Any], shot: Shot, border: int = cv2.BORDER_REPLICATE) -> NDArray[Any]:
    motion = in_coordinates(shot.alignment.motion, np.linalg.inv(binning(shot.preview.factor)))
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    warped = cv2.warpPerspective(image, motion, image.shape[1::-1], None, flags, border)
    return warped.reshape(image.shape)


def _surprise(guide: _View, view: _View, tolerances: tuple[float, float]) -> Floats:
    """(y, x): the squared difference over what a still scene allows, in the worst channel."""
    contrast = cv2.morphologyEx(guide.radiance, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    contrast = contrast.reshape(-1, guide.radiance.shape[2])
    arrays = (*_flat(guide), *_flat(view), contrast)
    scales = _calibrated(np.array([_SIGMAS, *tolerances]), *(a[:: len(a) // 9973 | 1] for a in arrays))
    surprise = np.empty(guide.radiance.shape[:2], np.float32)
    _compare(*arrays, scales.astype(np.float32), surprise.ravel())
    return surprise


def _calibrated(
    scales: NDArray[Any], guide: Floats, doubt: Floats, seen: Floats, noise: Floats, contrast: Floats
) -> NDArray[Any]:
    """Widen each tolerance if most of the places where it rules need that; most places are still."""
    valid = np.isfinite(doubt + noise)
    terms = np.array([np.sqrt(doubt + noise)[valid], np.abs(guide[valid]), contrast[valid]])
    terms = terms * scales[:, None]
    excess = np.abs(seen - guide)[valid] / np.sqrt((terms**2).sum(axis=0))
    ruling = terms.argmax(axis=0)
    typical = [np.median(excess[ruling == k]) if (ruling == k).sum() > 300 else 0 for k in range(3)]
    return np.asarray(scales * np.clip(_SIGMAS * 1.48 * np.array(typical), 1, _MOST_INFLATION))


def _regions(surprise: Floats) -> Mask:
    """Whole objects: what is plainly different, with what is somewhat different around it."""
    smooth = cv2.blur(np.minimum(surprise, 4), (3, 3))
    if smooth.max() <= 1:
        return np.zeros(surprise.shape, np.uint8)
    count, labels = cv2.connectedComponents((smooth > 0.4).view(np.uint8))
    seeded = np.zeros(count, np.uint8)
    seeded[labels[smooth > 1]] = 1
    # Parts of an object match what is behind it by chance, and its edges are blurred.
    closed = cv2.morphologyEx(seeded[labels], cv2.MORPH_CLOSE, _disc(4))
    return np.asarray(cv2.dilate(closed, _disc(1)), np.uint8)


def _feathered(moving: Mask) -> Mask:
    """0 on the ghosts, rising smoothly to 255 around them."""
    still = cv2.blur(255 - 255 * cv2.dilate(moving, _disc(2)), (5, 5))
    # The square delays the rise, as a longer exposure's weight makes up for much distrust.
    return np.asarray(cv2.multiply(still, still, scale=1 / 255) * (1 - moving), np.uint8)


def _disc(radius: int) -> Mask:
    return np.asarray(cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2), np.uint8)


@kernel
def _to_radiance(
    light: Floats,
    clipped: Mask,
    together: bool,
    shot: np.float32,
    floor: np.float32,
    gain: np.float32,
    radiance: Floats,
    variance: Floats,
) -> None:
    last = light.shape[1] - 1
    for i in range(len(light)):
        # Outside a mosaic, channels have been mixed: one that clips spoils the others.
        spoilt = together and (clipped[i, 0] | clipped[i, last // 2] | clipped[i, last]) > 0
        for c in range(last + 1):
            noise = (shot * max(light[i, c], f32(0)) + floor) * gain * gain
            variance[i, c] = np.inf if spoilt or clipped[i, c] else noise
            radiance[i, c] = f32(0) if spoilt and not clipped[i, c] else light[i, c] * gain


@kernel
def _compare(
    guide: Floats,
    doubt: Floats,
    seen: Floats,
    noise: Floats,
    contrast: Floats,
    scales: Floats,
    surprise: Floats,
) -> None:
    last = guide.shape[1] - 1
    for i in range(len(guide)):
        worst = f32(0)
        # A weak channel inherits the errors of the strong ones.
        strongest = f32(0.3) * max(guide[i, 0], guide[i, last // 2], guide[i, last])
        for c in range(last + 1):
            difference, variance = seen[i, c] - guide[i, c], f32(0)
            if doubt[i, c] == np.inf:
                difference = min(difference, f32(0))
            else:
                variance += doubt[i, c]
            if noise[i, c] == np.inf:
                difference = max(difference, f32(0)) if seen[i, c] > 0 else f32(0)
            else:
                variance += noise[i, c]
            level, edge = scales[1] * max(guide[i, c], strongest), scales[2] * contrast[i, c]
            allowed = scales[0] * scales[0] * variance + level * level + edge * edge + f32(1e-30)
            worst = max(worst, difference * difference / allowed)
        surprise[i] = worst


@kernel
def _absorb(guide: Floats, doubt: Floats, seen: Floats, noise: Floats, trusted: Mask) -> None:
    for i in range(len(guide)):
        for c in range(guide.shape[1] if trusted[i] else 0):
            if noise[i, c] == np.inf:
                if doubt[i, c] == np.inf:
                    guide[i, c] = max(guide[i, c], seen[i, c])
            elif doubt[i, c] == np.inf:
                guide[i, c], doubt[i, c] = seen[i, c], noise[i, c]
            else:
                share = doubt[i, c] / (doubt[i, c] + noise[i, c])
                guide[i, c] += share * (seen[i, c] - guide[i, c])
                doubt[i, c] *= f32(1) - share
