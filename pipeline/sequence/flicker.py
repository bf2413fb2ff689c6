"""Telling flicker from light in a series of levels, in stops.

Flicker is new in every frame and of a known size. Light moves smoothly, or jumps by more than
flicker can. The size is measured from the series, so a steady camera's frames are hardly touched.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d, median_filter

from ..image import Doubles

_EXPECTED_EV = 0.1
"""The flicker that is assumed until a few frames have been seen."""
_LEAST_EV = 0.004
DIAL_ERROR_EV = 0.07
"""A new shutter time, ISO or aperture misses its label by about this much, on any camera."""
JUMP_SIGMAS = 5.0
BEND_EV = 0.005
"""The most that a corrected series' slope changes in a frame: 0.17 % off its neighbours' mean."""
_NEAR_FRAMES = 15
MEMORY = 40
_PLAINLY = 8.0


def light_of(levels: Doubles, new_settings: NDArray[np.bool_], most_ev: float) -> Doubles:
    """The series without its flicker, looking both ways."""
    if len(levels) < 3:
        return levels
    flicker = _flicker_ev(levels, most_ev)
    at_frame = np.maximum(flicker, DIAL_ERROR_EV * new_settings)
    edges = [0, *_jumps(levels, at_frame), len(levels)]
    return np.concatenate([_steadied(levels[a:b], at_frame[a:b]) for a, b in pairwise(edges)])


def stiff_curve(values: Doubles, stiffness: float) -> Doubles:
    """Whittaker's smoother: least squares with a price on bends. A ramp passes unchanged."""
    count = len(values)
    if count < 3 or stiffness == 0:
        return values
    rows = np.ones(count - 2)
    bands = np.zeros((3, count))
    bands[0] = 1 + stiffness * np.convolve(rows, [1, 4, 1])
    bands[1, :-1] = stiffness * np.convolve(rows, [-2, -2])
    bands[2, :-2] = stiffness
    return np.asarray(values[0] + solveh_banded(bands, values - values[0], lower=True))


def _nearby(values: Doubles) -> Doubles:
    """Each value's neighbours, summed with weights that fall from 1."""
    total = gaussian_filter1d(values, _NEAR_FRAMES, mode="constant")
    return np.asarray(total * _NEAR_FRAMES * math.sqrt(2 * math.pi))


def _flicker_ev(levels: Doubles, most_ev: float) -> Doubles:
    """The standard deviation near each frame, from the bends that are not jumps."""
    variances = np.pad(np.diff(levels, 2) ** 2 / 6, 1, "edge")
    typical = 3 * median_filter(variances, 4 * _NEAR_FRAMES + 1, mode="reflect")
    found = np.full(len(levels), most_ev**2)
    for _ in range(6):
        mean = _nearby(np.minimum(variances, 9 * found)) / _nearby(np.ones(len(levels)))
        found = believed(mean, typical, min(len(levels) - 2, MEMORY), most_ev) ** 2
    return np.asarray(np.sqrt(found))


def believed(mean: Any, typical: Any, bends: int, most_ev: float) -> Any:
    """The flicker to reckon with, from the mean and the typical variance of some bends."""
    if bends < 2:
        return min(_EXPECTED_EV, most_ev)
    # A few bends may all be small by chance, but not by any factor.
    cautious = np.maximum(mean * (1 + 10 / bends), _EXPECTED_EV**2 * 0.87**bends)
    possible = typical * 2 * 10 ** (14 / bends)
    return np.clip(np.sqrt(np.minimum(cautious, possible)), _LEAST_EV, most_ev)


def _jumps(levels: Doubles, flicker: Doubles) -> list[int]:
    """The frames at which the light jumped: by far, or by less but for good."""
    steps = np.diff(levels)
    slope = median_filter(steps, 5, mode="mirror")
    trend = median_filter(steps, 31, mode="mirror")
    sudden = np.minimum(abs(steps - slope), abs(steps - trend)) / (math.sqrt(2) * flicker[1:])
    # The mean of three frames after, less that of three before, in units of its own noise.
    lasting = np.convolve(np.pad(steps - trend, 2), np.array([1, 2, 3, 2, 1]) / 3, "valid")
    lasting *= np.sign(steps - trend) / flicker[1:]
    lasting -= 3 * np.maximum(abs(slope - trend) / flicker[1:] - 1, 0)
    jumped = (sudden > JUMP_SIGMAS) | ((sudden > 3) & (lasting > JUMP_SIGMAS))
    return [int(k) + 1 for k in np.flatnonzero(jumped)]


def _steadied(levels: Doubles, flicker: Doubles) -> Doubles:
    """Blend curves of several stiffnesses, at each frame by how well they fit near it."""
    if len(levels) < 3:
        return levels
    counted = _nearby(np.ones(len(levels)))
    variance = _nearby(flicker**2) / counted
    # Bends of white noise come through at 0.3 stiffness^(-5/8), and should stay under BEND_EV.
    least = (3 * 0.3 * np.sqrt(variance) / BEND_EV) ** 1.6
    ladder = 4.0 ** np.arange(-1, 8)
    curves = np.array([stiff_curve(levels, stiffness) for stiffness in ladder])
    leverages = np.minimum(0.36 * ladder**-0.25, 0.5)
    # Mallows's criterion, with a double price on freedom: wobbles show more than a slow error.
    risks = np.array([_nearby((levels - curve) ** 2) for curve in curves]) / variance
    risks += 4 * leverages[:, None] * counted
    # A limper curve than that is taken only if the light plainly bends as much.
    risks += _PLAINLY * np.log2(np.maximum(least / (2 * ladder[:, None]), 1))
    weights = np.exp((risks.min(axis=0) - risks) / 4)
    weights = gaussian_filter1d(weights / weights.sum(axis=0), _NEAR_FRAMES / 2, axis=1)
    return np.asarray((weights * curves).sum(axis=0))
