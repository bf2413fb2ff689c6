"""Runs a fusion on an analysed bracket."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from ..colour import linear_to_srgb
from ..image import Floats
from ..merge.analysis import Bracket
from ..merge.assembly import assemble
from ..merge.shot import Shot
from ..merge.summary import noise_floor
from ..methods import FUSIONS
from ..recipe import Fusion
from ..tiles import Window

Pictures = Sequence[Callable[[], Floats]]
"""Aligned sRGB frames from 0 to 1, darkest first, each made when called so that few are held."""


def fuse(bracket: Bracket, area: Window, settings: Fusion) -> Floats:
    """The upright sRGB picture, from 0 to 1."""
    pictures = [partial(_picture, shot, bracket, area) for shot in bracket.shots]
    fused: Floats = FUSIONS[settings.method].load()(pictures)
    np.clip(fused, 0, 1, out=fused)
    if settings.gamma != 1:
        fused **= np.float32(settings.gamma)
    if settings.edges > 0:
        sharpest = max((_sobel(picture()) for picture in pictures), key=np.mean)
        fused += np.float32(settings.edges) * sharpest[:, :, None]
    return np.clip(fused, 0, 1, out=fused)


def _picture(shot: Shot, bracket: Bracket, area: Window) -> Floats:
    """A frame as a viewer would show it, moved on to the reference."""
    sources = [shot]
    if shot is not bracket.reference and (
        shot.moved or shot.trust is not None or shot.frame.coverage is not None
    ):
        # Ghosts and uncovered borders are filled from the other frames, at this one's exposure.
        sources = bracket.shots
    reference = bracket.reference
    scaled = [replace(s, exposure=s.exposure / shot.exposure, fill=None) for s in sources]
    own = next(s for s in scaled if s.place == shot.place)

    def favouring_own(levels: Floats, light: Floats, other: Shot) -> Floats:
        return np.full(
            levels.shape, 1.0 if other is own else 1e-3 * min(other.exposure, 1) ** 2, np.float32
        )

    light = assemble(scaled, reference, favouring_own, area).rgb(
        noise_floor(bracket) * shot.exposure
    )
    if shot.response is None:
        return linear_to_srgb(light)
    return _through_curve(light, shot)


def _through_curve(light: Floats, shot: Shot) -> Floats:
    """Put the camera's own tone curve back."""
    assert shot.response is not None
    levels = np.linspace(0, 1, shot.response.shape[1])
    for c in range(3):
        curve = shot.response[c % len(shot.response)]
        light[:, :, c] = np.interp(light[:, :, c], curve, levels)
    return light


def _sobel(picture: Floats) -> Floats:
    grey = cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY)
    gx, gy = (cv2.Sobel(grey, -1, *axis, scale=1 / 8) for axis in ((1, 0), (0, 1)))
    return np.asarray(np.sqrt(gx * gx + gy * gy), np.float32)
