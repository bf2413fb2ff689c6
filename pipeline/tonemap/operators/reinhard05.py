"""Reinhard and Devlin 2005: the response I / (I + σ), with σ = (f × adaptation)^m.

The response is taken of luminance, and colour is compressed by its slope there. Taking it of each
channel gives the same for greys and pale colours, but turns bright orange to yellow.
"""

import math
from typing import Any

import numpy as np

from ...colour import LUMINANCE
from ...image import Doubles
from ..curve import Curve, to_stops
from ..operator import Operator, Statistics, Toned, Transfer
from ..parameters import Reinhard05
from ..scene import Band

# The paper's result depends on the unit of luminance. This fixes it: σ at the log-average.
_SIGMA_AT_AVERAGE = 4.0


class Mapper(Operator[Reinhard05]):
    levels = ("low", "high", "average", "mean")

    def measure(self) -> Statistics:
        scene = self.scene
        low, high = scene.limits(scene.stops, 0.1)
        relative = np.exp2(np.minimum(scene.sample(scene.stops), high) - scene.log_average)
        colours = scene.colours()
        colour = colours.mean(axis=0) / (colours @ LUMINANCE).mean()
        return {
            "low": low,
            "high": high,
            "average": scene.log_average,
            "mean": scene.log_average + math.log2(relative.mean(dtype=float)),
            "colour": colour,
        }

    def transfer(self, statistics: Statistics) -> Transfer:
        p = self.parameters
        low, average, high = (float(statistics[name]) for name in ("low", "average", "high"))
        key = min(max((high - average) / (high - low), 0), 1)
        exponent = p.contrast or min(0.3 + 0.7 * key**1.4, 0.7)
        mean = 2 ** float(statistics["mean"] - average)

        def response(stops: Any) -> Any:
            level = 2.0 ** (stops - average)
            adaptation = p.light_adaptation * level + (1 - p.light_adaptation) * mean
            sigma = _SIGMA_AT_AVERAGE * (math.exp(-p.brightness) * adaptation) ** exponent
            return level / (level + sigma)

        black, white = response(low - 0.5), response(high)

        def stretched(stops: Doubles) -> Doubles:
            return to_stops((response(stops) - black) / max(white - black, 1e-9))

        curve = Curve(stretched, average)
        saturation = Curve(lambda stops: np.maximum(1 - response(stops), 0.6), average)
        if p.chromatic_adaptation == 0:
            return lambda band: Toned(curve(band.stops), saturation(band.stops))
        overall = (mean * statistics["colour"]).astype(np.float32)

        def adapted_by_channel(band: Band) -> Toned:
            level = np.exp2(np.minimum(band.stops - average, 40))[..., None]
            colour = np.nan_to_num(band.rgb * np.exp2(-band.stops)[..., None]).clip(0, 20)
            own = p.light_adaptation * level * colour + (1 - p.light_adaptation) * overall
            grey = p.light_adaptation * level + (1 - p.light_adaptation) * mean
            adaptation = p.chromatic_adaptation * own + (1 - p.chromatic_adaptation) * grey
            colour /= (adaptation + 1e-20) ** exponent
            return Toned(curve(band.stops), saturation(band.stops), colour)

        return adapted_by_channel
