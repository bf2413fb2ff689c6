"""The default: the guided filter (He, Sun and Tang) splits log luminance into a base layer, which
is compressed, and a detail layer, which is kept.

The filter's coefficients vary slowly, so they are found on the survey and only applied at full
size.
"""

from functools import cached_property

import numpy as np

from ...image import Doubles, Floats
from ..curve import Curve, smoothstep
from ..exposure import LEVELS, expose
from ..layers import LinearLayer
from ..operator import Operator, Statistics, Toned, Transfer
from ..parameters import Guided
from ..planes import box_mean
from ..scene import SURVEY_PX, Band

_GRAIN_STOPS = 0.1  # Fine variation below this is kept as it is, never boosted.
_HIGHEST_TOE = -6.3


class Mapper(Operator[Guided]):
    bounded = False
    knee = 0.5
    glow = 0.25

    @cached_property
    def _coefficients(self) -> tuple[Floats, Floats]:
        radius_px = max(1, round(self.parameters.radius * SURVEY_PX))
        return guided_filter(self.scene.stops, radius_px, self.parameters.edge_stops**2)

    @cached_property
    def _base(self) -> Floats:
        slope, offset = self._coefficients
        return slope * self.scene.stops + offset

    def measure(self) -> Statistics:
        p, scene = self.parameters, self.scene
        middle, curve = expose(scene, self._base, p.shadow_stops, p.key)
        base = scene.sample(self._base)
        shown = np.interp(base - middle, LEVELS, curve) + scene.sample(scene.stops) - base
        low, high = scene.percentiles([1, 99])
        return {
            "middle": middle,
            "curve": curve,
            "toe": min(np.percentile(shown, 1) - 0.5, _HIGHEST_TOE),
            # A scene that fits the display loses no detail, and would look harsh with more.
            "need": 0.25 + 0.75 * smoothstep(high - low, 5, 8),
        }

    def transfer(self, statistics: Statistics) -> Transfer:
        middle, toe = float(statistics["middle"]), float(statistics["toe"])

        def gain_at(stops: Doubles) -> Doubles:
            return np.interp(stops - middle, LEVELS, statistics["curve"]) - stops

        gain = Curve(gain_at, middle)
        base = LinearLayer(self.scene, *self._coefficients)
        boost = self._boost(self._base + gain(self._base), float(statistics["need"]))
        # Lifted shadows lift the lens's flare too. The toe takes that veil off again.
        deepened = Curve(lambda stops: stops - np.log2(1 + 2 ** (toe - stops)), 0)
        # Near black, colour is mostly noise.
        saturation = Curve(lambda stops: 0.5 + 0.5 * smoothstep(stops, -9, -4.5), 0)

        def transfer(band: Band) -> Toned:
            shown = gain(base(band))
            shown += band.stops
            shown += boost(band)
            return Toned(deepened(shown), saturation(shown))

        return transfer

    def _boost(self, shown_base: Floats, need: float) -> LinearLayer:
        """What a detail gain above 1 adds: nothing to grain, and nothing in the shadows."""
        extra = self.parameters.detail - 1
        share = Curve(lambda stops: min(extra, extra * need) * smoothstep(stops, -6, -3.5), 0)(
            shown_base
        )
        slope, offset = self._coefficients
        fine_slope, fine_offset = guided_filter(self.scene.stops, 1, _GRAIN_STOPS**2)
        return LinearLayer(self.scene, share * (fine_slope - slope), share * (fine_offset - offset))


def guided_filter(plane: Floats, radius_px: int, epsilon: float) -> tuple[Floats, Floats]:
    """The mean coefficients a and b of a plane that guides itself; the output is a × plane + b."""
    centre = plane.mean()
    centred = plane - centre  # Or the variance would be lost in rounding.
    mean = box_mean(centred, radius_px)
    variance = np.maximum(box_mean(centred * centred, radius_px) - mean * mean, 0)
    slope = variance / (variance + np.float32(epsilon))
    return box_mean(slope, radius_px), box_mean((mean + centre) * (1 - slope), radius_px)
