"""The domain in which we interpolate: logarithmic, but linear through zero.

Interpolating linear light rings at highlights, by more than the shadows beside them hold. A plain
logarithm cannot hold the negative values of noise, and clipping those would lift the blacks.
"""

import numpy as np

from ..image import Floats
from ..kernels import f32, fast_exp2, fast_log2, kernel


def to_stops(light: Floats, knee: float) -> Floats:
    """asinh(light / knee) in base 2. `knee` is about the level of the noise."""
    stops = np.empty(light.shape, np.float32)
    _to_stops(light.ravel(), f32(1 / knee), stops.ravel())
    return stops


def to_light(stops: Floats, knee: float) -> Floats:
    """The inverse of `to_stops`."""
    light = np.empty(stops.shape, np.float32)
    _to_light(stops.ravel(), f32(knee / 2), light.ravel())
    return light


@kernel
def _to_stops(light: Floats, scale: np.float32, stops: Floats) -> None:
    for i in range(light.size):
        x = abs(light[i]) * scale
        magnitude = fast_log2(x + np.sqrt(x * x + f32(1)))
        stops[i] = -magnitude if light[i] < 0 else magnitude


@kernel
def _to_light(stops: Floats, scale: np.float32, light: Floats) -> None:
    for i in range(stops.size):
        power = fast_exp2(stops[i])
        light[i] = (power - f32(1) / power) * scale
