"""Whether two frames can show the same scene, given noise, clipping and slight misalignment."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ..align.geometry import binning, in_coordinates, inverse
from ..image import Floats
from ..kernels import f32, kernel
from ..spill import borrowed
from .shot import Shot

Mask = NDArray[np.uint8]

_SIGMAS = 4.0
_TOLERANCES = {True: (0.04, 0.08), False: (0.16, 0.2)}
"""For linear frames and for others: the least share of the level, and of the local contrast, that
a still scene may differ by."""
_MOST_INFLATION = (4.0, 2.0, 3.0)
_MOVED_EDGES = f32(5)
_GENTLE = 0.6
_SHOULDER = 0.92
"""Above this level a tone curve is so flat that a code is only a lower bound."""
_MIXED_BOUND = 0.8
"""A camera's matrix lifts one channel when another clips, so such a bound must be lowered."""


@dataclass(frozen=True)
class View:
    """Radiance (y, x, channel) in the reference's geometry. Infinite variance marks a bound."""

    radiance: Floats
    variance: Floats


def _flat(view: View) -> tuple[Floats, Floats]:
    channels = view.radiance.shape[2]
    return view.radiance.reshape(-1, channels), view.variance.reshape(-1, channels)


def view_of(shot: Shot, *, lenient: bool) -> tuple[View, Mask | None]:
    """Lenient suits the frames that hold the highlights, where a false ghost would cost most."""
    preview = shot.preview
    top = _SHOULDER * shot.clip if lenient and not shot.frame.linear else shot.usable_level
    with borrowed(preview.mean) as mean, borrowed(preview.peak) as peak:
        light, clipped = shot.light_of(mean), (peak >= top).view(np.uint8)
        covered = None if preview.covered is None else preview.covered.view(np.uint8)
        if shot.moved:
            present = np.ones(mean.shape[:2], np.uint8) if covered is None else covered
            covered = (_aligned(255 * present, shot, cv2.BORDER_CONSTANT) == 255).view(np.uint8)
            light, clipped = _aligned(light, shot), _aligned(255 * clipped, shot)
        # Binning averages a sensor's noise, but not the errors of a tone curve.
        samples = max(preview.factor**2 / 4, 1) if shot.frame.linear else 1
        view = View(np.empty_like(light), np.empty_like(light))
        noise = (f32(shot.noise.shot / samples), f32(shot.noise.floor / samples))
        flags = clipped.reshape(-1, light.shape[2])
        together = shot.frame.pattern is None
        _to_radiance(
            light.reshape(flags.shape),
            flags,
            together,
            *noise,
            f32(1 / shot.exposure),
            *_flat(view),
        )
    if covered is not None:
        view.radiance[covered == 0], view.variance[covered == 0] = 0, np.inf
    return view, covered


def _aligned(image: NDArray[Any], shot: Shot, border: int = cv2.BORDER_REPLICATE) -> NDArray[Any]:
    motion = in_coordinates(shot.alignment.motion, inverse(binning(shot.preview.factor)))
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    warped = cv2.warpPerspective(image, motion, image.shape[1::-1], None, flags, border)
    return warped.reshape(image.shape)


def even_out(view: View, guide: View) -> None:
    """Take out, in place, gentle differences over wide areas: glare, clouds, a new white balance.

    Merged, they blend unseen; cut out as ghosts, they would leave an edge.
    """
    sparse = np.s_[::8, ::8]
    expected, variance = guide.radiance[sparse], guide.variance[sparse] + view.variance[sparse]
    excess = (view.radiance[sparse] - expected) / (np.abs(expected) + np.sqrt(variance))
    gentle = (np.isfinite(variance) & (np.abs(excess) < _GENTLE)).astype(np.float32)
    total, weight = (cv2.GaussianBlur(plane, (0, 0), 3) for plane in (excess * gentle, gentle))
    gain = cv2.resize(1 / (1 + total / (weight + 0.1)), view.radiance.shape[1::-1])
    view.radiance[:] *= gain.reshape(view.radiance.shape)


