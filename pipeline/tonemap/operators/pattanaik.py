"""Pattanaik, Tumblin, Yee and Greenberg 2000: time-dependent visual adaptation.

Luminances here are in cd/m². A scene observer's rod and cone responses are found, and then the
display luminance that gives a viewer the same.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..curve import Curve
from ..layers import BilateralLayer
from ..operator import Operator, Statistics, Toned, Transfer
from ..parameters import Pattanaik
from ..scene import Band

_N = 0.73
_DISPLAY_ADAPTATION, _DISPLAY_WHITE = 25.0, 125.0


class Eye(NamedTuple):
    """The luminances that cones and rods are adapted to, and the share of pigment each has."""

    cone: Any
    rod: Any
    cone_pigment: Any
    rod_pigment: Any

    @classmethod
    def at_rest(cls, cone: Any, rod: Any) -> "Eye":
        """Fully adapted."""
        return cls(cone, rod, 2e6 / (2e6 + cone), 0.04 / (0.04 + rod))

    def after(self, elapsed_s: float, cone: float, rod: float) -> "Eye":
        """The state after so long under new light. Exact, so a step may be of any length."""
        goal = Eye.at_rest(cone, rod)
        rates = (1 / 0.08, 1 / 0.15, 1 / 110 + cone / 2.2e8, 1 / 400 + rod / 16)
        return Eye._make(
            end + (start - end) * math.exp(-rate * elapsed_s)
            for start, end, rate in zip(self, goal, rates, strict=True)
        )


class Mapper(Operator[Pattanaik]):
    knee = 0.7
    levels = ("average",)

    def measure(self) -> Statistics:
        scale = self.scene.log2_cd_m2_per_unit(self.parameters.average_cd_m2)
        return {"average": self.scene.log_average, "scale": scale}

    def transfer(self, statistics: Statistics) -> Transfer:
        p = self.parameters
        average, scale = float(statistics["average"]), float(statistics["scale"])
        goal = min(max(2 ** (average + scale), 1e-6), 1e6)
        cone, rod = p.cone_cd_m2 or goal, p.rod_cd_m2 or goal
        before = Eye.at_rest(p.previous_cd_m2 or cone, p.previous_cd_m2 or rod)
        eye = before.after(p.elapsed_s, cone, rod)
        if p.mode == "global":
            display = Curve(lambda stops: appearance(2 ** (stops + scale), eye)[0], average)
            saturation = Curve(lambda stops: appearance(2 ** (stops + scale), eye)[1], average)
            return lambda band: Toned(display(band.stops), saturation(band.stops))

        region = BilateralLayer(self.scene, 0.02, 1.3)

        def locally_adapted(band: Band) -> Toned:
            shift = np.exp2(p.locality * np.clip(region(band) - average, -20, 20))
            local = eye._replace(cone=eye.cone * shift, rod=eye.rod * shift)
            return Toned(*appearance(np.exp2(np.clip(band.stops + scale, -40, 40)), local))

        return locally_adapted


def appearance(luminance: Any, eye: Eye) -> tuple[Any, Any]:
    """log2 of display luminance, and the colour exponent."""
    sigma_cone, sigma_rod = _cone_sigma(eye.cone), _rod_sigma(eye.rod)

    def responses(of_cones: Any, of_rods: Any) -> tuple[Any, Any]:
        return (
            eye.cone_pigment * _response(of_cones, sigma_cone),
            eye.rod_pigment * _response(of_rods, sigma_rod),
        )

    white = sum(responses(5 * eye.cone, 5 * eye.rod))
    black = sum(responses(5 / 32 * eye.cone, 5 / 32 * eye.rod))
    sigma_display = _cone_sigma(_DISPLAY_ADAPTATION)
    display_white = _response(_DISPLAY_WHITE, sigma_display)
    display_black = _response(_DISPLAY_WHITE / 32, sigma_display)

    # The least compression and shift that bring the scene's black and white within the display's.
    gain = np.minimum((display_white - display_black) / (white - black), 1)
    shift = np.minimum(np.maximum(display_black - gain * black, 0), display_white - gain * white)
    cones, rods = responses(luminance, luminance)
    shown = np.clip(gain * (cones + rods) + shift, 1e-6, 0.99)
    stops = math.log2(sigma_display / _DISPLAY_WHITE) + np.log2(shown / (1 - shown)) / _N

    # Colour is the cones' slope, over the viewer's at the level shown; the rods dilute it.
    exponent = gain * cones * (1 - cones / eye.cone_pigment) / (shown * (1 - shown))
    # Saturated cones would bleach a coloured lamp to white; it keeps some of its hue.
    return stops, np.clip(exponent, 0.5 * cones / (cones + rods), 1)


def _response(luminance: Any, sigma: Any) -> Any:
    return 1 / (1 + (sigma / luminance) ** _N)


def _cone_sigma(adaptation: Any) -> Any:
    k4 = (1 / (5 * adaptation + 1)) ** 4
    return 12.9223 * adaptation / (k4 * adaptation + 0.171 * (1 - k4) ** 2 * adaptation ** (1 / 3))


def _rod_sigma(adaptation: Any) -> Any:
    j2 = (1 / (5e4 * adaptation + 1)) ** 2
    dark, light = 19000 * j2 * adaptation, 0.2615 * (1 - j2) ** 4 * adaptation ** (1 / 6)
    return 2.5874 * adaptation / (dark + light)
