"""Mantiuk, Myszkowski and Seidel 2006: contrast mapping and contrast equalisation.

The transducer is not linear, so the result depends on the size of a pixel. The picture is
therefore solved for at one fixed size, and finer detail is scaled as the finest solved is.
"""

import math
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.sparse.linalg import LinearOperator, cg

from ...image import Doubles, Floats
from ..gradients import divergence, gradient, solve_poisson
from ..layers import fitted_layer
from ..operator import Operator, Statistics, Toned, Transfer, in_cells, undrifted
from ..parameters import Mantiuk06
from ..planes import fitted, resized

_LOG10_2 = math.log10(2)
_DISPLAY_STOPS = 2.3 / _LOG10_2
_RESPONSES = np.linspace(0, 1, 501)
_CONTRASTS = PchipInterpolator(
    [0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1],
    [0, 0.0242, 0.053, 0.146, 0.316, 0.594, 1.45, 2.59, 4.02],
)(_RESPONSES)


class Mapper(Operator[Mantiuk06]):
    knee = 0.8

    @cached_property
    def _solved(self) -> tuple[Floats, Floats]:
        """The small picture's stops, before and after."""
        guide = resized(self.scene.stops, fitted(self.scene.shape, self.scene.survey_px // 2))
        log10 = (guide - self.scene.log_average) * _LOG10_2
        responses = [_transduce(gradient(level)) for level in _mean_pyramid(log10)]
        if self.parameters.mode == "equalisation":
            responses = _equalised(responses)
        wanted = [_untransduce(self.parameters.contrast * response) for response in responses]
        return guide, fit_contrasts(wanted) / _LOG10_2

    def measure(self) -> Statistics:
        solved = self.scene.sample(resized(self._solved[1], self.scene.stops.shape))
        low, median, high = np.percentile(solved, [0.1, 50, 99.7])
        scene_low, scene_high = self.scene.percentiles([0.1, 99.7])
        if self.parameters.output_contrast:
            gain = math.log2(self.parameters.output_contrast) / max(high - low, 1e-3)
        else:
            # The usual range, unless that is far more than the scene's or leaves it too dark.
            span = min(_DISPLAY_STOPS, 1.2 * (scene_high - scene_low))
            gain = min(span / max(high - low, 1e-3), 3.3 / max(high - median, 1e-3))
        white = min(gain * (high - low) - 2.5, 0)
        return {"top": high, "gain": gain, "white": white, "solved": in_cells(self._solved[1])}

    def transfer(self, statistics: Statistics) -> Transfer:
        guide, solved = self._solved
        top, gain, white = (float(statistics[name]) for name in ("top", "gain", "white"))
        shown = np.asarray((undrifted(solved, statistics) - top) * gain + white, np.float32)
        flat_slope = min(gain * self.parameters.contrast, 2.0)
        layer = fitted_layer(self.scene, guide, shown, flat_slope)
        return lambda band: Toned(layer(band), self.parameters.saturation)


def _transduce(contrast: Floats) -> Floats:
    return _odd(contrast, _CONTRASTS, _RESPONSES)


def _untransduce(response: Floats) -> Floats:
    return _odd(response, _RESPONSES, _CONTRASTS)


def _odd(x: Floats, nodes: Doubles, values: Doubles) -> Floats:
    return np.asarray(np.copysign(np.interp(np.abs(x), nodes, values), x), np.float32)


def _equalised(responses: list[Floats]) -> list[Floats]:
    """Replace each response's size by its rank among those of all levels."""
    sizes = [np.hypot(*response) for response in responses]
    ranks = np.linspace(0, 1, 257)
    quantiles = np.quantile(np.concatenate([size.ravel() for size in sizes]), ranks)
    # Invisible contrasts, which are noise, rise no faster than this however common they are.
    steepest = 30
    return [
        response
        * np.minimum(np.interp(size, quantiles, ranks) / (size + 1e-12), steepest).astype("f4")
        for response, size in zip(responses, sizes, strict=True)
    ]


def _mean_pyramid(plane: Floats) -> list[Floats]:
    levels = [plane]
    while min(plane.shape) >= 6:
        even = plane[: plane.shape[0] // 2 * 2, : plane.shape[1] // 2 * 2]
        plane = resized(even, (len(even) // 2, even.shape[1] // 2))
        levels.append(plane)
    return levels


def _gathered(fields: list[Floats]) -> Floats:
    """The adjoint of taking the gradient of each level of `_mean_pyramid`."""
    total = -divergence(fields[-1])
    for field in reversed(fields[:-1]):
        spread = (total / 4).repeat(2, axis=0).repeat(2, axis=1)
        total = -divergence(field)
        total[: spread.shape[0], : spread.shape[1]] += spread
    return total


def fit_contrasts(wanted: list[Floats]) -> Floats:
    """The plane whose pyramid has gradients nearest to `wanted`, weighted by their visibility."""
    shape, size = wanted[0][0].shape, wanted[0][0].size
    # Coarse levels have few pixels. At equal weights they lose, and bright things seem to glow.
    weights = [
        np.power(np.abs(field).clip(0.001), np.float32(-0.537756)) * np.float32(2**level)
        for level, field in enumerate(wanted)
    ]

    def weighted(fields: list[Floats]) -> Floats:
        return _gathered([w * field for w, field in zip(weights, fields, strict=True)]).ravel()

    def normal(plane: Floats) -> Floats:
        return weighted([gradient(level) for level in _mean_pyramid(plane.reshape(shape))])

    def precondition(residual: Floats) -> Floats:
        return -solve_poisson(residual.reshape(shape)).ravel()

    system, inverse = (LinearOperator((size, size), f, dtype="f4") for f in (normal, precondition))
    solution, _ = cg(system, weighted(wanted), rtol=3e-4, maxiter=200, M=inverse)
    return np.asarray(solution, np.float32).reshape(shape)
