"""What one response for the whole bracket cannot explain.

Cameras that optimise each picture's tones (DRO, Active D-Lighting, iDynamic) give every frame a
curve of its own, and converters crush blacks. Left alone, the first shows as seams and false ghosts
and the second darkens the shadows.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..image import Doubles
from .matching import Matches
from .shot import Shot

_KNOTS = np.linspace(0, 1, 17)
_STIFFNESS = 8.0
_TOLERATED = 0.03
"""A mismatch this small may be noise, and does not show."""
_BLACK_LEVEL = 2.5 / 255


def harmonised(shots: Sequence[Shot], pairs: Sequence[Matches], reference: int) -> list[Shot]:
    """Bend each frame's response until it agrees with its neighbour towards the reference."""
    result = list(shots)
    for k in (*reversed(range(reference)), *range(reference + 1, len(shots))):
        pair = k if k < reference else k - 1
        matches, shot = pairs[pair], result[k]
        assert shot.response is not None
        gap = _log_radiance(result[pair + 1], matches.bright) - _log_radiance(
            result[pair], matches.dark
        )
        # The darker frame's lowest codes are too coarse to judge by.
        weight = (
            matches.weight * np.clip(matches.dark * 255 / 16 - 1, 0, 1) * (matches.bright < 0.9)
        )
        levels, gap = (matches.dark, gap) if k < reference else (matches.bright, -gap)
        bend = _smooth_fit(levels.ravel(), gap.ravel(), weight.ravel())
        bend -= np.clip(bend, -_TOLERATED, _TOLERATED)
        gain = np.exp(np.interp(np.linspace(0, 1, shot.response.shape[1]), _KNOTS, bend))
        response = np.maximum.accumulate(shot.response * gain, axis=1).astype(np.float32)
        result[k] = replace(shot, response=response)
    return result


def hidden_light(shots: Sequence[Shot]) -> float:
    """How much light can pass for black, judging by how much of each frame is black."""
    found = []
    for dark, bright in pairwise(shots):
        shares = (dark.levels < _BLACK_LEVEL).mean(axis=1)
        ranks = (shares * (bright.levels.shape[1] - 1)).astype(int)
        levels = bright.levels[np.arange(len(ranks)), ranks]
        if (telling := (shares > 0.01) & (levels < 0.5)).any():
            found.append(bright.light_of(levels)[telling].max() * dark.exposure / bright.exposure)
    return float(np.median(found)) if found else 0.0


def _log_radiance(shot: Shot, levels: Doubles) -> Doubles:
    light = shot.light_of(levels.T.astype(np.float32)).T
    return np.asarray(np.log(light / shot.exposure + 1e-12), float)


def _smooth_fit(levels: Doubles, values: Doubles, weight: Doubles) -> Doubles:
    """Values at the knots, robustly; level beyond the data, and zero without any."""
    basis = np.maximum(1 - np.abs(levels[:, None] - _KNOTS) / _KNOTS[1], 0)
    slopes = _STIFFNESS * np.diff(np.eye(len(_KNOTS)), axis=0)
    knots = np.zeros(len(_KNOTS))
    for _ in range(3):
        weighted = basis.T * weight / (1 + ((values - basis @ knots) / 0.15) ** 2)
        normal = weighted @ basis + slopes.T @ slopes + 0.1 * np.eye(len(_KNOTS))
        knots = np.asarray(np.linalg.solve(normal, weighted @ values), float)
    return knots
