"""Applies an adjustment to a merged bracket, and writes it."""

from dataclasses import replace

import cv2
import numpy as np

from ..colour import LUMINANCE, linear_to_srgb, srgb_to_linear
from ..image import Floats, Radiance
from ..kernels import over_bands
from ..merge.bracket import Merged
from ..process import Files, write_merged
from ..recipe import Recipe
from ..report import Report, SequenceReport
from ..stopwatch import Stopwatch
from ..tonemap.operator import Statistics, undrifted
from .changes import contrast_term, falloff_terms
from .records import Adjustment, Numbers
from .stabilise import warp, warped

_BAND_ROWS = 64


def write_adjusted(
    merged: Merged, adjustment: Adjustment, files: Files, recipe: Recipe, stopwatch: Stopwatch
) -> Report:
    """`merged` is on the shared scale; its pixels are changed in place."""
    frame, statistics = adjustment.frame, as_arrays(adjustment.statistics)
    with stopwatch.stage("steady"):
        fused = merged.fused
        if fused is not None:
            stops = undrifted(np.full(fused.shape[:2], -statistics["dimming"], "f4"), statistics)
            fused = srgb_to_linear(fused) * np.exp2(stops)[:, :, None]
            if frame.motion is not None:
                warp(fused, frame.motion)
            fused = linear_to_srgb(fused)
        merged = replace(merged, radiance=adjusted(merged.radiance, frame), fused=fused)
    return replace(write_merged(merged, files, recipe, stopwatch, statistics), sequence=frame)


def as_arrays(statistics: Numbers) -> Statistics:
    """Statistics as the operators take them."""
    return {name: np.array(value) for name, value in statistics.items()}


def adjusted(radiance: Radiance, frame: SequenceReport) -> Radiance:
    """Correct the pixels in place."""
    red, blue = frame.tint_ev
    _relight(radiance.rgb, np.exp2(frame.correction_ev + np.array([red, 0, blue])), frame)
    if radiance.mosaic is not None:
        _relight(radiance.mosaic.values[:, :, None], np.exp2([frame.correction_ev]), frame)
    if frame.motion is None:
        return radiance
    warp(radiance.rgb, frame.motion)
    layers = radiance.layers
    if layers is not None:
        layers = replace(layers, labels=warped(layers.labels, frame.motion, cv2.INTER_NEAREST))
    return replace(radiance, mosaic=None, layers=layers)


def _relight(planes: Floats, gains: np.ndarray, frame: SequenceReport) -> None:
    height, width = planes.shape[:2]
    y, x = ((2 * np.arange(n) + 1 - n) / np.hypot(height, width) for n in (height, width))
    row_gains = np.tile(gains.astype(np.float32), (width, 1))

    def relight(rows: slice) -> None:
        if frame.contrast_ev and planes.shape[2] == 3:
            levels = np.log2(np.maximum(planes[rows] @ LUMINANCE, 1e-30))
            planes[rows] *= np.exp2(frame.contrast_ev * contrast_term(levels, frame))[:, :, None]
        planes[rows] *= row_gains
        if any(frame.falloff_ev):
            stops = np.tensordot(frame.falloff_ev, falloff_terms(x, y[rows, None]), 1)
            planes[rows] *= np.exp2(stops, dtype=np.float32)[:, :, None]

    over_bands(relight, height, _BAND_ROWS)
