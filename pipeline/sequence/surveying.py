"""A merged bracket, reduced to the few numbers by which it is compared with its neighbours."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..colour import LUMINANCE, srgb_to_linear
from ..image import Floats, Metadata, Radiance
from ..recipe import Recipe
from ..report import SequenceReport
from ..tonemap.operator import GRID, in_cells
from ..tonemap.planes import fitted, resized
from ..tonemap.render import measure
from .records import CD_M2_PER_UNIT, Numbers, Survey, rounded
from .stabilise import LANDMARKS_PX, landmarks_of

_SAMPLES_A_CELL = 16
_NEAR_CLIPPING = 0.8


def survey_of(
    radiance: Radiance, recipe: Recipe, ceiling: float = math.inf, fused: Floats | None = None
) -> Survey:
    """Survey radiance that is on the shared scale, and clips at `ceiling`."""
    small = thumbnail(radiance.rgb, LANDMARKS_PX)
    if fused is None:
        # Night is judged by luminance, so a scale that is only a guess is better than none.
        absolute = replace(radiance, cd_m2_per_unit=radiance.cd_m2_per_unit or CD_M2_PER_UNIT)
        statistics = {k: rounded(v) for k, v in measure(absolute, recipe.tonemap).items()}
    else:
        statistics = _fusion_statistics(fused)
    return Survey(
        frame=frame_record(radiance.metadata, brightness_ev(small, radiance.cd_m2_per_unit)),
        cells=cells_of(small, ceiling),
        linear=radiance.colour is not None,
        statistics=statistics,
        landmarks=landmarks_of(small @ LUMINANCE) if recipe.sequence.stabilise else None,
    )


def thumbnail(rgb: Floats, longer_px: int) -> Floats:
    """Averaged down to at most that size, and finite."""
    small = resized(rgb, min(rgb.shape[:2], fitted(rgb.shape, longer_px)))
    return np.nan_to_num(small, posinf=0, neginf=0).clip(-1e30, 1e30)


def frame_record(tags: Metadata, brightness: float) -> SequenceReport:
    """The record of a frame to which nothing has been done yet."""
    return SequenceReport(
        taken_at=tags.taken_at.isoformat() if tags.taken_at else None,
        shutter_s=tags.shutter_s,
        f_number=tags.f_number,
        iso=tags.iso,
        brightness_ev=brightness,
        correction_ev=0.0,
    )


def brightness_ev(rgb: Floats, cd_m2_per_unit: float | None) -> float:
    """log2 of the log-average luminance in cd/m²."""
    return float(rounded(_log_average(rgb) + math.log2(cd_m2_per_unit or CD_M2_PER_UNIT)))


def _fusion_statistics(fused: Floats) -> Numbers:
    """A fusion measures nothing, but each of its pixels depends on all the others."""
    light = srgb_to_linear(thumbnail(fused, 256)) @ LUMINANCE
    return {"solved": rounded(np.log2(in_cells(light) + 1e-4))}


def cells_of(rgb: Floats, ceiling: float) -> list[Any]:
    """log2 of each cell's mean colour. A mean of light, unlike one of stops, is fair to noise."""
    fine = resized(rgb, (GRID[0] * _SAMPLES_A_CELL, GRID[1] * _SAMPLES_A_CELL))
    blocks = fine.reshape(GRID[0], _SAMPLES_A_CELL, GRID[1], _SAMPLES_A_CELL, 3)
    means = blocks.mean(axis=(1, 3), dtype=float).reshape(-1, 3)
    usable = (blocks.max(axis=(1, 3, 4)).ravel() < _NEAR_CLIPPING * ceiling) & (means[:, 1] > 1e-30)
    # A colour outside Rec.709 has a channel below zero.
    stops = np.log2(np.maximum(means, np.maximum(1e-3 * means[:, 1:2], 1e-33))).round(4)
    return [tuple(cell) if ok else None for cell, ok in zip(stops.tolist(), usable, strict=True)]


def _log_average(rgb: Floats) -> float:
    luminance = thumbnail(rgb, 64) @ LUMINANCE
    lit = luminance[luminance > max(1e-8 * luminance.max(), 1e-30)]
    return float(np.log2(lit).mean(dtype=float)) if lit.size else -30.0
