"""Functions of log luminance, tabulated once so that they cost the same however intricate."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..image import Doubles, Floats
from ..kernels import f32, kernel

_REACH_STOPS = 40
_STEPS_PER_STOP = 64


class Curve:
    """`function` of stops, sampled around `centre` and constant far from it."""

    def __init__(self, function: Callable[[Doubles], ArrayLike], centre: float) -> None:
        self._first = centre - _REACH_STOPS
        stops = self._first + np.arange(2 * _REACH_STOPS * _STEPS_PER_STOP + 1) / _STEPS_PER_STOP
        self._table = np.asarray(function(stops), np.float32)

    def __call__(self, stops: Floats) -> Floats:
        out = np.empty(stops.shape, np.float32)
        _look_up(stops.ravel(), f32(self._first), self._table, out.reshape(-1))
        return out


def to_stops(luminance: ArrayLike) -> Doubles:
    """log2, with zero and less as a deep black."""
    return np.asarray(np.log2(np.maximum(luminance, 2.0**-60)))


def smoothstep(x: ArrayLike, start: float, end: float) -> Doubles:
    """0 at `start`, 1 at `end`, and level at both."""
    t = np.clip((np.asarray(x, float) - start) / (end - start), 0, 1)
    return np.asarray(t * t * (3 - 2 * t))


def saturation_for(slope: ArrayLike) -> Doubles:
    """The colour exponent that keeps colourfulness where a curve has that log-log slope."""
    power = np.maximum(slope, 0) ** 0.82
    return np.asarray(2.48 * power / (1 + 1.48 * power))


@kernel
def _look_up(stops: Any, first: Any, table: Any, out: Any) -> None:
    last = f32(table.size - 2)
    for i in range(out.size):
        place = (stops[i] - first) * f32(_STEPS_PER_STOP)
        place = min(place, last) if place > f32(0) else f32(0)
        index = np.uint32(np.int32(place))
        below = table[index]
        out[i] = below + (place - f32(np.int32(place))) * (table[index + np.uint32(1)] - below)
