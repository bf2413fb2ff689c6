"""What metering learns about a scene, and what an exposure would make of it.

A *level* is a sample's value, from 0 at black to 1 at the file's white. A *tone* is a scene
brightness: the level that it gives in one second at the metered ISO.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ...drivers.camera import Exposure


@dataclass(frozen=True)
class Rung:
    """One exposure that the body offers."""

    exposure: Exposure
    label_s: float
    true_s: float
    boost: float = 1.0
    """Its ISO over the metered ISO."""

    @property
    def gain(self) -> float:
        """The level that a tone of 1 gives."""
        return self.true_s * self.boost


@dataclass(frozen=True)
class Grain:
    """The variance of a level at the metered ISO, in three parts that follow ISO differently."""

    shot: float
    """Per unit of level."""
    before_amplifier: float
    after_amplifier: float

    def variance(self, level: float, boost: float = 1.0) -> float:
        amplified = self.shot * boost * max(level, 0) + self.before_amplifier * boost**2
        return amplified + self.after_amplifier

    def level_for(self, snr: float) -> float:
        """The level that has this signal-to-noise ratio."""
        half = snr**2 * self.shot / 2
        return half + math.sqrt(half**2 + snr**2 * self.variance(0))


@dataclass(frozen=True)
class Light:
    highlight: float
    """The tone to hold; infinite if every probe clipped it."""
    shadow: float
    """The darkest tone that counts."""
    clip_level: float
    grain: Grain

    def snr(self, tone: float, frames: Sequence[Rung]) -> float:
        """After an ideal merge, which adds the squared ratios of the frames that do not clip."""
        levels = ((tone * frame.gain, frame.boost) for frame in frames)
        return math.sqrt(
            sum(v**2 / self.grain.variance(v, boost) for v, boost in levels if v < self.clip_level)
        )

    def worst_snr(self, frames: Sequence[Rung]) -> float:
        """The ratio dips in the shadows, and just above where each frame but the shortest clips."""
        shortest = min(frame.gain for frame in frames)
        dips = {1.001 * self.clip_level / frame.gain for frame in frames if frame.gain > shortest}
        tones = [self.shadow, *(tone for tone in dips if self.shadow < tone < self.highlight)]
        return min(self.snr(tone, frames) for tone in tones)
