"""Drago, Myszkowski, Annen and Chiba 2003: a logarithm whose base grows from 2 to 10."""

import math

import numpy as np

from ...image import Doubles
from ..curve import Curve, to_stops
from ..operator import Operator, Statistics, Toned, Transfer
from ..parameters import Drago


class Mapper(Operator[Drago]):
    levels = ("average", "peak")

    def measure(self) -> Statistics:
        _, peak = self.scene.limits(self.scene.stops, 0.01)
        return {"average": self.scene.log_average, "peak": peak}

    def transfer(self, statistics: Statistics) -> Transfer:
        p = self.parameters
        average = float(statistics["average"])
        # The second factor steadies the brightness as the bias changes.
        gain = p.exposure * (p.bias + 0.15) ** 5
        peak = gain * 2 ** (statistics["peak"] - average)

        def display(stops: Doubles) -> Doubles:
            level = gain * 2 ** (stops - average)
            base = 2 + 8 * np.minimum(level / peak, 1) ** math.log(p.bias, 0.5)
            scale = p.display_cd_m2 / 100 / math.log10(1 + peak)
            return to_stops(scale * np.log1p(level) / np.log(base))

        curve = Curve(display, average)
        return lambda band: Toned(curve(band.stops))
