"""Durand and Dorsey 2002: the bilateral filter's base layer is scaled, and detail is kept."""

import math
from functools import cached_property

from ..curve import saturation_for
from ..layers import BilateralLayer
from ..operator import Operator, Statistics, Toned, Transfer
from ..parameters import Durand
from ..scene import Band


class Mapper(Operator[Durand]):
    knee = 0.7
    levels = ("low", "high")

    @cached_property
    def _base(self) -> BilateralLayer:
        p = self.parameters
        return BilateralLayer(self.scene, p.sigma_space, p.sigma_range * math.log2(10))

    def measure(self) -> Statistics:
        survey = self.scene.stops
        base = self._base.at(survey, slice(0, len(survey)), len(survey))
        low, high = self.scene.limits(base, 1)
        return {"low": low, "high": high}

    def transfer(self, statistics: Statistics) -> Transfer:
        low, high = float(statistics["low"]), float(statistics["high"])
        compression = min(math.log2(self.parameters.base_contrast) / (high - low), 1.0)
        saturation = float(saturation_for(compression))
        layer = self._base

        def transfer(band: Band) -> Toned:
            base = layer(band)
            return Toned(compression * (base - high) + (band.stops - base), saturation)

        return transfer
