"""The spread of an image's luminance."""

import math
from dataclasses import dataclass

import numpy as np

from ..image import Floats
from ..io.pixels import across_channels, luminance, map_bands

DB_PER_STOP = 20 * math.log10(2)
_PERCENTILES = (0, 0.1, 50, 99.99, 100)
_MAX_BINS = 32


@dataclass(frozen=True, kw_only=True)
class Spread:
    """Luminance over the pixels that have some, in the image's own units."""

    min: float
    low: float
    """The 0.1th percentile. Below it lies mostly noise."""
    median: float
    high: float
    """The 99.99th percentile. Above it lie hot pixels."""
    max: float

    @property
    def range_stops(self) -> float:
        """From `low` to `high`."""
        return math.log2(self.high / self.low)

    @property
    def full_range_stops(self) -> float:
        """From `min` to `max`."""
        return math.log2(self.max / self.min)


@dataclass(frozen=True, kw_only=True, eq=False)
class Levels:
    """What `measure_levels` finds."""

    luminance: Floats
    spread: Spread | None
    """None if no pixel has any light."""
    edges_stops: list[int]
    """The bounds of the histogram's bins, as log2 of luminance."""
    counts: list[int]
    black_pixels: int
    """With zero or negative luminance."""
    non_finite_pixels: int


def measure_levels(rgb: Floats) -> Levels:
    """Survey every pixel of a (y, x, 3) image."""
    sound = map_bands(
        lambda band: across_channels(np.logical_and, np.isfinite(band)), rgb, dtype=bool
    )
    plane = luminance(rgb)
    lit = plane[sound & (plane > 0)]
    spread, edges, counts = None, np.zeros(0, int), np.zeros(0, int)
    if lit.size:
        stops = np.frexp(lit)[1] - 1
        first = int(stops.min())
        width = (int(stops.max()) - first) // _MAX_BINS + 1
        counts = np.bincount((stops - first) // width)
        edges = first + width * np.arange(len(counts) + 1)
        least, low, median, high, most = map(float, np.percentile(lit, _PERCENTILES))
        spread = Spread(min=least, low=low, median=median, high=high, max=most)
    return Levels(
        luminance=plane,
        spread=spread,
        edges_stops=edges.tolist(),
        counts=counts.tolist(),
        black_pixels=int(sound.sum()) - lit.size,
        non_finite_pixels=sound.size - int(sound.sum()),
    )
