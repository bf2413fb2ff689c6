"""Aligns each shot with its neighbour in exposure, and chains the motions to the reference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import cv2
import numpy as np

from ..align.aligners import Aligner, Alignment
from ..align.ecc import MODELS
from ..align.geometry import inverse
from ..image import Floats
from ..kernels import in_threads
from ..spill import borrowed
from .preview import Preview, least_factor, make_preview
from .shot import Shot

_RICHNESS = ("none", "mtb", *MODELS)


@dataclass(frozen=True)
class _Neighbours:
    dark: Shot
    bright: Shot

    @property
    def factor(self) -> int:
        return self.bright.preview.factor

    @property
    def least_factor(self) -> int:
        return least_factor(self.bright.frame)

    def stops(self, factor: int) -> tuple[Floats, Floats]:
        dark, bright = self.dark, self.bright
        ratio = bright.exposure / dark.exposure
        # Sample by sample, the darker frame is clipped where the brighter one was.
        ceiling = _level_of(dark, _top_light(bright) / ratio)
        limited = make_preview(dark.frame, factor, min(ceiling, dark.clip))
        own = bright.preview if factor == self.factor else make_preview(bright.frame, factor)
        # Below this offset the darker frame is mostly noise, which the logarithm would blow up.
        noise = dark.noise
        offset = max(4 * noise.floor**0.5, noise.shot, 1e-4 / ratio) * ratio
        planes = [_luminance(bright, own, 1.0), _luminance(dark, limited, ratio)]
        stops = [np.log(np.maximum(plane, -offset / 2) + np.float32(offset)) for plane in planes]
        return _without_gaps(stops[0], own), _without_gaps(stops[1], limited)


def register(
    shots: Sequence[Shot], reference: int, aligner: Aligner
) -> tuple[list[Shot], list[Shot]]:
    """Return the shots with their alignments, and those that took their neighbour's motion."""
    found = in_threads(lambda pair: aligner(_Neighbours(*pair)), pairwise(shots))
    aligned, unaligned = list(shots), []
    outwards = [(k, k + 1) for k in reversed(range(reference))]
    outwards += [(k, k - 1) for k in range(reference + 1, len(shots))]
    for outer, inner in outwards:
        link, base = found[min(outer, inner)], aligned[inner].alignment
        if link is None:
            unaligned.append(shots[outer])
            link = Alignment()
        motion = (link.motion if outer < inner else inverse(link.motion)) @ base.motion
        model = max(link.model, base.model, key=_RICHNESS.index)
        aligned[outer] = replace(shots[outer], alignment=Alignment(motion, model, link.residual_px))
    return aligned, unaligned


def _top_light(shot: Shot) -> float:
    return shot.clip if shot.response is None else 1.0


def _level_of(shot: Shot, light: float) -> float:
    if shot.response is None:
        return light
    green = shot.response[len(shot.response) // 2]
    return float(np.interp(light, green, np.linspace(0, 1, len(green))))


def _luminance(shot: Shot, preview: Preview, gain: float) -> Floats:
    with borrowed(preview.mean) as levels:
        light = shot.light_of(levels)
        mix = np.array([[1.0] if light.shape[2] == 1 else [0.25, 0.5, 0.25]]) * gain
        return np.asarray(cv2.transform(light, mix), np.float32).reshape(light.shape[:2])


def _without_gaps(stops: Floats, preview: Preview) -> Floats:
    """Smooth over the fill of an earlier alignment, whose edge is not part of the scene."""
    if preview.covered is None:
        return stops
    covered = preview.covered.astype(np.float32)
    total, weight = (cv2.blur(plane, (63, 63)) for plane in (stops * covered, covered))
    mean = stops[preview.covered].mean() if preview.covered.any() else 0.0
    return np.where(preview.covered, stops, (total + 1e-3 * mean) / (weight + 1e-3))
