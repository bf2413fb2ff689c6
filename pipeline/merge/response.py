"""The camera's response: the light behind each code of a JPEG, PNG or TIFF.

Each method takes the shots, darkest first and with their exposures, and the matches between
neighbours. It returns (channel, code).
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..colour import srgb_to_linear
from ..image import Doubles, Floats
from .debevec import Prior, solve_curves
from .matching import Matches, grid_points, seen_at, smoothness
from .shot import Shot

Response = Callable[[Sequence[Shot], Sequence[Matches]], Doubles]
_ROBERTSON_ROUNDS = 60


def debevec(shots: Sequence[Shot], pairs: Sequence[Matches]) -> Doubles:
    """Least squares on the logarithm of the curve."""
    prior = prior_of(shots)
    if not _exposures_differ(shots):
        return _for_every_code(prior.light, shots[0])
    steps = np.diff(np.log([shot.exposure for shot in shots]))
    return solve_curves(pairs, steps, prior, _code_count(shots[0]))


def robertson(shots: Sequence[Shot], _pairs: Sequence[Matches]) -> Doubles:
    """Alternate between the radiance of some places and the curve (Robertson et al. 2003)."""
    if not _exposures_differ(shots):
        return debevec(shots, [])
    middle = shots[len(shots) // 2]
    points = grid_points(middle)
    levels, usable = map(np.array, zip(*(seen_at(s, middle, points) for s in shots), strict=True))
    weight = usable * smoothness(middle, points)
    exposures = np.array([shot.exposure for shot in shots])[:, None]
    # The iteration hardly moves the curve within one exposure step, so the start matters.
    start = np.interp(np.arange(256) / 255, *_tabulated(prior_of(shots).light))
    codes = np.rint(np.clip(levels, 0, 1) * 255).astype(int)
    curves = [_iterate(plane, weight, exposures, start) for plane in np.moveaxis(codes, 2, 0)]
    return np.vstack([_for_every_code(curve, shots[0])[0] for curve in curves])


def linear(shots: Sequence[Shot], _pairs: Sequence[Matches]) -> Doubles:
    """For linear TIFFs, such as a RAW converter or a machine-vision camera writes."""
    return _for_every_code(np.array([0.0, 1.0]), shots[0])


def gamma(shots: Sequence[Shot], pairs: Sequence[Matches]) -> Doubles:
    """A plain power law."""
    return linear(shots, pairs) ** 2.2


def srgb(shots: Sequence[Shot], pairs: Sequence[Matches]) -> Doubles:
    """IEC 61966-2-1."""
    return srgb_to_linear(linear(shots, pairs)).astype(float)


def as_table(curves: Doubles, shot: Shot) -> Floats:
    """Make curves rise, end at 1 for the shot's clipping level, and show clipped areas neutral."""
    size = _code_count(shot)
    levels = np.linspace(0, 1, size)
    rising = np.array([np.interp(levels, *_tabulated(c)) for c in np.maximum.accumulate(curves, 1)])
    if len(rising) != len(shot.levels):
        rising = np.tile(rising[len(rising) // 2], (len(shot.levels), 1))
    top = rising[:, round(shot.clip * (size - 1))]
    closing = np.clip((levels - shot.usable_level) / (shot.clip - shot.usable_level), 0, 1)
    table = np.minimum(rising + closing * (top.max() - top)[:, None], top.max()) / top.max()
    return np.ascontiguousarray(table, np.float32)


def prior_of(shots: Sequence[Shot]) -> Prior:
    """The curve that the files declare, or sRGB's, and the fog of film."""
    curve = shots[0].frame.curve
    light = srgb_to_linear(np.linspace(0, 1, 4096)) if curve is None else curve
    return Prior(light.astype(float), _fog(shots))


def _exposures_differ(shots: Sequence[Shot]) -> bool:
    """Frames of one exposure tell nothing of the curve: a fit to them only flattens it."""
    return bool(np.ptp(np.log2([shot.exposure for shot in shots])) > 0.4)


def _fog(shots: Sequence[Shot]) -> Doubles:
    """A floor of levels that stays put while the exposure changes."""
    count = shots[0].levels.shape[1]
    none = np.zeros(len(shots[0].levels))
    if len(shots) < 3:
        return none
    floors = np.array([shot.levels[:, shot.levels.shape[1] // 10] for shot in shots[:3]], float)
    tops = [shot.levels[:, -1 - count // 1000].mean() for shot in shots[:3]]
    stays = np.abs(floors[2] - floors[0]).mean() < 0.15 * floors[0].mean()
    is_fog = stays and tops[2] > 1.3 * tops[0] and 4 / 255 < floors[0].mean() < 0.25
    return np.asarray(np.median(floors, axis=0)) if is_fog else none


def _code_count(shot: Shot) -> int:
    return round(shot.frame.white) + 1


def _tabulated(curve: Doubles) -> tuple[Doubles, Doubles]:
    return np.linspace(0, 1, len(curve)), curve


def _for_every_code(curve: Doubles, shot: Shot) -> Doubles:
    table = np.interp(np.linspace(0, 1, _code_count(shot)), *_tabulated(curve))
    return np.tile(table, (len(shot.levels), 1))


def _iterate(codes: np.ndarray, belief: Doubles, exposures: Doubles, start: Doubles) -> Doubles:
    bell = np.exp(-16 * (codes / 255 - 0.5) ** 2) - np.exp(-4)
    weight = belief * np.maximum(bell, 0) * exposures
    total = (weight * exposures).sum(axis=0)
    counted = belief * ((weight > 0).sum(axis=0) > 1)
    votes = np.bincount(codes.ravel(), counted.ravel(), 256)
    seen = np.flatnonzero(votes[1:] > 0) + 1
    curve = start
    for _ in range(_ROBERTSON_ROUNDS if len(seen) else 0):
        radiance = (weight * curve[codes]).sum(axis=0) / np.maximum(total, 1e-30)
        sums = np.bincount(codes.ravel(), (counted * exposures * radiance).ravel(), 256)
        # Codes that were never seen follow their neighbours.
        gain = np.interp(np.arange(256), seen, sums[seen] / votes[seen] / start[seen])
        previous, curve = curve, start * gain / gain[128]
        if np.abs(curve - previous).max() < 1e-4:
            break
    return curve
