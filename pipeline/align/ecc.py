"""Enhanced correlation coefficient alignment (Evangelidis and Psarakis 2008), sparse and robust.

Maximising the correlation of an image with a linearised template is a linear regression of the one
on the template and its derivatives. So it can be weighted, and it needs only the strongest edge of
each small cell, not every pixel. Coordinates are centred, with the longer side from -1 to 1.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from ..image import Doubles, Floats
from .geometry import apply, in_coordinates, inverse
from .resample import sample

_GENERATORS = np.eye(9)[:8].reshape(8, 3, 3)
_AXES = np.eye(8)
MODELS = {
    "translation": _AXES[[2, 5]],
    "euclidean": np.array([_AXES[2], _AXES[5], _AXES[3] - _AXES[1]]),
    "affine": _AXES[:6],
    "homography": _AXES,
}
"""Each model's free directions among a homography's first eight entries, simplest first."""

_POINTS = 12_000
_COARSEST_PX = 24
_REGIONS = 8
_BORDER_PX = 4
_LEAST_NOISE = 0.002
"""Flare and colour processing differ between exposures by this much, however clean they are."""
_TOLERATED_LOSS = 0.1


@dataclass(frozen=True)
class Level:
    """One size of a pair of images, reduced to what an iteration needs."""

    image: Floats
    to_pixels: Doubles
    points: Doubles
    tones: Doubles
    """The template, a constant, and bends of the template: a tone curve's error is no motion."""
    slopes: Doubles
    """The template's change per pixel of shift, in x and y."""
    derivatives: Doubles
    """Its change along each of the eight generators."""
    region: NDArray[np.intp]


@dataclass(frozen=True)
class Fit:
    """A motion, and how well the images agree under it."""

    motion: Doubles
    correlation: float
    sigma: Doubles | float = 1.0
    """The residual to expect at each point."""
    blur_px: float = np.inf
    """The typical residual as a shift. It is large for noise, and for a wrong motion."""


def pyramid(template: Floats, image: Floats) -> list[Level]:
    """Levels from fine to coarse. The template should be the less noisy image."""
    height, width = template.shape
    half = max(height, width) / 2
    to_pixels = np.array([[half, 0, (width - 1) / 2], [0, half, (height - 1) / 2], [0, 0, 1]])
    pair = [cv2.GaussianBlur(plane, (7, 7), 1.0) for plane in (template, image)]
    levels = []
    while min(pair[0].shape) >= _COARSEST_PX:
        levels.append(_level(np.asarray(pair[0]), np.asarray(pair[1]), to_pixels))
        pair = [cv2.pyrDown(plane) for plane in pair]
        to_pixels = np.diag([0.5, 0.5, 1]) @ to_pixels
    return levels


def fit(level: Level, model: str, motion: Doubles, rounds: int = 12) -> Fit:
    """Improve a motion within a model. The correlation is 0 where the images do not allow it."""
    basis = MODELS[model]
    design = np.vstack([basis @ level.derivatives, level.tones])
    steepness = np.hypot(*level.slopes)
    result, weight = Fit(motion, 0.0), np.ones_like(steepness)
    for _ in range(rounds):
        seen, inside = _seen(level, motion)
        weight = weight * inside
        if inside.sum() < 4 * len(design):
            return Fit(motion, 0.0)
        solution = _regress(design, seen, weight, len(basis))
        gain = solution[len(basis)]
        if not gain > 0.05:
            return Fit(motion, 0.0)
        residual = seen - solution @ design
        sigma = _spread(residual, steepness, inside)
        weight = 1 / (sigma**2 + residual**2 / 4)
        step = solution[: len(basis)] / gain
        reach_px = np.abs(step).sum() * level.to_pixels[0, 0]
        # The linearisation holds for a pixel or two.
        motion = motion @ _exponential(-(step * min(1, 3 / max(reach_px, 1e-9))) @ basis)
        result = Fit(
            motion,
            _correlation(level.tones[0], seen, weight * inside),
            sigma,
            float(np.median(sigma[::3] / steepness[::3])),
        )
        if reach_px < 0.004:
            break
    return result


