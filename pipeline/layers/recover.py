"""From an analysed aperture bracket to all-in-focus radiance and its layers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...config.errors import InputError
from ..image import Floats, LayerMap
from ..merge.analysis import Bracket
from ..orientation import as_stored, empty_upright, upright
from ..recipe import Recipe
from ..stopwatch import Stopwatch
from ..tiles import Window
from . import shapes
from .depth import Layers, Sweep, find_layers, signed_by_order
from .harmony import harmonised
from .masks import read_masks
from .matching import Matcher, candidates_px
from .model import Labels
from .restore import restore
from .settings import MAX_BLUR_PX, LayerSettings, check_inside
from .sides import SHARP_PX
from .views import View, views_of

_LEAST_SIDE_PX = 48
_USUAL_BLUR_PX = 40
_USUAL_BLUR_SHARE = 0.025
"""Of the long side."""
_LEAST_USABLE_SHARE = 0.02


@dataclass(frozen=True, kw_only=True, eq=False)
class Recovered:
    """Upright, and on the scale of the reference frame."""

    rgb: Floats
    layers: LayerMap
    bracket: Bracket
    """With the exposures and motions that were used, and with further warnings."""
    clipped_share: float


def recover(
    bracket: Bracket, recipe: Recipe, area: Window, flat: Floats | None, stopwatch: Stopwatch
) -> Recovered:
    """Recover the part `area` of the reference frame. Masks and points refer to all of it."""
    settings, frame = recipe.layers or LayerSettings(), bracket.reference.frame
    views, size = views_of(bracket.shots, flat), upright(frame.codes, frame.orientation).shape[:2]
    _check_request(settings, size)
    shape, given = shapes.chosen(settings.kernel, settings.lens, size), _given(settings, size)
    with stopwatch.stage("match"):
        matcher = _matcher(views, shape, bracket, recipe, settings)
    with stopwatch.stage("layers"):
        if given is None:
            layers = find_layers(_sweep(matcher, shape, settings), settings, frame.orientation)
        else:
            labels = np.ascontiguousarray(as_stored(given, frame.orientation))
            layers = Layers(labels, _blurs_of(labels, matcher, shape, settings))
    views, clipped_share = list(matcher.views), matcher.clipped_share
    del matcher
    with stopwatch.stage("restore"):
        kernels = [[shape(b * v.blur_share, v.f_number) for v in views] for b in layers.blurs_px]
        rgb = empty_upright(frame.shape, frame.orientation)
        restore(views, layers.labels, kernels, settings, rgb, stopwatch.bar("restore"))
    found = LayerMap(
        labels=np.ascontiguousarray(upright(layers.labels[area], frame.orientation)),
        blurs_px=tuple(round(blur, 2) + 0.0 for blur in layers.blurs_px),
        f_number=views[-1].f_number,
        kernel=settings.kernel,
    )
    return Recovered(
        rgb=np.ascontiguousarray(upright(rgb[area], frame.orientation)),
        layers=found,
        bracket=_updated(bracket, views, _warnings(found, settings, size)),
        clipped_share=clipped_share,
    )


def _check_request(settings: LayerSettings, size: tuple[int, ...]) -> None:
    if min(size) < _LEAST_SIDE_PX:
        raise InputError(
            f"the frames are {size[1]}x{size[0]} pixels; layers need {_LEAST_SIDE_PX} a side"
        )
    for name, points in (("near", settings.near), ("far", settings.far)):
        for point in points:
            check_inside(name, point, size)


def _given(settings: LayerSettings, size: tuple[int, ...]) -> Labels | None:
    if not settings.masks:
        return None
    labels = read_masks(settings.masks, size)
    count = int(labels.max()) + 1
    for wanted, what in (
        (len(settings.blur_px), "blurs were given"),
        (settings.count, "asked for"),
    ):
        if wanted and wanted != count:
            raise InputError(f"{settings.masks[0]}: the masks hold {count} layers; {wanted} {what}")
    return labels


def _most_blur_px(settings: LayerSettings, size: tuple[int, ...]) -> float:
    usual = min(max(_USUAL_BLUR_PX, _USUAL_BLUR_SHARE * max(size)), MAX_BLUR_PX)
    return min(settings.max_blur_px or usual, min(size) / 2)


def _matcher(
    views: Sequence[View],
    shape: shapes.Shape,
    bracket: Bracket,
    recipe: Recipe,
    settings: LayerSettings,
) -> Matcher:
    matcher = Matcher(views, shape)
    if max(float(pair.usable.mean()) for pair in matcher.pairs) < _LEAST_USABLE_SHARE:
        raise InputError(
            "the frames are clipped nearly everywhere at all apertures but one, so their blur "
            "cannot be compared; use a shorter shutter time, or equal exposure"
        )
    gains, motion = recipe.refine_exposures, recipe.align != "off"
    reference = next(k for k, view in enumerate(views) if bracket.reference in view.shots)
    blurs_px = _candidates(matcher, shape, settings)[::-2].tolist()
    for _ in range(2 * (gains or motion)):
        views = harmonised(matcher, blurs_px, reference, gains=gains, motion=motion)
        matcher = Matcher(views, shape)
    return matcher


def _candidates(matcher: Matcher, shape: shapes.Shape, settings: LayerSettings) -> np.ndarray:
    widest = matcher.views[-1]
    signed = shapes.tells_sides(shape, widest.f_number)
    return candidates_px(_most_blur_px(settings, widest.shape), signed=signed)


def _sweep(matcher: Matcher, shape: shapes.Shape, settings: LayerSettings) -> Sweep:
    blurs_px = _candidates(matcher, shape, settings)
    return Sweep(matcher, blurs_px, matcher.sweep(blurs_px))


def _blurs_of(
    labels: Labels, matcher: Matcher, shape: shapes.Shape, settings: LayerSettings
) -> list[float]:
    if min(settings.blur_px, default=0) < 0:
        return list(settings.blur_px)
    if settings.blur_px:
        return signed_by_order(settings.blur_px)
    sweep = _sweep(matcher, shape, settings)
    return signed_by_order([sweep.blur_of(labels == k) for k in range(int(labels.max()) + 1)])


def _warnings(layers: LayerMap, settings: LayerSettings, size: tuple[int, ...]) -> list[str]:
    largest_px, limit_px = max(map(abs, layers.blurs_px)), _most_blur_px(settings, size)
    if largest_px < SHARP_PX:
        return ["the frames are equally sharp everywhere, so there is no depth to refocus by"]
    if largest_px > 0.99 * limit_px and not settings.blur_px:
        return [f"a layer has the largest blur that was tried, {limit_px:.0f} px; raise --max-blur"]
    return []


def _updated(bracket: Bracket, views: Sequence[View], warnings: list[str]) -> Bracket:
    final = {
        shot.place: replace(shot, exposure=shot.exposure * float(np.exp(view.gain[0].mean())))
        for view in views
        for shot in view.shots
    }
    return replace(
        bracket,
        shots=[final[shot.place] for shot in bracket.shots],
        reference=final[bracket.reference.place],
        warnings=bracket.warnings + warnings,
    )
