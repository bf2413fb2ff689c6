"""The least squares of Debevec and Malik (1997), on matches between neighbouring frames.

With g the logarithm of the response, a match gives g(bright) - g(dark) = ln(exposure ratio). We
solve for how g departs from a prior curve, and ask that departure to be smooth. So where the frames
say nothing, the answer is a sensible curve and not a straight line in the logarithm.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..image import Doubles
from .matching import Matches

_KNOTS = 40
_UNKNOWNS = _KNOTS + 2
_SMOOTHNESS = 300.0
"""A bend of one over this between knots costs as much as a well-founded match one code off."""
_KINSHIP = 15.0
"""Likewise for a step in a channel's departure from the curve that all channels share."""
_LOYALTY = 1.0
"""Likewise for a change of the exponent."""
_ROUNDS = 3
_DENSE = np.linspace(0.003, 1, 2000) ** 2


@dataclass(frozen=True)
class Prior:
    """The curve to start from: light at evenly spaced levels, above each channel's fog."""

    light: Doubles
    fog: Doubles

    def above_fog(self, levels: Doubles) -> Doubles:
        """Rescale levels (channel, n) so that the fog is 0."""
        return np.clip((levels - self.fog[:, None]) / (1 - self.fog[:, None]), 0, 1)

    def log_light(self, levels: Doubles) -> Doubles:
        """For levels above the fog."""
        return np.log(np.interp(levels, np.linspace(0, 1, len(self.light)), self.light) + 1e-12)

    def basis(self, levels: Doubles) -> Doubles:
        """(n, unknown): the departures that a curve can make, at levels above the fog."""
        # Knots are dense in the shadows, where curves bend most.
        hats = np.maximum(1 - np.abs(levels[:, None] ** 0.7 * (_KNOTS - 1) - np.arange(_KNOTS)), 0)
        # A power law, such as a linear TIFF's, is no bend at all.
        powers = np.array([np.log(np.maximum(levels, 1e-9)), self.log_light(levels)])
        return np.hstack([hats, powers.T])


@dataclass(frozen=True)
class _Equations:
    dark: Doubles
    bright: Doubles
    votes: Doubles
    pair: np.ndarray
    channel: np.ndarray


def solve_steps(pairs: Sequence[Matches], prior: Prior) -> tuple[Doubles, Doubles]:
    """Each pair's log exposure ratio and its standard error, which is infinite if it has none.

    Any power of the curve, with the same power of the ratios, fits equally well. This picks the one
    that has the prior's contrast in the mid-tones.
    """
    equations = _equations(pairs, prior)
    which = np.eye(len(pairs))[equations.pair]
    design = np.hstack([prior.basis(equations.bright) - prior.basis(equations.dark), -which])
    target = prior.log_light(equations.dark) - prior.log_light(equations.bright)
    pins = np.pad(1e4 * prior.basis(np.array([0.25, 0.75])), ((0, 0), (0, len(pairs))))
    penalty = np.vstack([np.pad(_bends(), ((0, 0), (0, len(pairs)))), pins])
    solution, weight = _robust_fit(design, target, penalty, equations, prior)
    information = weight**2 @ which
    residual = (design @ solution - target) * weight
    with np.errstate(divide="ignore", invalid="ignore"):
        excess = np.nan_to_num(residual**2 @ which / which.sum(axis=0))
        return solution[_UNKNOWNS:], np.sqrt(np.maximum(excess, 1) / information)


def solve_curves(pairs: Sequence[Matches], steps: Doubles, prior: Prior, size: int) -> Doubles:
    """(channel, size): light at evenly spaced levels, given each pair's log exposure ratio."""
    equations = _equations(pairs, prior)
    design = prior.basis(equations.bright) - prior.basis(equations.dark)
    target = prior.log_light(equations.dark) - prior.log_light(equations.bright)
    target += steps[equations.pair]
    anchor = 1e4 * prior.basis(np.array([0.5]))
    shared, weight = _robust_fit(design, target, np.vstack([_bends(), anchor]), equations, prior)
    slopes = _KINSHIP * np.diff(np.eye(_KNOTS, _UNKNOWNS), axis=0)
    kinship = np.vstack([_bends(), slopes, _KINSHIP * np.eye(_UNKNOWNS)[_KNOTS:], anchor])
    levels = prior.above_fog(np.tile(np.linspace(0, 1, size), (len(prior.fog), 1)))
    curves = []
    for channel, level in enumerate(levels):
        mine = weight * (equations.channel == channel)
        own = shared + _least_squares(design, target - design @ shared, mine, kinship)
        departure = np.interp(level, _DENSE, prior.basis(_DENSE) @ own)
        curves.append(np.exp(prior.log_light(level) + departure) * (level > 0))
    return np.array(curves)


def _equations(pairs: Sequence[Matches], prior: Prior) -> _Equations:
    rows = []
    for pair, matches in enumerate(pairs):
        dark, bright = prior.above_fog(matches.dark), prior.above_fog(matches.bright)
        # Near black, noise has been clipped, which lifts the mean.
        channel, k = np.nonzero((matches.weight > 0) & (np.minimum(dark, bright) > _lowest(prior)))
        found = (dark[channel, k], bright[channel, k], matches.weight[channel, k])
        rows.append((*found, np.full(len(k), pair), channel))
    return _Equations(*(np.concatenate(column) for column in zip(*rows, strict=True)))


def _lowest(prior: Prior) -> float:
    return 4 / 255 if prior.fog.any() else 2.5 / 255


def _bends() -> Doubles:
    # The toe and the shoulder may bend more than the middle.
    stiffness = 0.1 + np.sin(np.linspace(0, np.pi, _KNOTS)[1:-1]) ** 2
    bends = _SMOOTHNESS * stiffness[:, None] * np.diff(np.eye(_KNOTS, _UNKNOWNS), 2, axis=0)
    return np.vstack([bends, _LOYALTY * np.eye(_UNKNOWNS)[_KNOTS:]])


def _robust_fit(
    design: Doubles, target: Doubles, penalty: Doubles, equations: _Equations, prior: Prior
) -> tuple[Doubles, Doubles]:
    """Weigh each match by what an error of one code does to it, on the curve found so far."""
    solution, belief = np.zeros(design.shape[1]), np.ones(len(target))
    for _ in range(_ROUNDS):
        errors = []
        for levels in (equations.dark, equations.bright):
            ends = np.clip([levels - 0.5 / 255, levels + 0.5 / 255], 1e-4, 1)
            expected = np.diff(prior.log_light(ends), axis=0)[0]
            found = expected + (prior.basis(ends[1]) - prior.basis(ends[0])) @ solution[:_UNKNOWNS]
            errors.append(np.maximum(found, expected / 2))
        precision = np.sqrt(equations.votes / 200) / np.hypot(*errors)
        weight = precision * belief
        solution = _least_squares(design, target, weight, penalty)
        belief = 1 / np.sqrt(1 + ((design @ solution - target) * precision / 2) ** 2)
    return solution, weight


def _least_squares(design: Doubles, target: Doubles, weight: Doubles, penalty: Doubles) -> Doubles:
    weighted = design.T * weight**2
    # Where no match reaches, stay with the prior.
    normal = weighted @ design + penalty.T @ penalty + 1e-3 * np.eye(design.shape[1])
    return np.asarray(np.linalg.solve(normal, weighted @ target), float)
