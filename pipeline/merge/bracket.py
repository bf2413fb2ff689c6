"""Merging from end to end."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import cv2
import numpy as np
from numpy.typing import NDArray

from ...config.errors import InputError
from ..align.geometry import common_area
from ..decode.read import read_frame
from ..fusion.fuse import fuse
from ..image import Doubles, Floats, Mosaic, Radiance
from ..methods import WEIGHTS
from ..orientation import upright
from ..recipe import Recipe
from ..report import LayerReport, Report
from ..spill import give_back_memory
from ..stopwatch import Stopwatch
from ..tiles import Window, size_of, whole
from . import summary
from .analysis import Bracket, analyse
from .assembly import assemble
from .corrections import flat_field
from .loading import FrameSource, check_alike
from .shot import Shot

if TYPE_CHECKING:
    from ..deblur.stage import Deblurrer

_DB_PER_STOP = 20 * math.log10(2)
_NOTABLE_CLIPPING = 0.01


@dataclass(frozen=True, kw_only=True)
class Merged:
    """A radiance map, and how it came about."""

    radiance: Radiance
    report: Report
    ghost_mask: NDArray[np.uint8] | None = None
    """If asked for: the size of the radiance, 255 where some frame was left out."""
    fused: Floats | None = None
    """If the recipe has a fusion: the sRGB picture, from 0 to 1."""
    distance_m: Floats | None = None
    """If a lens's blur was undone: a coarse map of the distances that spans the radiance."""
    from_one_picture: bool = False
    """Whether the only frame was a finished picture."""


def merge_bracket(
    frames: Sequence[FrameSource],
    recipe: Recipe,
    *,
    keep_mosaic: bool = False,
    ghost_mask: bool = False,
    stopwatch: Stopwatch | None = None,
    curves: Doubles | None = None,
    white_balance: Doubles | None = None,
) -> Merged:
    """Merge files or arrays, given in any order. `curves` and `white_balance`: see `analyse`."""
    stopwatch = stopwatch or Stopwatch()
    bracket = analyse(frames, recipe, stopwatch, curves, white_balance)
    area = _area(bracket, recipe.crop)
    if recipe.layered:
        return _layered(bracket, recipe, area, stopwatch)
    fused = None
    if recipe.fusion is not None:
        with stopwatch.stage("fuse"):
            fused = fuse(bracket, area, recipe.fusion)
    with stopwatch.stage("merge"):
        weights = WEIGHTS[recipe.weights_and_response[0]].load()
        flat = _flat(bracket, recipe)
        merged = assemble(bracket.shots, bracket.reference, weights, area, flat)
    deblur = _deblurrer(bracket, recipe, area, flat)
    mask = _ghost_mask(bracket, area) if ghost_mask else None
    report, floor = (
        _first_report(bracket, recipe, merged.clipped_share),
        summary.noise_floor(bracket),
    )
    metadata = bracket.reference.frame.metadata
    from_one_picture = len(bracket.shots) == 1 and not bracket.reference.frame.linear
    # The frames go before the RGB image comes, which halves the peak of memory.
    del bracket, flat
    give_back_memory()
    with stopwatch.stage("develop"):
        rgb = merged.rgb(floor)
    mosaic = merged.image if keep_mosaic and isinstance(merged.image, Mosaic) else None
    distance_m = None
    if deblur is not None:
        sharp = deblur(rgb, stopwatch)
        rgb, mosaic, distance_m = sharp.rgb, None, sharp.distance_m
        report = replace(report, deblur=sharp.report, warnings=(*report.warnings, *sharp.warnings))
    report = _completed(report, rgb, floor, recipe, stopwatch)
    scale = report.cd_m2_per_unit
    radiance = Radiance(
        rgb, cd_m2_per_unit=scale, metadata=metadata, colour=merged.colour, mosaic=mosaic
    )
    return Merged(
        radiance=radiance,
        report=report,
        ghost_mask=mask,
        fused=fused,
        distance_m=distance_m,
        from_one_picture=from_one_picture,
    )


