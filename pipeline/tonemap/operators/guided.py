"""The default: a base layer from the guided filter (He, Sun and Tang) is compressed, and the
detail layer is put back.
"""

from functools import cached_property

import numpy as np

from ...image import Doubles, Floats
from ..curve import Curve, smoothstep
from ..operator import Operator, Statistics, Toned, Transfer
from ..parameters import Guided
from ..planes import box_mean, enlarged_rows
from ..scene import SURVEY_PX, Band

_BIN_STOPS = 0.25
_LEVELS = np.arange(-24, 24 + _BIN_STOPS, _BIN_STOPS)


class Mapper(Operator[Guided]):
    bounded = False
    knee = 0.45

    @cached_property
    def _filter(self) -> tuple[Floats, Floats]:
        stops = self.scene.stops - self.scene.log_average
        radius = max(1, round(self.parameters.radius * SURVEY_PX))
        mean = box_mean(stops, radius)
        variance = np.maximum(box_mean(stops * stops, radius) - mean * mean, 0)
        slope = variance / (variance + self.parameters.edge_stops**2)
        offset = (mean + self.scene.log_average) * (1 - slope)
        return box_mean(slope, radius), box_mean(offset, radius)

    def measure(self) -> Statistics:
        slope, offset = self._filter
        base = self.scene.sample(slope * self.scene.stops + offset)
        low, middle, high = np.percentile(base, [3, 50, 99])
        scale = min(1.0, self.parameters.range_stops / max(high - low, 1e-3))
        slopes = scale + (1 - scale) * smoothstep(_LEVELS, low - middle, low - middle - 2)
        curve = np.cumsum(slopes) * _BIN_STOPS
        curve -= np.interp(0, _LEVELS, curve)
        return {"middle": middle, "curve": curve + np.log2(self.parameters.key or 0.17)}

    def transfer(self, statistics: Statistics) -> Transfer:
        slope, offset = self._filter
        middle = float(statistics["middle"])

        def compressed(stops: Doubles) -> Doubles:
            return np.interp(stops - middle, _LEVELS, statistics["curve"])

        curve = Curve(compressed, middle)

        def transfer(band: Band) -> Toned:
            base = enlarged_rows(slope, self.scene.shape, band.rows) * band.stops
            base += enlarged_rows(offset, self.scene.shape, band.rows)
            return Toned(curve(base) + self.parameters.detail * (band.stops - base))

        return transfer
