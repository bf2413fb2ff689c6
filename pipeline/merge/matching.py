"""Levels at which two frames show the same light. Exposure ratios and curves come from these."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..align.geometry import apply, binning, in_coordinates, inverse
from ..image import Doubles, Floats
from ..spill import borrowed
from .levels import RANKS, quantiles
from .shot import Shot

_POINTS = 30_000
_BINS = 48
_MOST_VOTES = 200
"""Errors are shared between samples, so a level gains little from having more than this."""


@dataclass(frozen=True)
class Matches:
    """For each channel (channel, n): a level in the darker frame, one in the brighter, a weight."""

    dark: Doubles
    bright: Doubles
    weight: Doubles


def by_rank(dark: Shot, bright: Shot) -> Matches:
    """Match equal quantiles (Grossberg and Nayar 2003), which needs no alignment."""
    low, high = quantiles(dark.levels), quantiles(bright.levels)
    votes = np.minimum(np.diff(RANKS) * dark.levels.shape[1], _MOST_VOTES)
    return Matches(low, high, votes * (high < bright.usable_level) * (low < dark.usable_level))


def by_place(dark: Shot, bright: Shot) -> Matches:
    """Match the same smooth places in aligned frames, leaving out any that are clipped."""
    points = grid_points(bright)
    (low, low_usable), (high, high_usable) = (
        seen_at(shot, bright, points) for shot in (dark, bright)
    )
    weight = (low_usable & high_usable) * smoothness(bright, points)
    return Matches(low.T.astype(float), high.T.astype(float), np.tile(weight, (low.shape[1], 1)))


def summarised(matches: Matches) -> Matches:
    """Reduce matches to medians spread over all levels, which ghosts and noise do not move."""
    summary = np.zeros((3, len(matches.dark), _BINS))
    for c, (dark, bright, weight) in enumerate(
        zip(matches.dark, matches.bright, matches.weight, strict=True)
    ):
        # Binning by either frame alone would let its noise bend the result.
        bins = np.sqrt(np.clip((dark + bright) / 2, 0, 0.9999)) * _BINS
        bins = np.where(weight > 0, bins, _BINS).astype(np.uint8)
        order = np.argsort(bins, kind="stable")
        for b, members in enumerate(np.split(order, np.cumsum(np.bincount(bins))[:-1])[:_BINS]):
            if len(members) >= 5:
                summary[:, c, b] = _typical(dark[members], bright[members], weight[members])
    return Matches(*summary)


def grid_points(shot: Shot) -> Doubles:
    """(2, n): a regular grid on a shot's preview."""
    height, width = shot.preview.mean.shape[:2]
    step = max(int(np.sqrt(height * width / _POINTS)), 1)
    y, x = np.mgrid[0:height:step, 0:width:step]
    return np.array([x.ravel(), y.ravel()], float)


def seen_at(shot: Shot, origin: Shot, points: Doubles) -> tuple[Floats, np.ndarray]:
    """A shot's levels (n, channel) at points of another's preview, and which are usable."""
    motion = shot.alignment.motion @ inverse(origin.alignment.motion)
    moved = apply(in_coordinates(motion, inverse(binning(shot.preview.factor))), points)
    mean, peak = _remap(shot.preview.mean, moved), _remap(shot.preview.peak, moved)
    height, width = shot.preview.mean.shape[:2]
    usable = (moved >= -0.01).all(axis=0) & (moved[0] < width - 0.99) & (moved[1] < height - 0.99)
    usable &= (peak < shot.usable_level).all(axis=1)
    if shot.preview.covered is not None:
        usable &= _remap(shot.preview.covered.astype(np.float32), moved)[:, 0] > 0.99
    return mean, usable


def smoothness(shot: Shot, points: Doubles) -> Doubles:
    """1 at the points of a preview where it is flat, falling at edges, where errors are large."""
    around = [points + offset for offset in np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])[..., None]]
    with borrowed(shot.preview.mean) as mean:
        green = np.ascontiguousarray(mean[:, :, mean.shape[2] // 2])
    values = np.array([_remap(green, p)[:, 0] for p in around])
    contrast = np.ptp(values, axis=0) / (np.abs(values.mean(axis=0)) + 0.02)
    return np.asarray(1 / (1 + (contrast / 0.1) ** 2), float)


def weighted_median(values: Doubles, weights: Doubles) -> float:
    """The value with half the weight on either side."""
    order = np.argsort(values)
    running = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(running, running[-1] / 2)]])


def _typical(dark: Doubles, bright: Doubles, weight: Doubles) -> tuple[float, float, float]:
    gap = bright - dark
    off = np.abs(gap - weighted_median(gap, weight))
    spread = 1.48 * weighted_median(off, weight) + 0.5 / 255
    weight = weight * (off < 2.5 * spread)
    total = weight.sum()
    votes = min(total, _MOST_VOTES) / (1 + (spread / 0.02) ** 2)
    return dark @ weight / total, bright @ weight / total, votes


def _remap(image: Floats, points: Doubles) -> Floats:
    count = points.shape[1]
    # OpenCV wants the points as an image of limited width.
    x, y = (np.resize(axis, (-(-count // 1024), 1024)).astype(np.float32) for axis in points)
    with borrowed(image):
        values = cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return np.asarray(values, np.float32).reshape(x.size, -1)[:count]