def surprise_at(guide: View, view: View, shot: Shot) -> Floats:
    """(y, x): the squared difference over what a still scene allows, in the worst channel."""
    frame, channels = shot.frame, guide.radiance.shape[2]
    if frame.linear and shot.moved:
        # A binned frame is aliased, so moving it is far from exact at edges.
        contrast = _MOVED_EDGES * np.maximum(*(_contrast(v.radiance, 3) for v in (guide, view)))
    elif frame.linear:
        contrast = _contrast(guide.radiance, 3)
    else:
        # Sharpening and chroma subsampling spread an edge further, and into every channel. Where
        # the guide is clipped, only the other frame shows how steep the edge is.
        steepest = _contrast(np.maximum(extremes(guide)[1], extremes(view)[1]), 5)
        contrast = np.asarray(cv2.merge([steepest] * channels), np.float32)
    contrast = contrast.reshape(-1, channels)
    arrays = (*_flat(guide), *_flat(view), contrast)
    scales = _calibrated(
        np.array([_SIGMAS, *_TOLERANCES[frame.linear]]), *(a[:: len(a) // 9973 | 1] for a in arrays)
    )
    surprise = np.empty(guide.radiance.shape[:2], np.float32)
    _compare(*arrays, scales.astype(np.float32), frame.pattern is None, surprise.ravel())
    return surprise


def _contrast(image: Floats, side: int) -> Floats:
    box = np.ones((side, side), np.uint8)
    return np.asarray(cv2.morphologyEx(image, cv2.MORPH_GRADIENT, box), np.float32)


def _calibrated(
    scales: NDArray[Any],
    guide: Floats,
    doubt: Floats,
    seen: Floats,
    noise: Floats,
    contrast: Floats,
) -> NDArray[Any]:
    """Widen each tolerance if most places where it rules need that; most places are still."""
    valid = np.isfinite(doubt + noise)
    terms = np.array([np.sqrt(doubt + noise)[valid], np.abs(guide[valid]), contrast[valid]])
    terms = terms * scales[:, None]
    excess = np.abs(seen - guide)[valid] / np.sqrt((terms**2).sum(axis=0))
    ruling = terms.argmax(axis=0)
    typical = [np.median(excess[ruling == k]) if (ruling == k).sum() > 300 else 0 for k in range(3)]
    return np.asarray(scales * np.clip(_SIGMAS * 1.48 * np.array(typical), 1, _MOST_INFLATION))


def is_bound(view: View) -> Mask:
    total = cv2.transform(view.variance, np.ones((1, view.variance.shape[2])))
    return np.isinf(total).view(np.uint8).reshape(view.variance.shape[:2])


def extremes(view: View) -> tuple[Floats, Floats]:
    """The weakest and the strongest channel."""
    channels = [np.asarray(plane, np.float32) for plane in cv2.split(view.radiance)]
    return reduce(np.minimum, channels), reduce(np.maximum, channels)


def absorb(guide: View, view: View, trusted: Mask) -> None:
    """Let the guide learn, in place, from the trusted part of a view."""
    _absorb(*_flat(guide), *_flat(view), trusted.ravel())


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
            radiance[i, c] = light[i, c] * gain * (f32(_MIXED_BOUND) if spoilt else f32(1))


@kernel
def _compare(
    guide: Floats,
    doubt: Floats,
    seen: Floats,
    noise: Floats,
    contrast: Floats,
    scales: Floats,
    together: bool,
    surprise: Floats,
) -> None:
    last = guide.shape[1] - 1
    for i in range(len(guide)):
        worst = f32(0)
        strongest = max(guide[i, 0], guide[i, last // 2], guide[i, last])
        strongest_seen = max(seen[i, 0], seen[i, last // 2], seen[i, last])
        # Once mixed channels have clipped, their proportions are lost.
        colourless = together and doubt[i, 0] + noise[i, 0] == np.inf
        # A weak channel inherits the errors of the strong ones.
        least = strongest if colourless else f32(0.3) * strongest
        for c in range(last + 1):
            difference, variance = (
                strongest_seen - strongest if colourless else seen[i, c] - guide[i, c],
                f32(0),
            )
            if doubt[i, c] == np.inf:
                difference = min(difference, f32(0))
            else:
                variance += doubt[i, c]
            if noise[i, c] == np.inf:
                difference = max(difference, f32(0))
            else:
                variance += noise[i, c]
            level, edge = scales[1] * max(guide[i, c], least), scales[2] * contrast[i, c]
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
