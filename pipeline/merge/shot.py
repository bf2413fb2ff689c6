"""A frame together with what the merge has learnt about it.

Three scales are in use. A *code* is what the file holds. A *level* is the code scaled so that black
is 0 and the tagged white is 1. *Light* is the level with any tone curve undone, again 0 to 1;
divided by the exposure, it is radiance.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..align.aligners import Alignment
from ..decode.frame import Frame
from ..image import Floats
from ..kernels import at, f32, kernel
from ..spill import borrowed
from ..tiles import Window, repeated, size_of
from .noise import Noise
from .preview import Preview

USABLE_SHARE = 0.97
"""Of the clipping level. Above it, sensors and tone curves are no longer to be trusted."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Shot:
    """Each stage of the merge returns its shots with a field or two filled in."""

    frame: Frame
    place: int
    """Where the frame stood in the input, from 0."""
    levels: Floats
    """(channel, n): a sorted sample of the levels."""
    preview: Preview
    clip: float = 1.0
    """The level at which the frame really clips."""
    noise: Noise = field(default_factory=Noise)
    response: Floats | None = None
    """(channel, code): the light of every code, for a frame that is not linear."""
    exposure: float = 1.0
    """Relative to the reference frame's."""
    alignment: Alignment = field(default_factory=Alignment)
    """From the reference frame to this one."""
    trust: NDArray[np.uint8] | None = None
    """The size of the preview, in the reference's geometry: 255, or less where something moved."""
    fill: Floats | None = None
    """Of the reference, likewise: a guess at the radiance of highlights that ghosts hide."""

    @property
    def usable_level(self) -> float:
        """The level above which a sample counts as clipped."""
        return self.clip * USABLE_SHARE

    @property
    def moved(self) -> bool:
        """Whether the frame must be resampled."""
        return self.alignment.model != "none"

    def codes_in(self, window: Window) -> NDArray[Any]:
        """A contiguous copy of some codes."""
        with borrowed(self.frame.codes) as codes:
            return codes[window].copy()

    def levels_in(self, window: Window) -> Floats:
        """Some levels, (y, x, plane)."""
        frame, (rows, columns) = self.frame, window
        period, planes = len(frame.cell), frame.codes.shape[2]
        black = repeated(
            np.broadcast_to(frame.black, frame.cell.shape), (slice(0, period), columns)
        )
        levels = np.empty((*size_of(window), planes), np.float32)
        with borrowed(frame.codes) as codes:
            lines, left = codes.reshape(len(codes), -1), columns.start * planes
            _scale(
                lines,
                rows.start,
                left,
                black.reshape(period, -1),
                f32(1 / frame.span),
                levels.reshape(len(levels), -1),
            )
        return levels

    def light_of(self, levels: Floats) -> Floats:
        """Undo the tone curve of levels whose last axis is the channel."""
        if self.response is None:
            return levels
        light = np.empty(levels.shape, np.float32)
        _look_up(np.ascontiguousarray(levels, np.float32).ravel(), self.response, light.ravel())
        return light


@kernel
def _scale(
    codes: NDArray[Any], top: int, left: int, black: Floats, gain: np.float32, out: Floats
) -> None:
    for y in range(len(out)):
        line, floor, levels = codes[top + y], black[(top + y) % len(black)], out[y]
        for x in range(len(levels)):
            levels[x] = (f32(at(line, left + x)) - floor[x]) * gain


@kernel
def _look_up(levels: Floats, table: Floats, light: Floats) -> None:
    channels, last = len(table), table.shape[1] - 1
    for c in range(channels):
        for i in range(c, levels.size, channels):
            position = min(max(levels[i], f32(0)), f32(1)) * f32(last)
            k = min(int(position), last - 1)
            light[i] = table[c, k] + (position - f32(k)) * (table[c, k + 1] - table[c, k])
