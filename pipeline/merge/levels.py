"""What the distribution of a frame's levels tells, without any alignment."""

import math
from collections.abc import Sequence

import numpy as np

from ..decode.frame import Frame
from ..image import Doubles, Floats
from ..spill import borrowed

_SAMPLES = 150_000
_LEAST_PILE = 12
RANKS = 1 / (1 + np.exp(-np.linspace(-6, 9, 241)))
"""Quantiles from 0.25 % to 99.99 %, dense in the tails, where a night scene has all its detail."""


def sample_levels(frame: Frame) -> Floats:
    """(channel, n): levels on a regular grid, sorted."""
    cell, (height, width) = frame.cell, frame.shape
    period = len(cell)
    # An odd step does not lock on to patterns such as JPEG's blocks.
    step = period * (int(math.sqrt(height * width / _SAMPLES) / period) | 1)
    black = np.broadcast_to(frame.black, cell.shape)
    channels = []
    for channel in range(cell.max() + 1):
        y, x, plane = np.argwhere(cell == channel)[0]
        grid = np.s_[y : height - period + y + 1 : step, x : width - period + x + 1 : step]
        with borrowed(frame.codes) as codes:
            chosen = codes[:, :, plane][grid].copy()
        if frame.coverage is not None and frame.coverage[grid].any():
            chosen = chosen[frame.coverage[grid] > 0]
        # For integers "stable" is a radix sort, which takes a tenth of the time.
        chosen = np.sort(chosen, None, "stable" if chosen.dtype.kind == "u" else None)
        channels.append((chosen.astype(np.float32) - black[y, x, plane]) / np.float32(frame.span))
    return np.stack(channels)


def quantiles(levels: Floats) -> Doubles:
    """(channel, len(RANKS) - 1): the mean level between ranks, which is finer than one code."""
    edges = np.minimum((RANKS * levels.shape[1]).astype(int), levels.shape[1] - 1)
    counts = np.maximum(np.diff(edges), 1)
    return np.asarray(np.add.reduceat(levels, edges, axis=1, dtype=float)[:, :-1] / counts)


def brightness(levels: Floats) -> float:
    """A score that puts the frames of one scene in the order of their exposures."""
    return float(quantiles(levels).mean())


def find_clip(samples: Sequence[Floats], highest: float = 1.0) -> float:
    """The level at which frames of one camera and ISO, darkest first, really clip.

    Many sensors saturate below their tagged white. That shows as a pile of samples with next to
    nothing above it, and so does an evenly lit patch; hence the demand for more evidence.
    """
    piles = []
    for channel in range(len(samples[0])):
        tops = [_pile(levels[channel]) for levels in samples]
        for place, top in enumerate(tops):
            if top is None or any(
                _exceeds(s[channel], samples[place][channel], top) for s in samples
            ):
                continue
            repeats = sum(other is not None and abs(other / top - 1) < 0.01 for other in tops)
            is_summit = not any(_exceeds(s, samples[place][channel], top) for s in samples)
            # A mistake in any but the darkest frame only hands a patch over to a darker frame.
            harmless = place > 0 and tops[0] is None
            approached = _count(samples[place][channel], 0.85 * top, 0.97 * top) >= _LEAST_PILE
            if (repeats > 1 and (approached or is_summit)) or (
                top > 0.5 and is_summit and (harmless or approached)
            ):
                piles.append(top)
    return min([highest, *piles])


def _count(levels: Floats, low: float, high: float) -> int:
    start, stop = np.searchsorted(levels, np.array([low, high], np.float32))
    return int(stop - start)


def _exceeds(levels: Floats, piled: Floats, top: float) -> bool:
    """Whether more lies above a pile than hot pixels explain."""
    above = sum(_count(row, 1.02 * top, np.inf) for row in np.atleast_2d(levels))
    return above > min(0.1 * _count(piled, 0.99 * top, 1.01 * top), 2e-3 * levels.size)


def _pile(levels: Floats) -> float | None:
    """The level of a spike at the top of a sorted sample."""
    # The second try looks under hot pixels.
    for spared in (_LEAST_PILE // 2, _LEAST_PILE + len(levels) // 500):
        top = float(levels[max(len(levels) - spared, 0)])
        if top < 0.01:
            return None
        mass = _count(levels, 0.985 * top, 1.005 * top)
        if mass >= _LEAST_PILE and mass > 1.5 * _count(levels, 0.905 * top, 0.985 * top):
            start = np.searchsorted(levels, np.float32(0.985 * top))
            if _count(levels, 1.005 * top, 1.05 * top) < mass / 4:
                return float(levels[start + mass // 2])
    return None
