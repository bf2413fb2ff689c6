"""The figures that describe a merged bracket."""

import math

import numpy as np

from ...config.errors import InputError
from ..align.geometry import shift_and_rotation
from ..colour import LUMINANCE
from ..image import Floats
from ..recipe import Patch
from ..report import FrameReport
from .analysis import Bracket
from .exposures import tagged_exposures
from .shot import Shot

_RAW_WHITE_LUX_S = 78 / 0.65
"""ISO 12232: a sensor saturates at 78/ISO lux·s, and a lens delivers 0.65 L t / N²."""
_PICTURE_GREY_LUX_S = 10 / 0.65
"""ISO 12232 again: 10/ISO lux·s gives a picture the level 118 of 255."""


def frame_reports(bracket: Bracket) -> tuple[FrameReport, ...]:
    """One for each shot."""
    tagged = tagged_exposures([shot.frame.metadata for shot in bracket.shots])
    if tagged is None:
        return tuple(_frame_report(shot, bracket, None) for shot in bracket.shots)
    tagged /= tagged[bracket.shots.index(bracket.reference)]
    return tuple(_frame_report(s, bracket, e) for s, e in zip(bracket.shots, tagged, strict=True))


def cd_m2_from_tags(bracket: Bracket) -> float | None:
    """The luminance of radiance 1.0 by the exposure settings: good to about half a stop."""
    shot, tags = bracket.reference, bracket.reference.frame.metadata
    if shot.frame.cd_m2_per_unit is not None:
        return shot.frame.cd_m2_per_unit
    # Older compact cameras keep their ISO, near 100, out of the standard tag.
    iso = tags.iso or (None if shot.frame.linear else 100)
    if not (tags.shutter_s and tags.f_number and iso) or bracket.steps.source == "pixels":
        return None
    per_lux_s = tags.f_number**2 / (tags.shutter_s * iso)
    if shot.response is None:
        return _RAW_WHITE_LUX_S * per_lux_s
    grey = float(shot.light_of(np.full(len(shot.response), 118 / 255, np.float32)).mean())
    return _PICTURE_GREY_LUX_S * per_lux_s / grey if grey > 0 else None


def cd_m2_from_patch(rgb: Floats, patch: Patch) -> float:
    """The luminance of radiance 1.0 that gives a patch its measured luminance."""
    height, width = rgb.shape[:2]
    if patch.x + patch.width > width or patch.y + patch.height > height:
        raise InputError(f"the patch reaches outside the result, which is {width}x{height} pixels")
    pixels = rgb[patch.y : patch.y + patch.height, patch.x : patch.x + patch.width]
    level = float(pixels.mean(axis=(0, 1), dtype=float) @ LUMINANCE)
    if level <= 0:
        raise InputError("the patch is black in every frame; measure a brighter one")
    return patch.cd_m2 / level


def noise_floor(bracket: Bracket) -> float:
    """The standard deviation of merged radiance where there is no light."""
    return math.sqrt(1 / sum(shot.exposure**2 / shot.noise.floor for shot in bracket.shots))


def range_stops(rgb: Floats, floor: float) -> float:
    """Between the 0.1 % and 99.99 % points of luminance, neither lower than `floor`."""
    step = math.isqrt(rgb.size // 1_000_000) | 1
    low, high = np.maximum(np.percentile(rgb[::step, ::step] @ LUMINANCE, (0.1, 99.99)), floor)
    return float(np.log2(high / low))


def _frame_report(shot: Shot, bracket: Bracket, tagged: float | None) -> FrameReport:
    tags = shot.frame.metadata
    x_px, y_px, rotation_deg = shift_and_rotation(shot.alignment.motion, shot.frame.shape)
    return FrameReport(
        name=shot.frame.name,
        reference=shot is bracket.reference,
        shutter_s=tags.shutter_s,
        f_number=tags.f_number,
        iso=tags.iso,
        exposure_ev=math.log2(shot.exposure),
        correction_ev=None if tagged is None else math.log2(shot.exposure / tagged),
        clip_level=shot.clip,
        clipped_share=float((shot.levels >= shot.usable_level).mean(axis=1).max()),
        ghost_share=0.0 if shot.trust is None else float((shot.trust < 128).mean()),
        motion=shot.alignment.model,
        shift_x_px=x_px,
        shift_y_px=y_px,
        rotation_deg=rotation_deg,
        residual_px=shot.alignment.residual_px,
    )