def nearest(level: Level, model: str, motion: Doubles) -> Doubles:
    """The motion within a model that is about the same near the level's points."""
    if model == "affine":
        return np.vstack([motion[:2] / motion[2, 2], [0, 0, 1]])
    angle = 0.0 if model == "translation" else np.arctan2(motion[1, 0], motion[0, 0])
    turn = np.array(
        [[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]]
    )
    turn[:2, 2] = (apply(motion, level.points) - apply(turn, level.points)).mean(axis=1)
    return turn


def votes(level: Level, new: Fit, old: Doubles) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Maps of the regions that agree clearly better under a new motion, and far worse."""
    residuals, inside = zip(
        *(_residual(level, m, new.sigma) for m in (new.motion, old)), strict=True
    )
    losses = np.log1p((np.array(residuals) / new.sigma) ** 2 / 4)
    # A point counts by what it knows about position, so a lamp outvotes the noise around it.
    knowledge = (level.slopes**2).sum(axis=0) / new.sigma**2 * inside[0] * inside[1]

    def total(values: Doubles) -> Doubles:
        return np.bincount(level.region, values * knowledge, _REGIONS**2).astype(float)

    gained = losses[1] - losses[0]
    significance = total(gained) / np.sqrt(total(gained**2 * knowledge) + 1e-12)
    after, before = (total(loss + _TOLERATED_LOSS) for loss in losses)
    better = (significance > 2) & (after < 0.7 * before)
    far_worse = (significance < -2.5) & (after > 2 * before)
    # Among regions of mere noise, some agree better by chance.
    known = total(np.ones_like(gained))
    better &= known @ better > 0.1 * known.sum()
    return better.reshape(_REGIONS, -1), far_worse.reshape(_REGIONS, -1)


def distance_px(level: Level, first: Doubles, second: Doubles) -> float:
    """The root-mean-square distance between where two motions put the level's points."""
    apart = apply(first, level.points) - apply(second, level.points)
    return float(np.sqrt(2 * np.mean(apart**2)) * level.to_pixels[0, 0])


def residual_px(level: Level, result: Fit) -> float:
    """The median shift that single regions would still like to make."""
    residual, inside = _residual(level, result.motion, result.sigma)
    weight = inside / (result.sigma**2 + residual**2 / 4)
    x, y = level.slopes
    xx, xy, yy, xr, yr = (
        np.bincount(level.region, weight * product)
        for product in (x * x, x * y, y * y, x * residual, y * residual)
    )
    determinant = xx * yy - xy**2
    # Only regions with enough detail to know their shift within a fifth of a pixel.
    known = determinant > 25 * (xx + yy)
    shifts = np.hypot(yy * xr - xy * yr, xx * yr - xy * xr)[known] / determinant[known]
    return float(np.median(shifts)) if known.any() else float("nan")


def from_pixels(level: Level, motion: Doubles) -> Doubles:
    """Express a motion between the level's pixels in centred coordinates."""
    return in_coordinates(motion, inverse(level.to_pixels))


def _level(template: Floats, image: Floats, to_pixels: Doubles) -> Level:
    gx, gy = (cv2.Sobel(template, -1, *axis, ksize=1, scale=0.5) for axis in ((1, 0), (0, 1)))
    # Not cv2.magnitude: its rounding depends on an array's address, so ties would fall by chance.
    y, x = _strongest(np.asarray(gx * gx + gy * gy))
    points = apply(inverse(to_pixels), np.array([x, y], float))
    slopes = np.array([gx[y, x], gy[y, x]], float)
    (u, v), (du, dv) = points, slopes * to_pixels[0, 0]
    radial = -(du * u + dv * v)
    derivatives = np.array([du * u, du * v, du, dv * u, dv * v, dv, radial * u, radial * v])
    height, width = template.shape
    region = y * _REGIONS // height * _REGIONS + x * _REGIONS // width
    tones = _tones(template[y, x].astype(float))
    return Level(image, to_pixels, points, tones, slopes, derivatives, region)


