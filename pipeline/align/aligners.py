"""The aligners. Each finds the motion from the brighter frame of a pair to the darker."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

import cv2
import numpy as np

from ..image import Doubles, Floats
from . import ecc
from .geometry import binning, in_coordinates, shift

_LEAST_CORRELATION = 0.4
_NEGLIGIBLE_PX = 0.04
"""In pixels of the binned images, where aliasing alone can mimic this much."""


class Pair(Protocol):
    """Two neighbouring exposures of one scene."""

    @property
    def factor(self) -> int:
        """The binning that is fine enough for an aligner that interpolates."""

    @property
    def least_factor(self) -> int:
        """The finest binning that the frames allow."""

    def stops(self, factor: int) -> tuple[Floats, Floats]:
        """Log luminance of the brighter and the darker frame, clipped to their common range."""


@dataclass(frozen=True)
class Alignment:
    """The motion in full-size pixels, its model ("none" if still), and what it leaves over."""

    motion: Doubles = field(default_factory=lambda: np.eye(3))
    model: str = "none"
    residual_px: float | None = None


Aligner = Callable[[Pair], Alignment | None]
"""None means that the pair has too little in common to tell."""


def off(_pair: Pair) -> Alignment:
    """Assume a tripod."""
    return Alignment()


def auto(pair: Pair) -> Alignment | None:
    """The simplest model that the picture does not contradict."""
    return _by_ecc(pair, tuple(ecc.MODELS))


def _one_model(model: str, pair: Pair) -> Alignment | None:
    return _by_ecc(pair, (model,))


translation = partial(_one_model, "translation")
euclidean = partial(_one_model, "euclidean")
affine = partial(_one_model, "affine")
homography = partial(_one_model, "homography")


def mtb(pair: Pair) -> Alignment | None:
    """Ward's median threshold bitmaps (2003). The answer is checked like any other."""
    levels = ecc.pyramid(*pair.stops(pair.factor))
    if not levels:
        return None
    factor = pair.least_factor
    planes = [cv2.resize(plane, None, fx=factor, fy=factor) for plane in pair.stops(factor)]
    low, high = float(planes[0].min()), float(planes[0].max()) + 1e-6
    bright, dark = (
        np.clip((p - low) * (255 / (high - low)), 0, 255).astype(np.uint8) for p in planes
    )
    depth = int(np.clip(np.log2(min(bright.shape) / 12), 1, 8))
    dx, dy = cv2.createAlignMTB(depth).calculateShift(dark, bright)
    found = ecc.from_pixels(levels[0], shift(dx / pair.factor, dy / pair.factor))
    result = replace(ecc.fit(levels[0], "translation", found, rounds=1), motion=found)
    return _checked(levels[0], "mtb", result, pair.factor)


def _by_ecc(pair: Pair, models: tuple[str, ...]) -> Alignment | None:
    template, image = pair.stops(pair.factor)
    levels = ecc.pyramid(template, image)
    if not levels:
        return None
    fine = levels[0]
    # On a tripod the first step is nil, and the search can be spared.
    quick = ecc.fit(fine, models[-1], np.eye(3), rounds=2)
    if quick.correlation > 0.98 and _is_negligible(fine, quick.motion, np.eye(3)):
        return _checked(fine, "none", quick, pair.factor)
    rough_model = "translation" if models == ("translation",) else "euclidean"
    rough = _search(levels, rough_model, np.eye(3))
    if rough.blur_px > 0.5:
        start = ecc.from_pixels(fine, _phase_shift(template, image))
        second = _search(levels[:3], rough_model, start)
        rough = min(rough, second, key=lambda result: result.blur_px)
    if rough.correlation < _LEAST_CORRELATION:
        return None
    if models[-1] in ("affine", "homography"):
        rough = _search(levels[:2], models[-1], rough.motion)
    model, result = _simplest(fine, models, rough)
    return _checked(fine, model, result, pair.factor)


def _search(levels: list[ecc.Level], model: str, motion: Doubles) -> ecc.Fit:
    for level in reversed(levels):
        result = ecc.fit(level, model, motion)
        if result.correlation > 0:
            motion = result.motion
    return result


def _phase_shift(template: Floats, image: Floats) -> Doubles:
    """A start for shifts too large for the pyramid."""
    scale = min(1.0, 256 / min(template.shape))
    small = [
        cv2.resize(p, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        for p in (template, image)
    ]
    window = cv2.createHanningWindow(small[0].shape[::-1], cv2.CV_32F)
    first, second = (p - p.mean() for p in small)
    (dx, dy), _ = cv2.phaseCorrelate(first, second, window)
    return shift(*np.nan_to_num([dx / scale, dy / scale]))


def _simplest(level: ecc.Level, models: tuple[str, ...], richest: ecc.Fit) -> tuple[str, ecc.Fit]:
    for model in models[:-1]:
        simpler = ecc.fit(level, model, ecc.nearest(level, model, richest.motion))
        if simpler.correlation > 0 and not _is_better(level, richest, simpler.motion, wide=True):
            return model, simpler
    return models[-1], richest


def _is_negligible(level: ecc.Level, first: Doubles, second: Doubles) -> bool:
    return ecc.distance_px(level, first, second) < _NEGLIGIBLE_PX


def _is_better(level: ecc.Level, new: ecc.Fit, old: Doubles, *, wide: bool) -> bool:
    """A camera that moved leaves nothing in place; water, clouds and crowds leave the ground."""
    if _is_negligible(level, new.motion, old):
        return False
    better, far_worse = ecc.votes(level, new, old)
    if not better.any() or far_worse.sum() > better.sum() / 10:
        return False
    # One place, such as a lone lamp, can show a shift but nothing more.
    return not wide or bool(np.ptp(np.argwhere(better), axis=0).max() > 1)


def _checked(level: ecc.Level, model: str, result: ecc.Fit, factor: int) -> Alignment | None:
    if result.correlation < _LEAST_CORRELATION:
        return None
    if not _is_better(level, result, np.eye(3), wide=model not in ("translation", "mtb")):
        model, result = "none", replace(result, motion=np.eye(3))
    residual_px = ecc.residual_px(level, result) * factor
    motion = in_coordinates(result.motion, binning(factor) @ level.to_pixels)
    return Alignment(
        np.eye(3) if model == "none" else motion / motion[2, 2],
        model,
        residual_px if np.isfinite(residual_px) else None,
    )
