"""Reinhard, Stark, Shirley and Ferwerda 2002: Ld = Lm (1 + Lm/Lwhite²) / (1 + adaptation)."""

import math
from collections.abc import Iterator

import numpy as np

from ...image import Doubles, Floats
from ..curve import Curve, to_stops
from ..layers import fitted_layer, widest_calm_blur
from ..operator import Operator, Statistics, Toned, Transfer
from ..parameters import Reinhard02
from ..planes import blurred
from ..scene import Band


class Mapper(Operator[Reinhard02]):
    levels = ("average", "peak")

    def measure(self) -> Statistics:
        _, peak = self.scene.limits(self.scene.stops, 0.01)
        return {"average": self.scene.log_average, "peak": peak}

    def transfer(self, statistics: Statistics) -> Transfer:
        average = float(statistics["average"])
        gain = math.log2(self.parameters.key) - average
        white = self.parameters.white or max(2 ** (statistics["peak"] + gain), 1.0)

        def attenuation(stops: Doubles) -> Doubles:
            scaled = 2 ** (stops + gain)
            return gain + to_stops((1 + scaled / white**2) / (1 + scaled))

        curve = Curve(attenuation, average)
        if self.parameters.mode == "global":
            return lambda band: Toned(band.stops + curve(band.stops))

        scaled = np.exp2(self.scene.stops + gain)
        adapted = widest_calm_blur(scaled, self._scales(scaled), self.parameters.threshold)
        layer = fitted_layer(
            self.scene, self.scene.stops, np.log2(adapted) - np.float32(gain), flat_slope=0
        )

        def dodged_and_burnt(band: Band) -> Toned:
            return Toned(band.stops + curve(layer(band)))

        return dodged_and_burnt

    def _scales(self, scaled: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Each scale's centre blur, and its contrast with the surround."""
        sharpening = 2**self.parameters.phi * self.parameters.key
        centre = blurred(scaled, 1 / 4)
        for size_px in (1.6**i for i in range(self.parameters.scales)):
            surround = blurred(scaled, 1.6 * size_px / 4)
            yield centre, (centre - surround) / (sharpening / size_px**2 + centre)
            centre = surround
