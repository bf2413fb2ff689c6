"""Deblurring as a stage of the merge, in either order. The work is done on the sensor's grid."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from ...config.errors import InputError
from ..image import Floats
from ..merge.sampling import trust_in
from ..merge.shot import Shot
from ..optics.priors import load_prior
from ..optics.profile import load_profile
from ..orientation import upright
from ..report import DeblurReport
from ..stopwatch import Stopwatch
from ..tiles import Window, grown, size_of, tiles, whole, within
from .blurs import Blur, Lens, given
from .evidence import Evidence, Reading, noise_in, piled_up_level, reading_of, white_of
from .psf import read_psf
from .settings import DeblurSettings
from .tiling import Layer, deconvolve

_PROCESSING_ERROR = 0.008
"""As a share of the level: what development left in a lone file, too smooth to show as noise."""
_EDGE_PX = 6
"""How far demosaicing carries the black beyond a moved frame's edge."""
_UNDONE_BY = {6: 8, 8: 6}
"""Every other orientation is its own inverse."""


@dataclass(frozen=True)
class Deblurred:
    """Upright, like the merge's own result."""

    rgb: Floats
    report: DeblurReport
    distance_m: Floats | None
    """With a lens: a coarse map that spans the picture."""
    warnings: list[str]


class Deblurrer:
    """Takes what it needs from the shots, so that their memory can go before it runs."""

    def __init__(
        self,
        shots: Sequence[Shot],
        reference: Shot,
        area: Window,
        settings: DeblurSettings,
        develop_alone: Callable[[Shot], Floats],
    ) -> None:
        frame = reference.frame
        self.settings, self.area, self.orientation = settings, area, frame.orientation
        self.pattern, self.colour, self.primaries = frame.pattern, frame.colour, frame.primaries
        self.readings = [reading_of(shot) for shot in shots]
        self.lone_file = len(shots) == 1 and frame.colour is None and frame.pattern is None
        self.floats = frame.codes.dtype.kind == "f"
        each = settings.order == "deblur-first" and len(shots) > 1
        self.shots = shots if each else ()
        self.develop_alone = develop_alone if each else None
        if settings.frame_psfs and len(settings.frame_psfs) != len(shots):
            raise InputError(
                f"{len(settings.frame_psfs)} PSFs for {len(shots)} frames in use; "
                "give one, or one for each frame, darkest first"
            )
        if settings.prior:
            load_prior(settings.prior)
        self.psfs = [self._psf_in(p) for p in (settings.psf, *settings.frame_psfs) if p]
        self.lens = None
        if settings.lens:
            profile = load_profile(settings.lens).for_picture(*frame.shape)
            f_number = settings.f_number or frame.metadata.f_number
            self.lens = Lens(str(settings.lens), profile, f_number, size_of(area))

    def __call__(self, rgb: Floats, stopwatch: Stopwatch) -> Deblurred:
        """Sharpen the merged, upright radiance."""
        with stopwatch.stage("deblur"):
            evidence = self._evidence(rgb, self.readings)
            blur = self._blur(evidence.rgb)
            if self.shots:
                sharp = self._frame_by_frame(evidence, blur)
            else:
                sharp = deconvolve(evidence, blur.layers, self.settings)
        distance_m = None if blur.distance_m is None else upright(blur.distance_m, self.orientation)
        rgb = np.ascontiguousarray(upright(sharp, self.orientation))
        return Deblurred(rgb, self._report(blur), distance_m, blur.warnings)

    def _on_sensor(self, image: Floats) -> Floats:
        return upright(image, _UNDONE_BY.get(self.orientation, self.orientation))

    def _psf_in(self, path: Path) -> Floats:
        shape = upright(np.broadcast_to(np.uint8(0), size_of(self.area)), self.orientation).shape
        return self._on_sensor(read_psf(path, shape))

    def _blur(self, rgb: Floats) -> Blur:
        if self.lens is None:
            return given(self.psfs[0], self.settings.psf or self.settings.frame_psfs[0], rgb)
        if self.settings.distance_m is not None:
            return self.lens.at(self.settings.distance_m)
        return self.lens.found_in(rgb, per_region=self.settings.per_region)

    def _evidence(self, rgb: Floats, readings: Sequence[Reading]) -> Evidence:
        rgb = self._on_sensor(rgb)
        one_plane = all(np.array_equal(rgb[::3, :, 1], rgb[::3, :, c]) for c in (0, 2))
        evidence = Evidence(
            rgb=rgb,
            readings=readings,
            white=white_of(rgb),
            grey=one_plane,
            basis=None if one_plane else self.primaries,
            origin=(self.area[0].start, self.area[1].start),
        )
        if self.lone_file:
            ceiling = piled_up_level(rgb) if self.floats else readings[0].ceiling
            noise, relative = noise_in(rgb[:, :, 1], evidence.white, ceiling)
            relative = math.hypot(relative, _PROCESSING_ERROR)
            return replace(evidence, readings=[Reading(noise, ceiling)], relative_noise=relative)
        if self.colour is None or one_plane:
            return evidence
        basis, gains = self.colour.to_rgb, self.colour.white_balance
        return replace(evidence, basis=basis, gains=gains, pattern=self.pattern)

    def _frame_by_frame(self, merged: Evidence, blur: Blur) -> Floats:
        """Deblur each frame; then average them by their noise, away from what they clipped."""
        total, weights = np.zeros_like(merged.rgb), np.zeros(merged.rgb.shape[:2], np.float32)
        for index, (shot, reading) in enumerate(zip(self.shots, self.readings, strict=True)):
            layers = [Layer(self.psfs[index])] if self.settings.frame_psfs else blur.layers
            alone = self._alone(shot, reading, merged)
            sharp = deconvolve(alone, layers, self.settings)
            reach = max(max(layer.psf.shape[:2]) for layer in layers)
            for tile in tiles(whole(weights.shape), 512, 1024):
                weight = _frame_weight(
                    merged, reading, tile, reach, last=reading.ceiling == merged.ceiling
                )
                total[tile] += sharp[tile] * weight[:, :, None]
                weights[tile] += weight
        total /= weights[:, :, None]
        return total

    def _alone(self, shot: Shot, reading: Reading, merged: Evidence) -> Evidence:
        """One frame. The merge stands in where it has no picture, or shows a ghost."""
        assert self.develop_alone is not None
        alone = self._evidence(self.develop_alone(shot), [replace(reading, trust=None)])
        for tile in tiles(self.area):
            if (trust := trust_in(shot, grown(tile, _EDGE_PX, shot.frame.shape))) is not None:
                trust = cv2.erode(trust, np.ones((2 * _EDGE_PX + 1,) * 2)).astype(np.float32)
                trust = trust[within(tile, grown(tile, _EDGE_PX, shot.frame.shape))]
                part = within(tile, self.area)
                alone.rgb[part] += (1 - trust[:, :, None]) * (merged.rgb[part] - alone.rgb[part])
        return alone

    def _report(self, blur: Blur) -> DeblurReport:
        def typical(values: Floats | None) -> float | None:
            return None if values is None else float(np.quantile(values, 0.5, method="lower"))

        return DeblurReport(
            method=self.settings.method,
            order="deblur-first" if self.shots else "merge-first",
            psf_px=max(max(layer.psf.shape[:2]) for layer in blur.layers),
            blur_px=typical(blur.width_px),
            distance_m=typical(blur.distance_m),
            estimated=self.lens is not None and self.settings.distance_m is None,
        )


def _frame_weight(
    merged: Evidence, reading: Reading, tile: Window, reach: int, *, last: bool
) -> Floats:
    """A frame's precision, faded out within `reach` of what it clipped unless it is the `last`."""
    window = grown(tile, 2 * reach, merged.rgb.shape)
    planes = merged.planes(window)
    level = np.maximum(planes / merged.gains[: len(planes), None, None], 0).max(axis=0)
    weight = merged.black**2 / (reading.noise.shot * level + reading.noise.floor)
    if not last:
        near = cv2.dilate((level >= reading.ceiling).view(np.uint8), np.ones((2 * reach + 1,) * 2))
        weight *= np.maximum(1 - cv2.blur(near.astype(np.float32), (reach, reach)), 0) ** 4
    return np.asarray(weight[within(tile, window)], np.float32)
