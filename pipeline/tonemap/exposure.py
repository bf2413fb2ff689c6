"""Automatic exposure: the curve that takes a base layer to the display.

The subject's middle tone goes to a key, the highlights to just under white, and the shadows are
lifted as far as they bear. All values are in stops; on the display, 0 is white.
"""

import math
from typing import NamedTuple

import numpy as np

from ..image import Doubles, Floats
from .curve import smoothstep
from .planes import blurred, box_mean, fitted, resized
from .scene import Scene

_STEP = 0.125
LEVELS = np.arange(-30, 30 + _STEP, _STEP)
"""Where the curve is given, relative to the middle tone."""

_METERED_PX = 256
_DAY_KEY = math.log2(0.195)
_PLAIN_SLOPE = 1.1  # Prints need a little more contrast than the scene has.
_STEEPEST = 1.4
_MOST_LIFT_STOPS = 2.5


class Exposure(NamedTuple):
    """A scene's middle tone, and the display level of each of `LEVELS` around it."""

    middle: float
    curve: Doubles


def expose(scene: Scene, base: Floats, shadow_stops: float, key: float | None) -> Exposure:
    """Meter a base layer of the survey's size. Shadows end up `shadow_stops` below the key."""
    levels, interest = _metered(scene, base)
    middle = float(np.average(levels, weights=interest))
    levels -= middle
    low = float(np.percentile(levels, 2, weights=interest, method="inverted_cdf"))
    highlights, lamps = np.percentile(levels, [99.5, 99.95])
    high = max(highlights, lamps - 2, float(scene.percentiles(99)) - middle, 0.0)
    ceiling = _ceiling(levels - high)
    night = _night_stops(scene, middle)
    key_stops = math.log2(key) if key else _key_stops(low, high, ceiling, night)

    # Shadows are lifted only in a scene that exceeds the display, and never far: they are noisy.
    most_lift = np.interp(high - low, [5, 10], [0, _MOST_LIFT_STOPS - min(2 * night, 1.4)])
    depth = max(shadow_stops - 0.5 * night, -low - float(most_lift))
    headroom = max(ceiling - key_stops, 0.5)

    density = _density(levels, interest + interest.mean() / 2)
    up = _slopes(density[LEVELS > 0], high, headroom, flattest=0.35, beyond=0.4)
    down = _slopes(density[LEVELS < 0][::-1], -low, depth, flattest=0.4, beyond=1)
    slopes = np.concatenate([down[::-1], [(down[0] + up[0]) / 2], up])
    curve = np.cumsum(_smoothed(slopes, 0.4)) * _STEP
    return Exposure(middle, curve - np.interp(0, LEVELS, curve) + key_stops)


def _metered(scene: Scene, base: Floats) -> tuple[Doubles, Doubles]:
    """The base layer's levels, and how much there is to see at each.

    Empty backgrounds, a fisheye's surround and noise count for little, so they stay dark.
    """
    shape = fitted(base.shape, _METERED_PX)
    stops = resized(scene.stops, shape)
    structure = blurred(np.abs(blurred(stops, 1) - blurred(stops, 2.5)), 1.5)
    # Noise has structure too, but far less at this scale than from pixel to pixel. At its worst
    # it dips below zero, and leaves holes.
    grain = blurred(resized(np.abs(scene.stops - box_mean(scene.stops, 2)), shape), 1.5)
    lit_share = resized(scene.lit.astype(np.float32), shape)
    whole = 0.01 + smoothstep(blurred(lit_share, 1.5), 0.8, 1)
    interest = whole * (0.03 + smoothstep(structure - 0.12 * grain, 0, 0.13))
    lit = (lit_share > 0.5) | (lit_share.max() <= 0.5)
    return resized(base, shape)[lit].astype(float), interest[lit]


def _ceiling(below_high: Doubles) -> float:
    """Where the highlights go. Broad ones, such as a sky or a view, stay clear of the shoulder."""
    nearness = smoothstep(below_high, -2.5, -1) * smoothstep(below_high, 0, -0.2)
    return 0.15 - 0.4 * float(smoothstep(nearness.mean(), 0.02, 0.2))


def _key_stops(low: float, high: float, ceiling: float, night: float) -> float:
    """Mid-grey, or brighter where the highlights leave room, as on white paper."""
    spare = ceiling - _DAY_KEY - _PLAIN_SLOPE * high
    if spare < 0:
        # A scene that fits the display is better exposed for its highlights than compressed.
        darker = min(-0.3 * spare, 0.5) * float(smoothstep(high - low, 9, 6.5))
        return _DAY_KEY - max(darker, night)
    # A picture with no range at all has no highlights to place, and is shown mid-grey.
    return _DAY_KEY - night + min(spare, 1.5) * float(smoothstep(high - low, 0.6, 2.5))


def night_stops(log2_cd_m2: float) -> float:
    """How much darker than by day a scene with that middle tone should look."""
    return float(np.interp(log2_cd_m2 * math.log10(2), [-3, -0.5, 1.2], [2.4, 1.4, 0]))


def _night_stops(scene: Scene, middle: float) -> float:
    if scene.cd_m2_per_unit:
        return night_stops(math.log2(scene.cd_m2_per_unit) + middle)
    # Without units, night shows as a few lamps far above everything else.
    most, lamps = scene.percentiles([90, 99.95])
    return 0.7 * float(smoothstep(lamps - most, 4.5, 9))


def _density(levels: Doubles, weights: Doubles) -> Doubles:
    places = np.clip(np.rint((levels - LEVELS[0]) / _STEP).astype(int), 0, len(LEVELS) - 1)
    return _smoothed(np.bincount(places, weights, len(LEVELS)) / weights.sum(), 0.6)


def _slopes(density: Doubles, span: float, room: float, flattest: float, beyond: float) -> Doubles:
    """Slopes, outwards from the middle tone, that fit `span` stops into `room`.

    Levels that much of the picture has keep their contrast, at the cost of those between.
    """
    inside = np.clip(span / _STEP - np.arange(len(density)), 0, 1)
    excess = span * _PLAIN_SLOPE - room
    steepest = np.interp(excess, [0, 1], [_PLAIN_SLOPE, _STEEPEST])
    flattest = min(flattest, 0.6 * room / max(span, room))
    claims = (density + 1e-4) ** 0.8
    trials = np.clip(np.geomspace(0.1, 1e4, 200)[:, None] * claims, flattest, steepest)
    rises = trials @ inside * _STEP + np.arange(len(trials)) * 1e-9
    slopes = np.array([np.interp(room, rises, column) for column in trials.T])
    # Where nothing had to be compressed, neither has what lies beyond.
    beyond = max(beyond, float(np.interp(excess, [0, 2], [1, 0])))
    return np.asarray(inside * slopes + (1 - inside) * beyond)


def _smoothed(values: Doubles, sigma_stops: float) -> Doubles:
    reach = round(3 * sigma_stops / _STEP)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) * _STEP / sigma_stops) ** 2)
    return np.convolve(np.pad(values, reach, mode="edge"), taps / taps.sum(), "valid")