def _tones(values: Doubles) -> Doubles:
    line = np.array([values, np.ones_like(values)])
    if len(values) < 100:
        return line
    bends = np.maximum(values - np.linspace(values.min(), values.max(), 6)[1:-1, None], 0)
    # With no linear part in the bends, the template's own coefficient remains the gain.
    linear_part = np.linalg.lstsq(line @ line.T, line @ bends.T)[0].T @ line
    return np.vstack([line, bends - linear_part])


def _residual(
    level: Level, motion: Doubles, sigma: Doubles | float
) -> tuple[Doubles, NDArray[np.bool_]]:
    """What is left between the images once their tones are matched, and where they overlap."""
    seen, inside = _seen(level, motion)
    residual = np.zeros_like(seen)
    for _ in range(3):
        weight = inside / (sigma**2 + residual**2 / 4)
        residual = seen - _regress(level.tones, seen, weight, 0) @ level.tones
    return residual, inside


def _strongest(edges: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Row and column of the strongest edge in each cell that has one, from squared slopes."""
    inner = edges[_BORDER_PX:-_BORDER_PX, _BORDER_PX:-_BORDER_PX]
    side = min(int(np.ceil(np.sqrt(inner.size / _POINTS))), *inner.shape)
    rows, columns = inner.shape[0] // side, inner.shape[1] // side
    cells = inner[: rows * side, : columns * side].reshape(rows, side, columns, side)
    dy, dx = np.divmod(cells.swapaxes(1, 2).reshape(rows, columns, -1).argmax(axis=2), side)
    y = (dy + side * np.arange(rows)[:, None]).ravel() + _BORDER_PX
    x = (dx + side * np.arange(columns)).ravel() + _BORDER_PX
    keep = edges[y, x] > 1e-10
    return y[keep], x[keep]


def _seen(level: Level, motion: Doubles) -> tuple[Doubles, NDArray[np.bool_]]:
    values = sample(level.image, apply(level.to_pixels @ motion, level.points))
    inside = ~np.isnan(values)
    return np.where(inside, values, 0).astype(float), inside


def _regress(design: Doubles, target: Doubles, weight: Doubles, motions: int) -> Doubles:
    """Weighted least squares. The first `motions` rows of the design are derivatives."""
    weighted = design * weight
    normal = weighted @ design.T
    # A faint ridge holds still whatever the picture leaves free, such as a lone lamp's rotation.
    ridge = np.full(len(normal), 1e-10 * weight.sum() + 1e-30)
    ridge[:motions] += 1e-4 * normal.diagonal()[:motions].max(initial=0)
    return np.asarray(np.linalg.solve(normal + np.diag(ridge), weighted @ target), float)


def _spread(residual: Doubles, steepness: Doubles, inside: NDArray[np.bool_]) -> Doubles:
    """Noise, plus a share of the slope: no edge is located exactly, however steep it is."""
    noise = 1.48 * np.median(np.abs(residual[inside][::3])) + _LEAST_NOISE
    return np.asarray(np.hypot(noise, 0.1 * steepness))


def _correlation(a: Doubles, b: Doubles, weight: Doubles) -> float:
    a, b = (values - values @ weight / weight.sum() for values in (a, b))
    return float((a * b) @ weight / np.sqrt((a * a) @ weight * ((b * b) @ weight) + 1e-30))


def _exponential(parameters: Doubles) -> Doubles:
    """The matrix exponential of a small step, so that a rotation stays a rotation."""
    a = np.tensordot(parameters, _GENERATORS, 1)
    eye = np.eye(3)
    return np.asarray(eye + a @ (eye + a / 2 @ (eye + a / 3 @ (eye + a / 4))))
