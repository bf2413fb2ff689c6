"""Fattal, Lischinski and Werman 2002: gradient-domain compression.

The attenuation comes from a pyramid of fixed size, because each further level would compress more
and amplify noise. The gradients and the Poisson equation are those of the full-size picture.
"""

import math
from functools import cached_property

import numpy as np

from ...image import Floats
from ..gradients import divergence, gradient, solve_poisson
from ..operator import Operator, Statistics, Toned, Transfer, in_cells, undrifted
from ..parameters import Fattal
from ..planes import doubled, fitted, pyramid, resized
from ..scene import Band

_FINEST_PX, _COARSEST_PX = 256, 8
_DEEPEST_MEDIAN_STOPS = 3.2


class Mapper(Operator[Fattal]):
    knee = 0.7

    @cached_property
    def _compressed(self) -> tuple[Floats, Floats]:
        stops, outliers = self.scene.whole_stops()
        field = gradient(stops)
        del stops
        attenuation = resized(self._attenuation(), self.scene.shape)
        # A forward difference lies half way between two pixels.
        field[0, :-1] *= (attenuation[1:] + attenuation[:-1]) / 2
        field[1, :, :-1] *= (attenuation[:, 1:] + attenuation[:, :-1]) / 2
        laplacian = divergence(field)
        del field, attenuation
        return solve_poisson(laplacian), outliers

    def _attenuation(self) -> Floats:
        p = self.parameters
        log_luminance = resized(self.scene.stops, fitted(self.scene.shape, _FINEST_PX)) * math.log(
            2
        )
        levels = pyramid(log_luminance, _COARSEST_PX)
        product = np.ones_like(levels[-1])
        for index, level in reversed(list(enumerate(levels))):
            padded = np.pad(level, 1, mode="edge")
            down, across = (
                padded[2:, 1:-1] - padded[:-2, 1:-1],
                padded[1:-1, 2:] - padded[1:-1, :-2],
            )
            size = (np.hypot(down, across) / 2 + p.noise) / 2**index + 1e-4
            if product.shape != level.shape:
                product = doubled(product, level.shape)
            product *= (size / (p.alpha * size.mean())) ** (p.beta - 1)
        return product

    def measure(self) -> Statistics:
        compressed, _ = self._compressed
        black, white = self.scene.limits(compressed, 0.5)
        darkest, brightest = self.scene.limits(self.scene.stops, 0.5)
        # As much contrast as the scene had, unless the median would be too dark.
        restoring = (brightest - darkest) / (white - black)
        depth = max(white - self.scene.median(compressed), 0.1)
        gamma = min(restoring, _DEEPEST_MEDIAN_STOPS / depth, 1.5)
        return {"white": white, "gamma": gamma, "solved": in_cells(compressed)}

    def transfer(self, statistics: Statistics) -> Transfer:
        compressed, outliers = self._compressed
        compressed = undrifted(compressed, statistics)
        white = float(statistics["white"])
        gamma = self.parameters.gamma or float(statistics["gamma"])

        def transfer(band: Band) -> Toned:
            stops = gamma * (compressed[band.rows] - white) + outliers[band.rows]
            return Toned(stops, self.parameters.saturation)

        return transfer
