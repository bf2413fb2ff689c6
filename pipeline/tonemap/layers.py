"""Smooth layers that are found on the survey, yet follow the edges of the full-size picture."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..image import Floats
from ..kernels import f32, in_threads, kernel
from .planes import blurred, box_mean, fitted, resized, rows_between
from .scene import Band, Scene


class LinearLayer:
    """slope × stops + offset, where both vary slowly. They are given at any small size."""

    def __init__(self, scene: Scene, slope: Floats, offset: Floats) -> None:
        self._shape = scene.shape
        small = min(scene.shape, slope.shape)
        self._slope, self._offset = resized(slope, small), resized(offset, small)

    def __call__(self, band: Band) -> Floats:
        above, below, share = rows_between(len(self._slope), self._shape[0], band.rows)
        # Only the few rows that the band lies between are widened; the kernel blends them.
        first, stop = above[0], below[-1] + 1
        slope, offset = (
            resized(plane[first:stop], (stop - first, self._shape[1]))
            for plane in (self._slope, self._offset)
        )
        layer = np.empty_like(band.stops)
        _blend_linear(slope, offset, above - first, below - first, share, band.stops, layer)
        return layer


def fitted_layer(scene: Scene, guide: Floats, result: Floats, flat_slope: float) -> LinearLayer:
    """A result computed from a small `guide` of stops, carried over to the picture's size.

    What the guide is too small to hold is scaled as the result scales the guide's finest detail
    nearby, or by `flat_slope` where it has none.
    """
    x, y = guide - guide.mean(), result - result.mean()
    mean_x = box_mean(x, 1)
    variance = np.maximum(box_mean(x * x, 1) - mean_x * mean_x, 0)
    covariance = box_mean(x * y, 1) - mean_x * box_mean(y, 1)
    flat = f32(0.1**2)
    slope: Floats = np.divide(
        box_mean(covariance + flat * f32(flat_slope), 1), box_mean(variance + flat, 1)
    )
    np.maximum(slope, 0, out=slope)
    return LinearLayer(scene, slope, result - slope * guide)


def widest_calm_blur(
    finest: Floats, blurs_and_contrasts: Iterable[tuple[Floats, Floats]], threshold: float
) -> Floats:
    """For each pixel the last of ever wider blurs before one's contrast reaches `threshold`.

    The change from one blur to the next is gradual, as a sudden one would draw contours.
    """
    chosen, calm = finest.copy(), np.ones_like(finest)
    for blur, contrast in blurs_and_contrasts:
        np.minimum(calm, np.clip(2 - np.abs(contrast) * f32(1.5 / threshold), 0, 1), out=calm)
        chosen += calm * (blur - chosen)
    return chosen


class BilateralLayer:
    """The bilateral filter of the stops, in Durand and Dorsey's piecewise-linear form."""

    def __init__(self, scene: Scene, sigma_share: float, sigma_stops: float) -> None:
        self._shape = scene.shape
        self._step = sigma_stops / 2
        self._first = float(scene.stops.min()) - sigma_stops
        count = math.ceil((float(scene.stops.max()) + sigma_stops - self._first) / self._step) + 1
        cells = fitted(scene.shape, min(round(2 / sigma_share), 512))

        def pull_at(index: int) -> Floats:
            """How far the filter moves a pixel that has this level."""
            difference = scene.stops - f32(self._first + index * self._step)
            weight = np.exp(np.maximum(difference**2 * f32(-0.5 / sigma_stops**2), -30))
            total, weights = (
                blurred(resized(plane, cells), sigma_share * max(cells))
                for plane in (weight * difference, weight)
            )
            return total / (weights + f32(1e-4))

        self._pulls = np.stack(in_threads(pull_at, range(count)), axis=-1)

    def __call__(self, band: Band) -> Floats:
        return self.at(band.stops, band.rows, self._shape[0])

    def at(self, stops: Floats, rows: slice, height: int) -> Floats:
        """The layer for some rows of a picture of any size."""
        above, below, share = rows_between(len(self._pulls), height, rows)
        pulls = self._pulls[above]
        pulls += share[:, None, None] * (self._pulls[below] - pulls)
        out = np.empty_like(stops)
        _slice_grid(pulls, stops, f32(self._first), f32(self._step), out)
        return out


@kernel
def _blend_linear(
    slope: Any, offset: Any, above: Any, below: Any, share: Any, stops: Any, out: Any
) -> None:
    for y in range(stops.shape[0]):
        i, j, t = above[y], below[y], share[y]
        for x in range(stops.shape[1]):
            upper = slope[i, x] * stops[y, x] + offset[i, x]
            lower = slope[j, x] * stops[y, x] + offset[j, x]
            out[y, x] = upper + t * (lower - upper)


@kernel
def _slice_grid(pulls: Any, stops: Any, first: Any, step: Any, out: Any) -> None:
    _, columns, levels = pulls.shape
    scale = f32(columns / stops.shape[1])
    for y in range(stops.shape[0]):
        row = pulls[y]
        for x in range(stops.shape[1]):
            column = min(max((f32(x) + f32(0.5)) * scale - f32(0.5), f32(0)), f32(columns - 1))
            level = min(max((stops[y, x] - first) / step, f32(0)), f32(levels - 1.001))
            i, k = int(column), int(level)
            j, across, up = min(i + 1, columns - 1), column - f32(i), level - f32(k)
            below = row[i, k] + across * (row[j, k] - row[i, k])
            above = row[i, k + 1] + across * (row[j, k + 1] - row[i, k + 1])
            out[y, x] = stops[y, x] + below + up * (above - below)
