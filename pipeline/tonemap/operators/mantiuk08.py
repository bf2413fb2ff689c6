"""Mantiuk, Daly and Kerofsky 2008: display-adaptive tone mapping. Logarithms here are base 10."""

import math
from typing import Any

import cv2
import numpy as np
from scipy.optimize import nnls

from ...colour import srgb_to_linear
from ...image import Doubles, Floats
from ..curve import Curve, saturation_for, to_stops
from ..operator import Operator, Statistics, Toned, Transfer
from ..parameters import Mantiuk08
from ..planes import fitted, resized

_STEP = 0.1
_NODES = np.arange(-90, 91) * _STEP
"""Luminances relative to the log-average, at which the curve is given."""
_WIDEST = 7
"""The largest contrast that is counted, in steps."""
_BANDS = 4
_COUNTED_PX = 384  # Small enough that a preview holds the same contrasts, and grain does not count.
_LOG10_2 = math.log10(2)


class Mapper(Operator[Mantiuk08]):
    levels = ("average",)

    @property
    def _black_and_white_cd_m2(self) -> tuple[float, float]:
        p = self.parameters
        reflected = p.reflectivity * p.ambient_lux / math.pi
        return p.black_cd_m2 + reflected, p.peak_cd_m2 + reflected

    def measure(self) -> Statistics:
        scene = self.scene
        low, high = scene.limits(scene.stops, 0.05)
        shape = fitted(scene.shape, _COUNTED_PX)
        log10 = (np.clip(resized(scene.stops, shape), low, high) - scene.log_average) * _LOG10_2
        first, last = (_node_of((end - scene.log_average) * _LOG10_2) for end in (low, high))
        counts = _count_contrasts(log10, resized(scene.lit.astype(np.float32), shape) > 0.5)[
            :, first : last + 1
        ]
        rises = np.zeros(len(_NODES) - 1)
        rises[first:last] = _best_rises(counts, self.parameters, *self._black_and_white_cd_m2)
        # What is darker than nearly everything keeps its contrast, until the display runs out.
        rises[:first] = _STEP
        return {"average": scene.log_average, "curve": _hung_from_white(rises)}

    def transfer(self, statistics: Statistics) -> Transfer:
        black, white = self._black_and_white_cd_m2
        average, curve = float(statistics["average"]), statistics["curve"]
        nodes = average + _NODES / _LOG10_2

        def shown(stops: Doubles) -> Doubles:
            displayed = white * 10 ** np.interp(stops, nodes, curve)
            pixel = np.maximum((displayed - black) / (white - black), 0) ** (
                1 / self.parameters.gamma
            )
            return to_stops(srgb_to_linear(pixel))

        # The slope is smoothed over a decade, or saturation would draw contours.
        window = np.hanning(13)
        slopes = np.convolve(np.gradient(curve, _STEP), window / window.sum(), "same")
        saturations = saturation_for(np.clip(slopes, 0.2, 1.2))
        display = Curve(shown, average)
        saturation = Curve(lambda stops: np.interp(stops, nodes, saturations), average)
        return lambda band: Toned(display(band.stops), saturation(band.stops))


def _node_of(log10: Any) -> Any:
    return np.clip(np.rint((log10 - float(_NODES[0])) / _STEP), 0, len(_NODES) - 1).astype(np.int32)


def _hung_from_white(rises: Doubles) -> Doubles:
    return np.asarray(np.cumsum(np.append(0, rises)) - rises.sum())


def _count_contrasts(log10: Floats, lit: Any) -> Doubles:
    """Pixels by (band, node of their background, contrast in steps + _WIDEST)."""
    width = 2 * _WIDEST + 1
    counts = []
    for band in range(_BANDS):
        taps = np.zeros(4 * 2**band + 1, np.float32)
        taps[:: 2**band] = 0.05, 0.25, 0.4, 0.25, 0.05
        background: Any = cv2.sepFilter2D(log10, -1, taps, taps)
        contrast = log10 - background
        steps = np.copysign(np.maximum(np.rint(np.abs(contrast) / _STEP), 1), contrast)
        counted = lit & (np.abs(contrast) > 0.0043) & (np.abs(steps) <= _WIDEST)
        cells = _node_of(background) * width + steps.astype(np.int32) + _WIDEST
        counts.append(np.bincount(cells[counted], minlength=len(_NODES) * width))
        log10 = background
    return np.reshape(counts, (_BANDS, len(_NODES), width)).astype(float)


def _best_rises(counts: Doubles, p: Mantiuk08, black_cd_m2: float, white_cd_m2: float) -> Doubles:
    """The curve's rise from each node to the next, by a sequence of quadratic programmes."""
    size = counts.shape[1] - 1
    room = math.log10(white_cd_m2 / black_cd_m2)
    # Levels at which the picture has no contrast get a trace of it, to keep them determined.
    counts = counts / max(counts.sum(), 1)
    counts[:, :, _WIDEST + 1] += 1e-5
    band, node, steps = np.nonzero(counts)
    weight = counts[band, node, steps]
    other = np.clip(node + steps - _WIDEST, 0, size)
    start, stop = np.minimum(node, other), np.maximum(node, other)
    spans = ((np.arange(size) >= start[:, None]) & (np.arange(size) < stop[:, None])).astype(float)
    frequency = p.pixels_per_degree / 2.0 ** (band + 1)
    wanted = _response((stop - start) * _STEP * p.enhancement, _sensitivity(frequency, 1000.0))

    rises = np.full(size, room / size)
    for _ in range(30):
        displayed = white_cd_m2 * 10 ** _hung_from_white(rises)[node]
        contrast = np.maximum(spans @ rises, 1e-3)
        gain = _response(contrast, _sensitivity(frequency, displayed)) / contrast
        normal = spans.T @ (spans * (weight * gain**2)[:, None])
        previous, rises = rises, _solve(normal, spans.T @ (weight * gain * wanted), room)
        if np.abs(rises - previous).max() < 3e-3:
            break
    return rises


def _solve(normal: Doubles, right: Doubles, room: float) -> Doubles:
    """Minimise x'Nx/2 - r'x with x >= 0 and sum(x) <= room. A last unknown takes up the slack."""
    factor = np.linalg.cholesky(normal)
    stiff = 1e3 * factor.max()
    matrix = np.vstack([np.pad(factor.T, ((0, 0), (0, 1))), np.full(len(right) + 1, stiff)])
    target = np.append(np.linalg.solve(factor, right), stiff * room)
    return np.asarray(nnls(matrix, target, maxiter=100 * len(target))[0][:-1])


def _response(contrast: Any, sensitivity: Any) -> Any:
    """Wilson's transducer."""
    u = sensitivity * (10**contrast - 1)
    return 3.291 * (np.cbrt(1 + u**3) - 1) / (0.2599 * (3.433 + u) ** 0.8)


def _sensitivity(cycles_per_degree: Any, cd_m2: Any) -> Any:
    """Daly's contrast sensitivity function."""

    def at(r: Any) -> Any:
        q = 0.27 * r * (1 + 100 / cd_m2) ** 0.15
        amplitude = 0.9 * 0.801 * (1 + 0.7 / cd_m2) ** -0.2
        low_cut = ((3.23 * r**-0.6) ** 5 + 1) ** -0.2
        return low_cut * amplitude * r * np.exp(-q) * np.sqrt(1 + 0.06 * np.exp(q))

    return 250 * np.minimum(at(cycles_per_degree), at(cycles_per_degree / 0.777))
