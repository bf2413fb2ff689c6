"""Deconvolution of a large picture in overlapping tiles that fade into each other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import cv2
import numpy as np

from ..image import Floats
from ..kernels import in_threads
from ..methods import DECONVOLVERS
from ..tiles import Window, grown, size_of, within
from .evidence import Evidence
from .settings import DeblurSettings

_TILE_PX = 576
_WORKING_BYTES, _BYTES_PER_PIXEL = 800e6, 400
_FEWEST_STEPS, _MOST_STEPS, _PIXEL_STEPS = 16, 96, 128e6
"""The default method takes more steps the smaller the picture is, within these bounds."""


@dataclass(frozen=True)
class Layer:
    """A PSF, and where it holds."""

    psf: Floats
    share: Floats | None = None
    """A coarse map over the whole picture; the layers' shares sum to 1. None is 1 everywhere."""


def deconvolve(
    evidence: Evidence,
    layers: Sequence[Layer],
    settings: DeblurSettings,
    tile_px: int = _TILE_PX,
) -> Floats:
    """The sharp picture, laid out in memory as the blurred one is."""
    shape = evidence.rgb.shape[:2]
    if settings.method == "sparse" and settings.iterations is None:
        steps = min(max(int(_PIXEL_STEPS / math.prod(shape)), _FEWEST_STEPS), _MOST_STEPS)
        settings = settings.model_copy(update={"iterations": steps})
    sharp = np.zeros_like(evidence.rgb)
    for layer in layers:
        _add_layer(sharp, evidence, layer, settings, tile_px)
    return sharp


def _add_layer(
    sharp: Floats, evidence: Evidence, layer: Layer, settings: DeblurSettings, tile_px: int
) -> None:
    method, shape = DECONVOLVERS[settings.method].load(), sharp.shape[:2]
    psf = layer.psf.mean(axis=2, keepdims=True) if evidence.grey else layer.psf
    radius = max(layer.psf.shape[:2]) // 2
    # Beyond its core a tile fades out, then has data that it does not keep, then unknowns only.
    fade, overlap, margin = max(radius // 2, 6), max(radius * 3 // 2, 28), radius + 3
    if settings.method == "wiener":
        overlap *= 3  # Its filter rings far, and it is quick.
    core_px = max(tile_px - 2 * (overlap + margin), 4 * radius, 2 * overlap)

    def solve(core: Window) -> tuple[Window, Floats] | None:
        kept = grown(core, fade, shape)
        share = np.outer(*map(_fading, core, kept, shape, (fade, fade)))
        if layer.share is not None:
            share *= _enlarged(layer.share, shape, kept)
            if not share.any():
                return None
        if layer.psf.shape[:2] == (1, 1):
            return kept, evidence.rgb[kept] * share[:, :, None]
        padded = _fit_for_fft(grown(grown(core, overlap, shape), margin))
        window = grown(padded, -margin, shape)
        planes = method(evidence.observe(window, padded), psf, settings)
        return kept, evidence.as_rgb(planes[:, *within(kept, padded)]) * share[:, :, None]

    rows, columns = (_spans(side, core_px, 2 * overlap) for side in shape)
    cores = list(product(rows, columns))
    tile_bytes = _BYTES_PER_PIXEL * math.prod(size_of(grown(cores[0], overlap + margin)))
    threads = max(int(_WORKING_BYTES / tile_bytes), 1)
    # Added in order, so that equal input gives equal bits.
    for first in range(0, len(cores), 32):
        for kept, rgb in filter(None, in_threads(solve, cores[first : first + 32], most=threads)):
            sharp[kept] += rgb


def _spans(side: int, most: int, spare: int) -> list[slice]:
    """Equal parts of an axis. A lone part may use the `spare` room of its overlaps."""
    count = 1 if side <= most + spare else math.ceil(side / most)
    edges = np.linspace(0, side, count + 1).round().astype(int).tolist()
    return [slice(start, stop) for start, stop in pairwise(edges)]


def _fading(core: slice, kept: slice, side: int, fade: int) -> Floats:
    """Weights along `kept` that sum to 1 with those of the neighbours."""
    place = np.arange(kept.start, kept.stop) + 0.5
    rise = (place - core.start + fade) / (2 * fade) if core.start > 0 else np.ones(len(place))
    fall = (core.stop + fade - place) / (2 * fade) if core.stop < side else np.ones(len(place))
    return np.minimum(np.minimum(rise, fall), 1).astype(np.float32)


def _fit_for_fft(window: Window) -> Window:
    """Grown evenly to sides with many factors of 2, which the FFT is fastest at."""
    axes = []
    for axis, side in zip(window, size_of(window), strict=True):
        unit = 32 if side > 256 else 8
        spare = unit * cv2.getOptimalDFTSize(math.ceil(side / unit)) - side
        axes.append(slice(axis.start - spare // 2, axis.stop + (spare + 1) // 2))
    return axes[0], axes[1]


def _enlarged(coarse: Floats, shape: tuple[int, ...], window: Window) -> Floats:
    """A window on a map that is stretched over a picture, by linear interpolation."""
    rows, columns = (
        _interpolation(axis, side, cells)
        for axis, side, cells in zip(window, shape, coarse.shape, strict=False)
    )
    return np.asarray(rows @ coarse @ columns.T, np.float32)


def _interpolation(axis: slice, side: int, cells: int) -> Floats:
    place = ((np.arange(axis.start, axis.stop) + 0.5) * cells / side - 0.5).clip(0, cells - 1)
    return np.asarray(np.maximum(1 - abs(place[:, None] - np.arange(cells)), 0), np.float32)
