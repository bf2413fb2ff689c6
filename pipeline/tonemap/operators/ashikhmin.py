"""Ashikhmin 2002: display levels are shared out by the eye's capacity to tell luminances apart."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...image import Doubles, Floats
from ..curve import Curve, saturation_for, to_stops
from ..layers import fitted_layer, widest_calm_blur
from ..operator import Operator, Statistics, Toned, Transfer
from ..parameters import Ashikhmin
from ..planes import blurred

_WIDEST_PX = 10


class Mapper(Operator[Ashikhmin]):
    knee = 0.8
    levels = ("low", "high", "average")

    def measure(self) -> Statistics:
        low, high = self.scene.limits(self.scene.stops, 0.1)
        scale = self.scene.log2_cd_m2_per_unit(self.parameters.average_cd_m2)
        return {"low": low, "high": high, "scale": scale, "average": self.scene.log_average}

    def transfer(self, statistics: Statistics) -> Transfer:
        low, high, scale = (float(statistics[name]) for name in ("low", "high", "scale"))
        black, white = capacity(2 ** (low - 1 + scale)), capacity(2 ** (high + scale))

        def share(stops: Any) -> Doubles:
            return to_stops((capacity(2 ** (stops + scale)) - black) / (white - black))

        # The automatic gamma shows the log-average a little below mid-grey.
        average = min(float(share(max(statistics["average"], low))), -0.1)
        gamma = self.parameters.gamma or min(max(-2.8 / average, 1.0), 2.2)

        def gain(stops: Doubles) -> Doubles:
            # Below the darkest level the gain is held, since the curve itself falls to zero.
            held = np.maximum(stops, low)
            return gamma * share(held) - held

        curve = Curve(gain, high)
        saturation = float(saturation_for(min(7 / (high - low), 1)))
        if self.parameters.mode == "global":
            return lambda band: Toned(band.stops + curve(band.stops), saturation)
        luminance = np.exp2(self.scene.stops - high)
        adapted = widest_calm_blur(luminance, _scales(luminance), self.parameters.threshold)
        layer = fitted_layer(
            self.scene, self.scene.stops, np.log2(adapted) + np.float32(high), flat_slope=0
        )
        return lambda band: Toned(band.stops + curve(layer(band)), saturation)


def capacity(cd_m2: Any) -> Any:
    """The number of just noticeable differences from darkness up to a luminance."""
    return np.select(
        [cd_m2 < 0.0034, cd_m2 < 1, cd_m2 < 7.2444],
        [cd_m2 / 0.0014, 2.4483 + np.log(cd_m2 / 0.0034) / 0.4027, 16.5630 + (cd_m2 - 1) / 0.4027],
        32.0693 + np.log(cd_m2 / 7.2444) / 0.0556,
    )


def _scales(luminance: Floats) -> Iterator[tuple[Floats, Floats]]:
    for size_px in range(1, _WIDEST_PX + 1):
        centre = blurred(luminance, size_px / 2)
        yield centre, 1 - blurred(luminance, size_px) / centre