def _deblurrer(
    bracket: Bracket, recipe: Recipe, area: Window, flat: Floats | None
) -> "Deblurrer | None":
    if recipe.deblurring is None:
        return None
    from ..deblur.stage import Deblurrer

    def develop_alone(shot: Shot) -> Floats:
        weights = WEIGHTS[recipe.weights_and_response[0]].load()
        alone = assemble([replace(shot, trust=None)], bracket.reference, weights, area, flat)
        return alone.rgb(math.sqrt(shot.noise.floor) / shot.exposure)

    return Deblurrer(bracket.shots, bracket.reference, area, recipe.deblurring, develop_alone)


def _layered(bracket: Bracket, recipe: Recipe, area: Window, stopwatch: Stopwatch) -> Merged:
    from ..layers.recover import recover

    scene = recover(bracket, recipe, area, _flat(bracket, recipe), stopwatch)
    rgb, layers, frame = scene.rgb, scene.layers, bracket.reference.frame
    report = _first_report(scene.bracket, recipe, scene.clipped_share)
    report = _completed(report, rgb, summary.noise_floor(bracket), recipe, stopwatch)
    found = [
        LayerReport(blur_px=blur, share=float((layers.labels == k).mean()))
        for k, blur in enumerate(layers.blurs_px)
    ]
    report, scale = replace(report, layers=tuple(found)), report.cd_m2_per_unit
    radiance = Radiance(
        rgb, cd_m2_per_unit=scale, metadata=frame.metadata, colour=frame.colour, layers=layers
    )
    return Merged(radiance=radiance, report=report)


def _first_report(bracket: Bracket, recipe: Recipe, clipped_share: float) -> Report:
    """All that the frames tell; the rest needs the finished radiance."""
    warnings = list(bracket.warnings)
    if clipped_share > _NOTABLE_CLIPPING and len(bracket.shots) > 1:
        warnings.append(f"{clipped_share:.1%} of the picture is clipped in every frame")
    given = recipe.times is not None and bracket.steps.source == "tags"
    return Report(
        width=0,
        height=0,
        dynamic_range_stops=0,
        dynamic_range_db=0,
        clipped_share=clipped_share,
        cd_m2_per_unit=summary.cd_m2_from_tags(bracket),
        exposures_from="times" if given else bracket.steps.source,
        frames=summary.frame_reports(bracket),
        warnings=tuple(warnings),
        timings_s={},
    )


def _completed(
    report: Report, rgb: Floats, noise_floor: float, recipe: Recipe, stopwatch: Stopwatch
) -> Report:
    stops = summary.range_stops(rgb, noise_floor)
    scale = summary.cd_m2_from_patch(rgb, recipe.patch) if recipe.patch else report.cd_m2_per_unit
    return replace(
        report,
        width=rgb.shape[1],
        height=rgb.shape[0],
        dynamic_range_stops=stops,
        dynamic_range_db=stops * _DB_PER_STOP,
        cd_m2_per_unit=scale,
        timings_s=dict(stopwatch.timings_s),
    )


def _area(bracket: Bracket, crop: bool) -> Window:
    shape = bracket.reference.frame.shape
    if not crop:
        return whole(shape)
    area = common_area([shot.alignment.motion for shot in bracket.shots], shape)
    if min(size_of(area)) < min(16, *shape):
        raise InputError("the frames have no area in common to crop to")
    return area


def _flat(bracket: Bracket, recipe: Recipe) -> Floats | None:
    if not recipe.flats:
        return None
    flats = [read_frame(path) for path in recipe.flats]
    check_alike([bracket.reference.frame] * (len(flats) + 1) + flats)
    return flat_field(flats, bracket.reference)


def _ghost_mask(bracket: Bracket, area: Window) -> NDArray[np.uint8]:
    frame, factor = bracket.reference.frame, bracket.reference.preview.factor
    mask = np.zeros(frame.shape, np.uint8)
    if maps := [shot.trust for shot in bracket.shots if shot.trust is not None]:
        large = cv2.resize(255 - np.minimum.reduce(maps), None, fx=factor, fy=factor)
        mask = np.pad(large, [(0, n) for n in np.subtract(frame.shape, large.shape)], "edge")
    return np.ascontiguousarray(upright(mask[area], frame.orientation))
