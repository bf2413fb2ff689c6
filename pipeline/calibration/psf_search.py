"""Finding the one spot of light in a frame."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from ..image import Floats
from ..tiles import Window, size_of

OUTLINE_SHARE = 0.1
"""Of the peak: the level whose bounding box is the spot's outline."""
ISOLATED = 8.0
"""No lens draws a pixel this many times brighter than all its neighbours."""

_SEARCH_SIDE_PX = 1600
_LEAST_CONTRAST = 8.0
_RIVAL_SHARE = 0.15
# Gaps between the islands of one pattern, as shares of its width; the second not for twins.
_NEAR_SHARE, _FAR_SHARE = 0.35, 0.75
_MOST_PARTS = 200
# Steepest slope times width, over the peak: 2.6 for a Gaussian, above 8 for a wide defocused disc.
_LEAST_CRISPNESS = 5.0

Bools = NDArray[np.bool_]


@dataclass(frozen=True)
class Spot:
    outline: Window
    flux: float

    @property
    def width_px(self) -> int:
        return max(size_of(self.outline))


def find_spots(light: Floats, period: int, least_peak: float, *, as_one: bool) -> list[Spot]:
    """The brightest spot of a grey image and then its rivals; none if nothing stands out.

    `period` is that of the colour mosaic, or 1. With `as_one`, every patch is part of one spot.
    """
    factor = period * math.ceil(max(light.shape) / (_SEARCH_SIDE_PX * period))
    height, width = (n // factor for n in light.shape)
    clean = without_specks(light, period)[: height * factor, : width * factor]
    small = cv2.resize(clean, (width, height), interpolation=cv2.INTER_AREA)
    smooth = np.asarray(cv2.GaussianBlur(small, (0, 0), 1.2), np.float32)
    excess = smooth - _backdrop(smooth)
    peak, spread = float(excess.max()), robust_sigma(excess[excess < excess.max() / 2])
    if not peak > max(_LEAST_CONTRAST * spread, least_peak):
        return []
    parts = _parts(excess, excess > max(OUTLINE_SHARE * peak, 4 * spread))
    spots = _grouped(_grouped(parts, math.inf if as_one else _NEAR_SHARE), _FAR_SHARE)
    spots = [spot for spot in spots if not _is_glow(excess, spot)]
    return [
        Spot(_enlarged(spot.outline, factor, (height, width), light.shape), spot.flux)
        for spot in spots
        if spot.flux > _RIVAL_SHARE * spots[0].flux
    ]


def without_specks(light: Floats, period: int) -> Floats:
    """Bring lone hot pixels down to their neighbours, whatever the level around them."""
    ring = neighbourhood(period)
    high, low = cv2.dilate(light, ring), cv2.erode(light, ring)
    return np.where(light - low > ISOLATED * (high - low), high, light)


def neighbourhood(period: int) -> NDArray[np.uint8]:
    """A pixel's neighbours; in a mosaic, out to those of its own colour."""
    ring = np.ones((3, 3) if period == 1 else (5, 5), np.uint8)
    ring[len(ring) // 2, len(ring) // 2] = 0
    return ring


def robust_sigma(values: Floats) -> float:
    """The standard deviation that outliers leave alone."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values)))) if values.size else 0.0


def surface(image: Floats, known: Bools, degree: int) -> Floats:
    """The polynomial of degree 0, 1 or 2 that fits the known samples best."""
    y, x = (np.linspace(-1, 1, n, dtype=np.float32) for n in image.shape)
    powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
    rows, columns = np.nonzero(known)
    design = np.stack([y[rows] ** i * x[columns] ** j for i, j in powers], axis=1)
    weights = np.linalg.lstsq(design.astype(float), image[known].astype(float))[0]
    terms = (w * np.outer(y**i, x**j) for w, (i, j) in zip(weights, powers, strict=True))
    return np.asarray(sum(terms), np.float32)


def touches_border(window: Window, shape: tuple[int, ...]) -> bool:
    return any(axis.start <= 0 or axis.stop >= n for axis, n in zip(window, shape, strict=False))


def _backdrop(image: Floats) -> Floats:
    """Smooth stray light, grown out from the darkest third so that the spot has no say in it."""
    size = tuple(min(n, 96) for n in image.shape[::-1])
    coarse = np.asarray(cv2.resize(image, size, interpolation=cv2.INTER_AREA), np.float32)
    fitted = np.full_like(coarse, coarse.min())
    for degree in (0, 1, 1, 2, 2):
        distance = np.abs(coarse - fitted)
        fitted = surface(coarse, distance <= 2 * np.quantile(distance, 0.3), degree)
    return np.asarray(cv2.resize(fitted, image.shape[::-1]), np.float32)


def _parts(excess: Floats, lit: Bools) -> list[Spot]:
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(lit.view(np.uint8))
    fluxes = np.bincount(labels[lit], excess[lit], count)
    brightest = 1 + np.argsort(-fluxes[1:])[:_MOST_PARTS]
    return [
        Spot((slice(y, y + height), slice(x, x + width)), float(fluxes[label]))
        for label, (x, y, width, height, _) in zip(
            brightest, boxes[brightest].tolist(), strict=True
        )
    ]


def _grouped(parts: list[Spot], gap_share: float) -> list[Spot]:
    """Join the islands of a coded pattern: they lie closer together than the pattern is wide."""
    spots, parts = [], list(parts)
    while parts:
        spot = parts.pop(0)
        while near := [part for part in parts if _belongs(part, spot, gap_share)]:
            parts = [part for part in parts if part not in near]
            axes = zip(*(member.outline for member in (spot, *near)), strict=True)
            rows, columns = (slice(min(s.start for s in a), max(s.stop for s in a)) for a in axes)
            spot = Spot((rows, columns), spot.flux + sum(part.flux for part in near))
        spots.append(spot)
    return sorted(spots, key=lambda spot: -spot.flux)


def _belongs(part: Spot, spot: Spot, gap_share: float) -> bool:
    pairs = zip(part.outline, spot.outline, strict=True)
    gap = max(max(a.start - b.stop, b.start - a.stop) for a, b in pairs)
    is_twin = np.allclose(size_of(part.outline), size_of(spot.outline), rtol=0.15)
    if is_twin and gap_share == _FAR_SHARE:
        return False
    # A speck, such as a hot pixel that a JPEG has smeared, must lie much closer than an island.
    is_speck = part.flux < 0.005 * spot.flux
    return bool(gap < gap_share * spot.width_px * (0.15 if is_speck else 1))


def _is_glow(excess: Floats, spot: Spot) -> bool:
    """Whether this is stray light: without an edge, and vast or running out of the frame."""
    patch = excess[spot.outline]
    slope = max(np.abs(np.diff(patch, axis=axis)).max(initial=0) for axis in (0, 1))
    vast = spot.width_px > max(min(excess.shape) / 2, 80)
    runs_out = spot.width_px > 24 and touches_border(spot.outline, excess.shape)
    return bool((vast or runs_out) and slope * spot.width_px < _LEAST_CRISPNESS * patch.max())


def _enlarged(window: Window, factor: int, small: tuple[int, int], full: tuple[int, ...]) -> Window:
    rows, columns = (
        slice(axis.start * factor, n if axis.stop == last else axis.stop * factor)
        for axis, last, n in zip(window, small, full, strict=True)
    )
    return rows, columns
