"""One white balance, response and radiance scale for all the brackets of a sequence."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..image import Metadata
from ..merge.analysis import analyse
from ..merge.bracket import Merged, merge_bracket
from ..merge.loading import FrameSource
from ..merge.summary import cd_m2_from_patch
from ..recipe import Recipe
from ..report import Report
from ..stopwatch import Stopwatch
from .records import CD_M2_PER_UNIT, Anchor, rounded

_CURVE_POINTS = 1024
_ASSUMED = Metadata(shutter_s=1 / 60, f_number=4, iso=100)
"""For tags that are missing, as a manual lens's aperture is."""
_WHITE_LUX_S = 100.0
"""Between a RAW file's and a JPEG's; it only places sequences of unknown scale."""
_MISLABELLED_EV = 0.6


def anchor_of(frames: Sequence[FrameSource], recipe: Recipe) -> Anchor:
    """What one bracket says."""
    shot = analyse(frames, recipe.model_copy(update={"deghost": "off"}), Stopwatch()).reference
    colour, curves = shot.frame.colour, None
    if shot.response is not None:
        codes = np.linspace(0, 1, shot.response.shape[1])
        points = np.linspace(0, 1, min(len(codes), _CURVE_POINTS))
        curves = [np.interp(points, codes, curve).round(9).tolist() for curve in shot.response]
    found = Anchor(white_balance=rounded(colour.white_balance) if colour else None, curves=curves)
    if recipe.patch is None:
        return found
    merged = merge_anchored(frames, recipe, found, Stopwatch())
    measured = cd_m2_from_patch(merged.radiance.rgb, recipe.patch)
    return found.model_copy(update={"calibration": measured / _nominal_cd_m2(merged.report)})


def consensus(anchors: Sequence[Anchor]) -> Anchor:
    """The median balance and response of a few brackets, and the first one's calibration."""
    balances = [a.white_balance for a in anchors if a.white_balance]
    curves = [a.curves for a in anchors if a.curves]
    curves = [c for c in curves if np.shape(c) == np.shape(curves[0])]
    return Anchor(
        white_balance=rounded(np.median(balances, axis=0)) if balances else None,
        curves=np.median(curves, axis=0).tolist() if curves else None,
        calibration=anchors[0].calibration if anchors else None,
    )


def merge_anchored(
    frames: Sequence[FrameSource],
    recipe: Recipe,
    anchor: Anchor,
    stopwatch: Stopwatch,
    keep_mosaic: bool = False,
) -> Merged:
    """Merge with the sequence's balance and response. The scale is still the bracket's own."""
    return merge_bracket(
        frames,
        # A crop would give each frame a size of its own, and a patch each the same brightness.
        recipe.model_copy(update={"crop": False, "patch": None}),
        keep_mosaic=keep_mosaic,
        stopwatch=stopwatch,
        curves=None if anchor.curves is None else np.array(anchor.curves),
        white_balance=None if anchor.white_balance is None else np.array(anchor.white_balance),
    )


def on_shared_scale(merged: Merged, anchor: Anchor) -> Merged:
    """Rescale the pixels, in place, by the exposure settings."""
    radiance = merged.radiance
    gain = _nominal_cd_m2(merged.report) * (anchor.calibration or 1) / CD_M2_PER_UNIT
    for values in (radiance.rgb, *([radiance.mosaic.values] if radiance.mosaic else [])):
        values *= np.float32(gain)
    scale = CD_M2_PER_UNIT if anchor.calibration or merged.report.cd_m2_per_unit else None
    return replace(
        merged,
        radiance=replace(radiance, cd_m2_per_unit=scale),
        report=replace(merged.report, cd_m2_per_unit=scale),
    )


def ceiling(report: Report, anchor: Anchor) -> float:
    """The level, on the shared scale, at which even the darkest frame clips."""
    highest = max(frame.clip_level * 2**-frame.exposure_ev for frame in report.frames)
    return highest * _nominal_cd_m2(report) * (anchor.calibration or 1) / CD_M2_PER_UNIT


def _nominal_cd_m2(report: Report) -> float:
    """The luminance of the bracket's 1.0 by all its frames' tags, whose errors partly cancel."""
    by_reference = report.cd_m2_per_unit
    if by_reference is None:
        frame = next(frame for frame in report.frames if frame.reference)
        shutter_s, f_number, iso = (
            getattr(frame, name) or getattr(_ASSUMED, name)
            for name in ("shutter_s", "f_number", "iso")
        )
        by_reference = _WHITE_LUX_S * f_number**2 / (shutter_s * iso)
    errors = [f.correction_ev for f in report.frames if f.correction_ev is not None]
    errors = [error for error in errors if abs(error) < _MISLABELLED_EV] or [0.0]
    return float(by_reference * 2 ** (math.fsum(errors) / len(errors)))
