"""Binned frames. Whatever concerns a whole frame is decided on these, which is far quicker."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..decode.frame import Frame
from ..image import Floats
from ..kernels import at, f32, inline, kernel
from ..spill import borrowed

_MOST_PIXELS = 1_000_000


@dataclass(frozen=True, eq=False)
class Preview:
    """Levels over blocks of `factor` × `factor` pixels."""

    factor: int
    mean: Floats
    """(y, x, channel)."""
    peak: Floats
    """(y, x, channel): the highest sample, which tells whether any was clipped."""
    covered: NDArray[np.bool_] | None
    """(y, x): where the whole block holds picture, if it does not everywhere."""


def least_factor(frame: Frame) -> int:
    """The smallest block that holds every channel."""
    return len(frame.cell)


def make_preview(frame: Frame, factor: int | None = None, ceiling: float = np.inf) -> Preview:
    """Bin to about a megapixel, or by `factor`. Levels are first limited to `ceiling`."""
    cell, (height, width) = frame.cell, frame.shape
    if factor is None:
        steps = math.ceil(math.sqrt(height * width / _MOST_PIXELS) / len(cell))
        factor = len(cell) * min(steps, max(min(height, width) // len(cell), 1))
    shape = height // factor, width // factor
    black, scale = frame.channel_black, f32(1 / frame.span)
    total, peak = np.zeros((2, *shape, len(black)), np.float32)
    channels = np.tile(cell, (1, factor // cell.shape[1], 1)).reshape(len(cell), -1)
    counts = np.bincount(channels.ravel()) * (factor // len(cell))
    with borrowed(frame.codes) as codes:
        top_code = f32(black.mean() + ceiling * frame.span)
        _bin(codes.reshape(height, -1), channels, factor, top_code, total, peak)
    # Rows of channels make NumPy's inner loops long.
    for plane, gain in ((total, 1 / counts), (peak, np.ones(len(black)))):
        rows = plane.reshape(shape[0], -1)
        rows *= np.tile((gain * scale).astype(np.float32), shape[1])
        rows -= np.tile(black * scale, shape[1])
    covered = None
    if frame.coverage is not None:
        blocks = frame.coverage[: shape[0] * factor, : shape[1] * factor]
        covered = np.asarray(blocks.reshape(shape[0], factor, shape[1], factor).all(axis=(1, 3)))
    return Preview(factor, total, peak, covered)


@kernel
def _bin(
    codes: NDArray[Any],
    channels: NDArray[np.uint8],
    factor: int,
    top_code: np.float32,
    total: Floats,
    peak: Floats,
) -> None:
    period, block = channels.shape
    width = total.shape[1]
    sums, highs = np.empty(width * block, np.float32), np.empty(width * block, np.float32)
    for y in range(len(total)):
        for phase in range(period):
            for i in range(sums.size):
                sums[i] = highs[i] = 0
            for row in range(y * factor + phase, (y + 1) * factor, period):
                line = codes[row]
                for i in range(sums.size):
                    code = f32(line[i])
                    sums[i] += top_code if code > top_code else code
                    highs[i] = code if code > highs[i] else highs[i]
            _bin_line(sums, highs, channels[phase], block * period // factor, total[y], peak[y])


@inline
def _bin_line(sums: Floats, highs: Floats, channels: Any, cell: int, total: Any, peak: Any) -> None:
    """Sliding sums vectorise, which is quicker than summing only the blocks that are needed."""
    block = len(channels)
    count = sums.size - block + cell
    slid_sums, slid_highs = sums[:count].copy(), highs[:count].copy()
    for offset in range(cell, block, cell):
        for i in range(count):
            slid_sums[i] += at(sums, i + offset)
            high = at(highs, i + offset)
            slid_highs[i] = high if high > slid_highs[i] else slid_highs[i]
    for k in range(cell):
        c = channels[k]
        for x in range(len(total)):
            total[x, c] += at(slid_sums, x * block + k)
            high = at(slid_highs, x * block + k)
            peak[x, c] = high if high > peak[x, c] else peak[x, c]
