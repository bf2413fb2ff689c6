"""Paris, Hasinoff and Kautz 2011: local Laplacian filters, in the fast form of Aubry 2014."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...image import Doubles, Floats
from ...kernels import f32, kernel, over_bands
from ..curve import Curve, smoothstep
from ..operator import Operator, Statistics, Toned, Transfer, in_cells, undrifted
from ..parameters import Laplacian
from ..planes import blurred, doubled, fitted, pyramid, resized

_MOST_REFERENCES = 48
_BAND_PIXELS = 200_000


class Mapper(Operator[Laplacian]):
    knee = 0.7
    levels = ("low", "high", "solved")

    @cached_property
    def _filtered(self) -> tuple[Floats, Floats]:
        stops, outliers = self.scene.whole_stops()
        filtered = local_laplacian(stops, self.parameters)
        # A pyramid's last few levels fall differently at each size. A fixed size decides them.
        small = resized(self.scene.stops, fitted(stops.shape, 256))
        broad = fitted(stops.shape, 32)
        drift = resized(local_laplacian(small, self.parameters), broad) - resized(filtered, broad)
        filtered += resized(blurred(drift, 1.5), stops.shape)
        return filtered, outliers

    def measure(self) -> Statistics:
        low, high = self.scene.limits(self._filtered[0], 0.5)
        return {"low": low, "high": high, "solved": in_cells(self._filtered[0])}

    def transfer(self, statistics: Statistics) -> Transfer:
        filtered, outliers = self._filtered
        filtered = undrifted(filtered, statistics)
        low, high = float(statistics["low"]), float(statistics["high"])
        # A picture of little range is not stretched over the whole display.
        power = min(math.log2(self.parameters.output_contrast) / (high - low), 1.2)
        return lambda band: Toned((filtered[band.rows] - high) * power + outliers[band.rows])


def remap(difference_stops: Doubles, p: Laplacian) -> Doubles:
    """What becomes of a difference from the reference level."""
    size = np.abs(difference_stops) * math.log(2)
    detail = p.sigma * (size / p.sigma) ** p.alpha
    if p.alpha < 1:
        detail = size + smoothstep(size, 0.01, 0.02) * (detail - size)  # Spare the noise.
    edge = p.sigma + p.beta * (size - p.sigma)
    return np.copysign(np.where(size <= p.sigma, detail, edge), difference_stops) / math.log(2)


def local_laplacian(stops: Floats, p: Laplacian) -> Floats:
    """Filter a plane of log2 luminance. One pyramid is built for each of a few references."""
    gaussian = pyramid(stops, 2)
    low, high = float(stops.min()), float(stops.max())
    spacing = max(p.sigma / math.log(2) / 2, (high - low) / _MOST_REFERENCES)
    result = [np.zeros_like(level) for level in gaussian[:-1]]
    remapped = np.empty_like(stops)

    def fill(curve: Curve, rows: slice) -> None:
        remapped[rows] = curve(stops[rows])

    for reference in np.arange(low, high + spacing, spacing):
        curve = Curve(partial(_remap_around, reference, p), reference)
        over_bands(partial(fill, curve), len(stops), _BAND_PIXELS // stops.shape[1] + 1)
        levels = pyramid(remapped, 2)
        for index, total in enumerate(result):
            coarse = doubled(levels[index + 1], total.shape)
            _add_near(gaussian[index], f32(reference), f32(spacing), levels[index], coarse, total)

    plane = gaussian[-1]
    for detail in reversed(result):
        plane = doubled(plane, detail.shape) + detail
    return plane


def _remap_around(reference: float, p: Laplacian, stops: Doubles) -> Doubles:
    return remap(stops - reference, p)


@kernel
def _add_near(level: Any, reference: Any, spacing: Any, fine: Any, coarse: Any, total: Any) -> None:
    """Add the Laplacian coefficients, weighted by how near `level` is to the reference."""
    for y in range(level.shape[0]):
        for x in range(level.shape[1]):
            weight = max(f32(1) - abs(level[y, x] - reference) / spacing, f32(0))
            total[y, x] += weight * (fine[y, x] - coarse[y, x])
