"""How radiance is exposed for an HDR display, and the note by which a reader undoes that."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...config.errors import InputError
from ..decode.exif import Tags, metadata_from, positive
from ..image import Floats, Radiance
from .contents import Source
from .exif import USER_COMMENT
from .pictures import linearised
from .pixels import luminance, subsample

WHITE_CD_M2 = 203.0
"""The luminance at which an HDR display shows the white of an ordinary picture."""
PEAK_CD_M2 = 10_000.0
_NOTE_VERSION = 1
_NOTE = re.compile(rb"bracketd/(\d{1,9}) (?:white=([\d.e+-]+)(?: cd_m2_per_unit=([\d.e+-]+))?)?")


class Exposure(NamedTuple):
    """Where the radiance sits on an HDR display."""

    white: float
    """The radiance that is shown as the white of an ordinary picture."""
    headroom_stops: float
    """How far the highlights reach above that."""
    dimming_stops: float
    """How much darker than in the picture the mid-tones are."""


def display_exposure(source: Source) -> Exposure:
    """Match the picture's mid-tones, unless over 0.1 % of pixels would pass the peak."""
    scene = luminance(subsample(source.radiance.rgb)).astype(float)
    shown = luminance(linearised(subsample(source.picture())))
    lit = scene > 0
    if not lit.any():
        return Exposure(1.0, 0.0, 0.0)
    highlight = float(np.percentile(scene[lit], 99.9))
    # Black and white in the picture say nothing of how it is exposed.
    midtones = lit & (shown > 0.005) & (shown < 0.9)
    matched = float(np.median(scene[midtones] / shown[midtones])) if midtones.any() else highlight
    white = max(matched, highlight * WHITE_CD_M2 / PEAK_CD_M2, 1e-30)
    return Exposure(white, math.log2(highlight / white), math.log2(white / matched))


def scale_note(white: float, cd_m2_per_unit: float | None) -> str:
    """An EXIF comment that records the radiance's scale."""
    note = f"bracketd/{_NOTE_VERSION} white={white:.7g}"
    return f"{note} cd_m2_per_unit={cd_m2_per_unit:.7g}" if cd_m2_per_unit else note


def radiance_from_display(path: Path, light: Floats, tags: Tags) -> Radiance:
    """Rescale, in place, light whose white is 1. Without our note, it stays so."""
    comment = tags.get(USER_COMMENT)
    note = _NOTE.search(comment) if isinstance(comment, bytes) else None
    if note and int(note[1]) > _NOTE_VERSION:
        raise InputError(f"{path}: its scale note has version {int(note[1])}; upgrade bracketd")
    white = positive(note[2]) if note else None
    if note is None or white is None or white > 1e35:
        return Radiance(light, cd_m2_per_unit=WHITE_CD_M2, metadata=metadata_from(tags))
    with np.errstate(over="ignore"):
        light *= np.float32(white)
    return Radiance(light, cd_m2_per_unit=positive(note[3]), metadata=metadata_from(tags))
