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
from ..kernels import f32, kernel
from ..spill import borrowed
from ..tiles import Window, repeated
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
        with borrowed(self.frame.codes) as codes:
            levels = codes[window].astype(np.float32)
        black = self.frame.black
        levels -= black.flat[0] if np.ptp(black) == 0 else repeated(black, window)
        levels *= f32(1 / self.frame.span)
        return levels

    def light_of(self, levels: Floats) -> Floats:
        """Undo the tone curve of levels whose last axis is the channel."""
        if self.response is None:
            return levels
        light = np.empty(levels.shape, np.float32)
        _look_up(np.ascontiguousarray(levels, np.float32).ravel(), self.response, light.ravel())
        return light


@kernel
def _look_up(levels: Floats, table: Floats, light: Floats) -> None:
    channels, last = len(table), table.shape[1] - 1
    for c in range(channels):
        for i in range(c, levels.size, channels):
            position = min(max(levels[i], f32(0)), f32(1)) * f32(last)
            k = min(int(position), last - 1)
            light[i] = table[c, k] + (position - f32(k)) * (table[c, k + 1] - table[c, k])
