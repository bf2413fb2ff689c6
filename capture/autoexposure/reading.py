"""The few numbers that one probe frame yields."""

from dataclasses import dataclass

import numpy as np

from ...config.camera import AutoExposureSettings
from ...pipeline.colour import srgb_to_linear
from ...pipeline.decode.frame import Frame
from ...pipeline.image import Doubles, Floats
from ...pipeline.merge.noise import block_statistics
from .light import Rung

POOLS = (1, 2, 4, 8)
"""Sides of the squares over which shadows are also averaged, to see them through noise."""

# Cameras' curves flatten, and compression blurs, the last few codes of a JPEG.
_CURVED_CLIP = float(srgb_to_linear(250 / 255))
_RAW_CLIP = 0.98
_LOWEST_RAW_CLIP = 0.55
# Aim inside the allowed share: noise and shake move the edge of a highlight.
_SHARE_MARGIN = 0.8
_SAMPLES = 60_000


@dataclass(frozen=True, eq=False)
class Reading:
    rung: Rung
    is_linear: bool
    clip_level: float
    clipped_share: float
    highlight_level: float
    """The level, in the brightest channel, above which lies the share that may clip."""
    shadow_levels: tuple[float, ...]
    """The green level below which lies the share that may be noisy, for each of `POOLS`."""
    sample: Floats
    """Single green levels on a sparse grid, the same in every probe."""
    samples_per_cell: int
    """How many independent green samples each value of `shadow_levels[0]` averages."""
    blocks: Doubles | None
    """Statistics from which to fit a RAW file's noise."""
    code_step: float

    @property
    def holds_highlights(self) -> bool:
        return self.highlight_level < self.clip_level


def read_probe(frame: Frame, rung: Rung, settings: AutoExposureSettings) -> Reading:
    peak, green, greens = cell_levels(frame)
    clip_level = clip_level_of(frame, peak)
    held_share = 1 - _SHARE_MARGIN * settings.clipped_percent / 100
    pooled = (_pooled(green, side) for side in POOLS)
    return Reading(
        rung=rung,
        is_linear=frame.linear,
        clip_level=clip_level,
        clipped_share=float(np.mean(peak >= clip_level)),
        highlight_level=float(np.quantile(peak, held_share, method="higher")),
        shadow_levels=tuple(float(np.percentile(v, settings.shadow_percent)) for v in pooled),
        sample=_sparse_greens(frame),
        samples_per_cell=greens if frame.linear else 1,
        blocks=block_statistics(frame) if frame.linear else None,
        code_step=1 / frame.span,
    )


def clip_level_of(frame: Frame, peak: Floats) -> float:
    return _raw_clip_level(peak) if frame.linear else _CURVED_CLIP


def cell_levels(frame: Frame, stride: int = 1) -> tuple[Floats, Floats, int]:
    """Of every `stride`th cell, the highest and the mean green level; and the count of greens."""
    cell = frame.cell
    side = len(cell) * stride
    rows, columns = (length // side * side for length in frame.shape)
    black = np.broadcast_to(frame.black, cell.shape)
    peak = np.zeros((rows // side, columns // side), np.float32)
    green, greens = np.zeros_like(peak), 0
    for (y, x, plane), channel in np.ndenumerate(cell):
        codes = frame.codes[y:rows:side, x:columns:side, plane]
        levels = (codes - black[y, x, plane]) / np.float32(frame.span)
        np.maximum(peak, levels, out=peak)
        if channel == cell.max() // 2:
            green += levels
            greens += 1
    green /= greens
    if not frame.linear:
        peak, green = srgb_to_linear(peak), srgb_to_linear(green)
    return peak, green, greens


def _sparse_greens(frame: Frame) -> Floats:
    cell = frame.cell
    y, x, plane = np.argwhere(cell == cell.max() // 2)[0]
    step = len(cell) * (int(np.sqrt(np.prod(frame.shape) / _SAMPLES) / len(cell)) | 1)
    codes = frame.codes[y::step, x::step, plane].ravel()
    levels = np.asarray((codes - frame.channel_black[cell.max() // 2]) / frame.span, np.float32)
    return levels if frame.linear else srgb_to_linear(levels)


def _raw_clip_level(peak: Floats) -> float:
    """Many sensors clip below the white that they claim; samples then pile up at the top."""
    top = float(peak.max())
    at_top = np.count_nonzero(peak > 0.997 * top)
    just_below = np.count_nonzero(peak > 0.97 * top) - at_top
    is_pile = top > _LOWEST_RAW_CLIP and at_top >= max(int(just_below), 3)
    return _RAW_CLIP * (min(top, 1.0) if is_pile else 1.0)


def _pooled(levels: Floats, side: int) -> Floats:
    side = min(side, *levels.shape)
    rows, columns = (length // side for length in levels.shape)
    squares = levels[: rows * side, : columns * side].reshape(rows, side, columns, side)
    return np.asarray(squares.mean(axis=(1, 3)))
