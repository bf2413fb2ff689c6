"""Finds a bracket's layers and their blurs, or the blurs of layers that were given."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ..image import Doubles, Floats
from ..orientation import as_stored, upright
from . import segments, sides
from .matching import Matcher
from .model import Labels
from .settings import MAX_LAYERS, LayerSettings

_SAME_PX = 1.0
_SAME_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Layers:
    """Layers from far to near."""

    labels: Labels
    blurs_px: list[float]
    """At the widest aperture; negative before the plane of focus."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """The cost of each of many blurs."""

    matcher: Matcher
    blurs_px: Doubles
    costs: Floats

    def blur_of(self, part: np.ndarray, about_px: float | None = None) -> float:
        """The blur of a part of the picture; with `about_px`, one near that and on its side."""
        if about_px is None:
            return segments.blur_of(self.costs, self.blurs_px, part)
        side = -1 if about_px < 0 <= self.blurs_px.min() else 1
        close = np.abs(side * self.blurs_px - about_px) < 3 + 0.25 * abs(about_px)
        return side * segments.blur_of(self.costs[close], self.blurs_px[close], part)


def find_layers(sweep: Sweep, settings: LayerSettings, orientation: int) -> Layers:
    """Layers at full size, on the sensor's grid."""
    matcher = sweep.matcher
    blurs = sweep.blurs_px[segments.choose_blurs(sweep.costs, settings.count)].tolist()
    layers = _relabelled(sweep, _remeasured(sweep, segments.label(matcher, blurs), blurs))
    if sweep.blurs_px.min() >= 0 or settings.near or settings.far or settings.order != "auto":
        unsigned = _tidied(layers.labels, np.abs(layers.blurs_px))
        layers = _sided(matcher, unsigned, settings, orientation)
    layers = _relabelled(sweep, _relabelled(sweep, layers))
    layers = _tidied(layers.labels, layers.blurs_px, settings.count or MAX_LAYERS)
    return Layers(segments.enlarged(layers.labels, matcher), layers.blurs_px)


def signed_by_order(blurs_px: Sequence[float]) -> list[float]:
    """Signs for blurs that run from far to near: the sharpest layer parts the two sides."""
    sizes = np.abs(blurs_px)
    sharpest = int(sizes.argmin())
    first_near = 0 if sharpest == 0 and len(sizes) > 1 else sharpest + 1
    return [float(size if k < first_near else -size) + 0.0 for k, size in enumerate(sizes)]


def _relabelled(sweep: Sweep, layers: Layers) -> Layers:
    """Redraw the borders, knowing what hides what."""
    labels = segments.label(sweep.matcher, layers.blurs_px, layers.labels)
    if sweep.blurs_px.min() >= 0:
        labels = _kept_sides(labels, layers)
    return _remeasured(sweep, labels, layers.blurs_px)


def _remeasured(sweep: Sweep, labels: Labels, blurs_px: Sequence[float]) -> Layers:
    return _tidied(labels, [sweep.blur_of(labels == k, blur) for k, blur in enumerate(blurs_px)])


def _sided(matcher: Matcher, layers: Layers, settings: LayerSettings, orientation: int) -> Layers:
    shape = layers.labels.shape
    places = upright(np.moveaxis(np.indices(shape), 0, 2), orientation)
    marks = {}
    for points, side in ((settings.near, True), (settings.far, False)):
        for point in points:
            y, x = np.minimum(
                np.array(point[::-1]) // matcher.factor, np.array(places.shape[:2]) - 1
            )
            marks[int(places[y, x, 0]), int(places[y, x, 1])] = side
    lowness = as_stored(np.indices(places.shape[:2], np.float32)[0], orientation)
    default = {"auto": None, "sharp-near": False, "sharp-far": True}[settings.order]
    near = sides.near_side(matcher, layers.labels, layers.blurs_px, lowness, marks, default)
    both = [*layers.blurs_px, *(-blur for blur in layers.blurs_px)]
    return _tidied(layers.labels + near * np.uint8(len(layers.blurs_px)), both)


def _kept_sides(labels: Labels, before: Layers) -> Labels:
    """Like blurs on the two sides cost alike, so a pixel takes the side of its surroundings."""
    blurs = np.array(before.blurs_px)
    beyond, near = (np.take(s * blurs > sides.SHARP_PX, before.labels) for s in (1, -1))
    if not (beyond.any() and near.any()):
        return labels
    to_beyond, to_near = (
        cv2.distanceTransform((~side).view(np.uint8), cv2.DIST_L2, 3) for side in (beyond, near)
    )
    twin = np.abs(blurs[:, None] + blurs).argmin(axis=1)
    twin = np.where(np.abs(blurs + blurs[twin]) < 0.3 * np.abs(blurs), twin, range(len(blurs)))
    wrong = np.take(blurs < 0, labels) != (to_near < to_beyond)
    return np.asarray(np.where(wrong, np.take(twin, labels), labels), np.uint8)


def _tidied(labels: Labels, blurs_px: Sequence[float] | Doubles, most: int = 255) -> Layers:
    """Sort layers from far to near, drop empty ones, and join those that are alike or too many."""
    areas = np.bincount(labels.ravel(), minlength=len(blurs_px))
    groups = [[k] for k in np.argsort(blurs_px)[::-1].tolist() if areas[k]]
    while True:
        blurs = np.array([blurs_px[max(group, key=areas.__getitem__)] for group in groups])
        gaps = -np.diff(blurs) / (_SAME_PX + _SAME_SHARE * np.abs(blurs[1:]))
        if len(groups) == 1 or (len(groups) <= most and gaps.min() >= 1):
            break
        sizes = np.array([areas[group].sum() for group in groups])
        harm = gaps if gaps.min() < 1 else gaps * np.minimum(sizes[1:], sizes[:-1])
        closest = int(harm.argmin())
        groups[closest] += groups.pop(closest + 1)
    table = np.zeros(len(blurs_px), np.uint8)
    for layer, group in enumerate(groups):
        table[group] = layer
    return Layers(table[labels], (blurs + 0.0).tolist())
