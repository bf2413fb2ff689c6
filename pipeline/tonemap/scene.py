"""What operators know of a radiance map: a small survey of its luminance, and its bands of rows.

The survey has the same size for every picture, so what is derived from it holds at any size. It
is free of NaN, infinity, holes and hot pixels, so none of those can spoil the whole picture.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import ArrayLike

from ..colour import LUMINANCE
from ..image import Doubles, Floats, Radiance
from ..kernels import f32, fast_log2, kernel, over_bands
from .planes import fitted, resized

SURVEY_PX = 1024
"""The longer side of the survey."""
_DEEPEST_STOPS = 26.0  # What lies further below the highlights is black, not signal.
_LEAST_RANGE_STOPS = 2.5
_ASSUMED_AVERAGE_CD_M2 = 50.0
_BAND_PIXELS = 200_000  # A band's planes stay in the processor's cache.
_RED, _GREEN, _BLUE = LUMINANCE


class Band(NamedTuple):
    """Some rows of the picture at full size."""

    rows: slice
    rgb: Floats
    stops: Floats
    """log2 luminance, always finite, and no lower than the scene's floor."""


class Scene:
    """A radiance map with its survey. Making one reads every pixel once."""

    def __init__(self, radiance: Radiance, survey_px: int = SURVEY_PX) -> None:
        self.survey_px = survey_px
        self.rgb = np.ascontiguousarray(radiance.rgb, np.float32)
        scale = radiance.cd_m2_per_unit
        self.cd_m2_per_unit = scale if scale and 0 < scale < math.inf else None
        self.shape: tuple[int, int] = self.rgb.shape[:2]
        self.band_rows = max(1, _BAND_PIXELS // self.shape[1])
        stops, lit = _clean_stops(self._mean_luminance())
        self.floor = float(stops.min()) - 4
        self.stops = resized(stops, fitted(self.shape, self.survey_px))
        """The survey: log2 luminance, with holes filled from their surroundings."""
        self.lit = resized(lit.astype(np.float32), self.stops.shape) > 0.5
        """Where the survey holds light. Statistics leave the rest out."""
        if not self.sample(self.stops).size:
            self.lit[:] = True

    def band(self, rows: slice) -> Band:
        """Those rows, with their log luminance."""
        rgb = self.rgb[rows]
        stops = np.empty(rgb.shape[:2], np.float32)
        _log_luminance(rgb.reshape(-1), f32(2.0 ** max(self.floor, -125)), stops.reshape(-1))
        return Band(rows, rgb, stops)

    def whole_stops(self) -> tuple[Floats, Floats]:
        """log2 luminance at full size, without outliers or holes, and what that took away.

        For operators that solve for all pixels at once; they add the second back to their result.
        """
        clean = resized(self.stops, self.shape).copy()
        rest = np.empty(self.shape, np.float32)
        low, high = self.stops.min(), self.stops.max() + 1

        def fill(rows: slice) -> None:
            stops = self.band(rows).stops
            usable = (stops > self.floor + 0.01) & (stops < high + 10)
            np.copyto(clean[rows], np.clip(stops, low, high), where=usable)
            rest[rows] = stops - clean[rows]

        over_bands(fill, self.shape[0], self.band_rows)
        return clean, rest

    def limits(self, plane: Floats, spare_percent: float) -> tuple[float, float]:
        """Black and white for a plane of stops, leaving that share beyond each.

        A picture with almost no range gets a white above its own, and so comes out grey.
        """
        values = self.sample(resized(plane, self.stops.shape))
        low, high = map(float, np.percentile(values, [spare_percent, 100 - spare_percent]))
        return low, max(high, low + _LEAST_RANGE_STOPS)

    def median(self, plane: Floats) -> float:
        """The median of a plane of any size, where the picture is lit."""
        return float(np.median(self.sample(resized(plane, self.stops.shape))))

    def log2_cd_m2_per_unit(self, average_cd_m2: float | None) -> float:
        """The scale to absolute luminance: by a given log-average, as recorded, or assumed."""
        if average_cd_m2 is None and self.cd_m2_per_unit:
            return math.log2(self.cd_m2_per_unit)
        return math.log2(average_cd_m2 or _ASSUMED_AVERAGE_CD_M2) - self.log_average

    def sample(self, plane: Floats) -> Floats:
        """A quarter of the lit values of a plane of the survey's size: enough for statistics."""
        return plane[::2, ::2][self.lit[::2, ::2]]

    def colours(self) -> Doubles:
        """(n, 3): pixels on a coarse grid, without the broken and the very brightest. n > 0."""
        step = max(1, max(self.shape) // 256)
        pixels = self.rgb[::step, ::step].reshape(-1, 3).astype(float)
        brightest = 2 ** (self.percentiles(99.9) + 4)
        pixels = pixels[((pixels > 0) & (pixels < brightest)).all(axis=1)]
        return pixels if len(pixels) else np.ones((1, 3))

    def percentiles(self, percents: ArrayLike) -> Doubles:
        """Percentiles of log2 luminance."""
        places = np.asarray(percents) / 100 * (self._sorted.size - 1)
        return np.asarray(self._sorted[np.rint(places).astype(int)], float)

    @cached_property
    def log_average(self) -> float:
        """The mean of log2 luminance."""
        return float(self._sorted.mean(dtype=float))

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(self.sample(self.stops))

    def _mean_luminance(self) -> Floats:
        """Luminance averaged down to the survey's size, if the picture is larger."""
        height, width = min(self.shape, fitted(self.shape, self.survey_px))
        narrow = np.empty((self.shape[0], width), np.float32)

        def shrink(rows: slice) -> None:
            rgb = self.rgb[rows]
            luminance = np.empty(rgb.shape[:2], np.float32)
            _finite_luminance(rgb.reshape(-1), luminance.reshape(-1))
            narrow[rows] = resized(luminance, (len(rgb), width))

        over_bands(shrink, self.shape[0], self.band_rows)
        return resized(narrow, (height, width))


def _clean_stops(luminance: Floats) -> tuple[Floats, Any]:
    """log2 luminance without outliers or holes, and where there was light."""
    lit = luminance > 2.0**-120
    if not lit.any():
        return np.zeros_like(luminance), lit
    stops = np.log2(np.where(lit, luminance, f32(1)))
    # A median of nine ignores hot pixels, but not a lamp.
    peak = float(cv2.medianBlur(np.where(lit, stops, stops[lit].min()), 3).max())
    ordered = np.sort(stops[lit][:: 1 + lit.size // 300_000])
    highlights = ordered[int(0.99 * ordered.size)]
    lit &= stops >= highlights - _DEEPEST_STOPS
    bottom = max(ordered[ordered.size // 2000], stops[lit].min())
    np.clip(stops, bottom, max(peak, highlights) + 1, out=stops)
    return _filled(stops, lit.astype(np.float32)), lit


def _filled(plane: Floats, weight: Floats) -> Floats:
    """Fill the places without weight from ever wider surroundings."""
    if weight.all():
        return plane
    half = ((plane.shape[0] + 1) // 2, (plane.shape[1] + 1) // 2)
    coarse_weight = resized(weight, half)
    coarse: Any = resized(plane * weight, half) / np.maximum(coarse_weight, f32(1e-20))
    return np.where(weight > 0, plane, resized(_filled(coarse, coarse_weight), plane.shape))


@kernel
def _finite_luminance(rgb: Any, out: Any) -> None:
    for i in range(out.size):
        luminance = _RED * rgb[3 * i] + _GREEN * rgb[3 * i + 1] + _BLUE * rgb[3 * i + 2]
        out[i] = luminance if abs(luminance) < f32(1e37) else f32(0)


@kernel
def _log_luminance(rgb: Any, floor: Any, out: Any) -> None:
    for i in range(out.size):
        luminance = _RED * rgb[3 * i] + _GREEN * rgb[3 * i + 1] + _BLUE * rgb[3 * i + 2]
        out[i] = fast_log2(min(luminance, f32(1e37)) if luminance > floor else floor)
