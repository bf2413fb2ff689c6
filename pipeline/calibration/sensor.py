"""Measuring a sensor from RAW frames of a still scene: the photon transfer method.

Two frames of one scene differ, once scaled to each other, by noise alone. The variance of that
difference grows with the level: its slope is the gain, and its start the read noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np
from numpy.typing import NDArray

from ...config.errors import InputError
from ..decode.frame import Frame
from ..image import Doubles, Floats
from ..merge.corrections import same_colour_neighbours
from ..merge.noise import fit_variances

_BLOCK = 8
_BLOCKS_A_SIDE = 64
_MEDIAN_OF_VARIANCES = 1 - 2 / (3 * (_BLOCK**2 - 1))
_HOT_SIGMAS = 8


@dataclass(frozen=True)
class Blocks:
    """Codes (channel, block, sample) from the same places in every frame of a camera."""

    codes: Floats

    @property
    def means(self) -> Doubles:
        """(channel, block)."""
        return np.asarray(self.codes.mean(axis=2, dtype=float))

    def below(self, clip_dn: float) -> NDArray[np.bool_]:
        """(channel, block): where no sample is clipped, at either end."""
        return np.asarray((self.codes.max(axis=2) < clip_dn) & (self.codes.min(axis=2) > 0))


def blocks_of(frame: Frame) -> Blocks:
    """Small blocks of one colour each, spread over the frame."""
    cell, period = frame.cell, len(frame.cell)
    sites = [n // period for n in frame.shape]
    if min(sites) < 4 * _BLOCK:
        raise InputError(f"{frame.name}: too small to measure noise on")
    y, x = (
        np.linspace(0, n - _BLOCK, min(_BLOCKS_A_SIDE, n // _BLOCK)).astype(int)[:, None]
        + range(_BLOCK)
        for n in sites
    )
    channels = []
    for channel in range(cell.max() + 1):
        y0, x0, plane = np.argwhere(cell == channel)[0]
        codes = frame.codes[
            y0 + period * y[:, None, :, None], x0 + period * x[None, :, None, :], plane
        ]
        channels.append(codes.reshape(-1, _BLOCK**2))
    return Blocks(np.array(channels, np.float32))


def black_level(frames: Sequence[Blocks], tagged_dn: Doubles, usable_dn: float) -> Doubles:
    """Each channel's black, from frames darkest first. It stays as tagged if they cannot tell."""
    if _is_unlit(frames[0], tagged_dn, usable_dn):
        return np.asarray(np.median(frames[0].means, axis=1))
    found = [_fixed_point(dark, bright, usable_dn) for dark, bright in pairwise(frames)]
    return next((black for black in found if black is not None), tagged_dn)


def photon_transfer(
    frames: Sequence[Blocks], black_dn: Doubles, usable_dn: float
) -> tuple[float, float]:
    """Gain in DN per electron, and read noise in DN."""
    rows = []
    for dark, bright in pairwise(frames):
        usable = dark.below(usable_dn) & bright.below(usable_dn)
        low, high = ((b.codes - black_dn[:, None, None])[usable] for b in (dark, bright))
        if len(low) == 0:
            continue
        low_mean, high_mean = (np.maximum(b.mean(axis=1), 0) for b in (low, high))
        lit = high_mean.mean() > 3 * np.median(high.std(axis=1)) or high_mean.max() > usable_dn / 50
        scale = low.sum() / high.sum() if lit else 1.0
        variance = (low - scale * high).var(axis=1, ddof=1) / (1 + scale**2)
        rows.append([(low_mean + scale**2 * high_mean) / (1 + scale**2), variance])
    level, variance = np.concatenate(rows, axis=1) if rows else np.empty((2, 0))
    bins = np.floor(2 * np.log2(level + 1))
    groups = [bins == b for b in np.unique(bins) if (bins == b).sum() >= 15]
    level, variance = (np.array([np.median(v[g]) for g in groups]) for v in (level, variance))
    if len(groups) < 3 or level.max() < usable_dn / 50 or level.max() < 8 * level.min():
        raise InputError(
            "the frames do not span enough levels to measure noise; "
            "shoot a still scene from a tripod, from nearly black to clipped"
        )
    # The square term takes up what a tremor of the tripod leaves of the scene.
    terms = np.array([np.ones_like(level), level, level**2])
    floor, gain, motion = fit_variances(terms, np.maximum(variance / _MEDIAN_OF_VARIANCES, 1 / 12))
    if motion * level.max() / 4 > gain:
        raise InputError("the frames differ by more than noise; keep camera, scene and light still")
    return float(gain), float(np.sqrt(max(floor, 1 / 12)))


def hot_pixels(
    frame: Frame, black_dn: float, gain: float, read_noise_dn: float
) -> set[tuple[int, int]]:
    """(x, y) of the samples that stand far above all around them. A lens cannot draw so fine."""
    step = len(frame.cell)
    ring = np.zeros((2 * step + 1,) * 2, np.uint8)
    ring[::step, ::step], ring[step, step] = 1, 0
    codes = frame.codes.astype(np.float32)
    around = cv2.dilate(codes, ring).reshape(codes.shape)
    level = np.maximum(around - black_dn, 0)
    limit = around + 0.3 * level + _HOT_SIGMAS * np.sqrt(gain * level + read_noise_dn**2)
    y, x = np.nonzero((codes > limit).any(axis=2))
    inside = (np.minimum(x, y) > 0) & (y < frame.shape[0] - 1) & (x < frame.shape[1] - 1)
    y, x = y[inside], x[inside]

    def excess(dx: int, dy: int) -> Floats:
        typical = np.median(same_colour_neighbours(frame, x + dx, y + dy), axis=0)
        return np.asarray((codes[y + dy, x + dx] - typical).max(axis=1, initial=-np.inf))

    beside = np.mean([excess(*offset) for offset in ((1, 0), (-1, 0), (0, 1), (0, -1))], axis=0)
    alone = beside < 0.1 * excess(0, 0)
    return set(zip(x[alone].tolist(), y[alone].tolist(), strict=True))


def _is_unlit(frame: Blocks, tagged_dn: Doubles, usable_dn: float) -> bool:
    """Whether a frame shows neither a scene nor a colour."""
    error_dn = np.median(frame.codes.std(axis=2)) / _BLOCK + 0.1
    low, middle, high = np.percentile(frame.means, (2, 50, 98), axis=1)
    offset_dn = middle - tagged_dn
    colourless = np.ptp(offset_dn) < 0.1 * np.abs(offset_dn).max() + 0.3
    return bool(
        (high - low).max() < 6 * error_dn and colourless and offset_dn.max() < usable_dn / 50
    )


def _fixed_point(dark: Blocks, bright: Blocks, usable_dn: float) -> Doubles | None:
    """The one code that exposure does not change, by a straight line through the blocks."""
    black = []
    for low, high, usable in zip(dark.means, bright.means, bright.below(usable_dn), strict=True):
        low, high = low[usable], high[usable]
        if len(low) < 50 or np.ptp(high) < usable_dn / 100:
            return None
        slope, start = np.polyfit(high, low, 1, w=1 / np.sqrt(high - high.min() + usable_dn / 100))
        if slope > 0.7:
            return None
        black.append(start / (1 - slope))
    return np.array(black)
