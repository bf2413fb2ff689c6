"""The default: the guided filter (He, Sun and Tang) splits log luminance into a base layer, which
is compressed, and a detail layer, which is kept.

The filter's coefficients vary slowly, so they are found on the survey and only applied at full
size.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ...image import Doubles, Floats
from ...kernels import f32, fast_exp2, fast_log2, in_threads, kernel
from ..curve import Curve, smoothstep
from ..exposure import LEVELS, expose
from ..layers import LinearLayer
from ..operator import Operator, Statistics, Toned, Transfer
from ..parameters import Guided
from ..planes import box_mean
from ..scene import Band

# Texture is what the second of these filters removes and the first does not: radius and edge.
_GRAIN, _TEXTURE = (1, 0.16), (6, 0.32)
_HIGHEST_TOE = -5.3


class Mapper(Operator[Guided]):
    bounded = False
    knee = 0.6
    glow = 0.25
    levels = ("middle",)
    shows_night = True

    @cached_property
    def _coefficients(self) -> tuple[Floats, Floats]:
        radius_px = max(1, round(self.parameters.radius * self.scene.survey_px))
        return guided_filter(self.scene.stops, radius_px, self.parameters.edge_stops)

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
            "toe": min(np.percentile(shown, 1), _HIGHEST_TOE),
            # A scene that fits the display loses no detail, and would look harsh with more.
            "need": 0.25 + 0.75 * smoothstep(high - low, 5, 8),
        }

    def transfer(self, statistics: Statistics) -> Transfer:
        middle, toe = float(statistics["middle"]), float(statistics["toe"])

        def gain_at(stops: Doubles) -> Doubles:
            return np.interp(stops - middle, LEVELS, statistics["curve"]) - stops

        gain = Curve(gain_at, middle)
        base = LinearLayer(self.scene, *self._coefficients)
        texture = self._texture(gain, float(statistics["need"]))

        def transfer(band: Band) -> Toned:
            shown = gain(base(band))
            shown += band.stops
            shown += texture(band)
            saturation = np.empty_like(shown)
            _finish_shadows(shown.reshape(-1), f32(toe), saturation.reshape(-1))
            return Toned(shown, saturation)

        return transfer

    def _texture(self, gain: Curve, need: float) -> LinearLayer:
        """What is added to fine texture: nothing to grain, to edges or in the shadows."""
        base, extra = self._base, self.parameters.detail - 1
        gains = gain(base)
        # Near a strong edge the base layer takes in texture too, and would flatten it.
        lost = self._coefficients[0] * np.maximum(gains - gain(base + 0.25), 0) / 0.25
        lit = Curve(lambda stops: smoothstep(stops, -6.5, -4), 0)(base + gains)
        share = (lost + min(extra, extra * need)) * lit
        (fine_slope, fine_offset), (slope, offset) = in_threads(
            lambda scale: guided_filter(self.scene.stops, *scale), (_GRAIN, _TEXTURE)
        )
        return LinearLayer(self.scene, share * (fine_slope - slope), share * (fine_offset - offset))


def guided_filter(plane: Floats, radius_px: int, edge: float) -> tuple[Floats, Floats]:
    """The mean coefficients a and b of a plane that guides itself; the output is a × plane + b.

    The regulariser is not the constant ε = edge² but ε² / variance. It fades at strong edges,
    where a constant one leaves a halo several times as strong.
    """
    centre = plane.mean()
    centred = plane - centre  # Or the variance would be lost in rounding.
    mean = box_mean(centred, radius_px)
    squared_variance = (box_mean(centred * centred, radius_px) - mean * mean) ** 2
    slope = squared_variance / (squared_variance + np.float32(edge**4))
    return box_mean(slope, radius_px), box_mean((mean + centre) * (1 - slope), radius_px)


@kernel
def _finish_shadows(shown: Any, toe: Any, saturation: Any) -> None:
    for i in range(shown.size):
        # Near black, colour is mostly noise.
        t = min(max((shown[i] + f32(9)) * f32(1 / 4.5), f32(0)), f32(1))
        saturation[i] = f32(0.5) + t * t * (f32(1.5) - t)
        # Lifted shadows lift the lens's flare too. The toe takes that veil off again.
        shown[i] -= fast_log2(f32(1) + fast_exp2(toe - shown[i]))
