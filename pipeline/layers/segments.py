"""From the costs of blurs to a few layers, with edges that follow the picture."""

from collections.abc import Sequence

import cv2
import numpy as np

from ..image import Doubles, Floats
from ..kernels import f32, in_threads, kernel
from ..tiles import Window, tiles, whole
from .matching import Matcher
from .messages import cheapest
from .model import Labels
from .views import View

_MOST_FOUND = 8
_LEAST_SAVING = 0.005
"""A further layer must lower the cost by this share of what a typical blur would add to it."""
_MOST_CHANGED = 0.15
_COLOUR_WEIGHT = 2.0
_OPPONENTS = np.array([[1 / 3, 1 / 3, 1 / 3], [1, 0, -1], [-1, 2, -1]])
_BORDER_COST = 4.0
_SLIGHT_COST = 0.015
"""So small a difference over a large area comes from the noise model, not from the scene."""
_FAIR_MISFIT = 2.5
_EDGE_STEP = 8
"""Both in multiples of the picture's median."""
_LEAST_BORDER_SHARE = 0.15


def choose_blurs(costs: Floats, count: int | None) -> list[int]:
    """The few entries of a sweep that explain the picture best, in the sweep's order."""
    pooled = np.array([cv2.blur(plane, (5, 5))[::2, ::2].ravel() for plane in costs])
    pooled -= pooled.min(axis=0)
    # Strong texture must not count for more than area does, nor noise for as much.
    pooled /= np.maximum(pooled.mean(axis=0), f32(0.4))
    # A cost that falls to the end of the sweep has no minimum: there the scene itself changed.
    # If much of the picture is like that, though, the sweep was too short.
    endless = pooled[0] < _SLIGHT_COST
    if (endless & (pooled.mean(axis=0) > 0.5)).mean() < _MOST_CHANGED:
        pooled[:, endless] = 0
    chosen: list[int] = []
    left = np.inf
    while len(chosen) < min(count or _MOST_FOUND, len(costs)):
        trial = [*chosen, _best_addition(pooled, chosen)]
        for _ in range(2 * len(trial)):
            trial = [*trial[1:], _best_addition(pooled, trial[1:])]
        now = float(pooled[trial].min(axis=0).mean())
        if count is None and left - now <= _LEAST_SAVING * pooled.mean():
            break
        chosen, left = trial, now
    return sorted(set(chosen))


def _best_addition(costs: Floats, chosen: list[int]) -> int:
    so_far = costs[chosen].min(axis=0) if chosen else f32(np.inf)
    return int(np.minimum(costs, so_far).sum(axis=1).argmin())


def blur_of(costs: Floats, blurs_px: Doubles, part: Labels) -> float:
    """The blur of the `part` of the picture that is not 0, between the entries of a sweep."""
    share = cv2.resize(part.astype(np.float32), costs.shape[:0:-1], interpolation=cv2.INTER_AREA)
    # Near its edges, a layer's cost holds the light of others.
    weight = share * (cv2.erode(share, np.ones((5, 5))) + 0.02)
    total = costs.reshape(len(costs), -1) @ weight.ravel()
    best = len(total) - 1 - int(total[::-1].argmin())
    if not 0 < best < len(total) - 1:
        return float(blurs_px[best])
    curve, slope, _ = np.polyfit(blurs_px[best - 1 : best + 2], total[best - 1 : best + 2], 2)
    return float(-slope / (2 * curve) if curve > 0 else blurs_px[best])


def label(matcher: Matcher, blurs_px: Sequence[float], so_far: Labels | None = None) -> Labels:
    """Give each binned pixel one of the blurs.

    With layers `so_far`, in order of depth, a pixel may also be explained without the light of
    nearer layers. That stops a sharp object from taking in a rim of its background.
    """

    def cost_of(layer: int) -> Floats:
        cost = matcher.cost(blurs_px[layer])
        if so_far is not None and layer < len(blurs_px) - 1:
            visible = cv2.erode((so_far <= layer).astype(np.float32), np.ones((3, 3)))
            cost = np.minimum(cost, matcher.cost(blurs_px[layer], np.asarray(visible)))
        return cost

    costs = np.stack(in_threads(cost_of, range(len(blurs_px))), axis=2)
    # Where no blur fits, as along an occluding edge, the picture's own edges should decide.
    pooled = np.array([cv2.blur(costs[:, :, k], (17, 17)) for k in range(costs.shape[2])])
    costs -= np.moveaxis(
        np.minimum(pooled - pooled.min(axis=0), f32(_SLIGHT_COST * len(matcher.pairs))), 0, 2
    )
    misfit = np.min([cv2.blur(costs[:, :, k], (5, 5)) for k in range(costs.shape[2])], axis=0)
    trust = 1 / (1 + np.square(misfit / (_FAIR_MISFIT * np.median(misfit) + f32(0.5))))
    costs *= trust[:, :, None]
    guide = cv2.GaussianBlur(_guide(matcher.seen[0].rgb, matcher.views[0]), (0, 0), 0.6)
    if so_far is not None:
        reach = int(np.abs(blurs_px).max() / matcher.factor) + 4
        unlike = _unlikeness(np.asarray(guide), so_far, len(blurs_px), reach)
        costs += unlike * (_COLOUR_WEIGHT * (1 - trust))[:, :, None]
    return cheapest(costs, _border_costs(np.asarray(guide)))


def _unlikeness(guide: Floats, labels: Labels, count: int, reach: int) -> Floats:
    """(y, x, layer): how ill a pixel's colour suits each layer nearby. Others suit it worst."""
    box, costs = (2 * reach + 1,) * 2, np.zeros((count, *labels.shape), np.float32)
    opponents = cv2.transform(guide, _OPPONENTS)
    for layer, cost in enumerate(costs):
        core = cv2.erode((labels == layer).astype(np.float32), np.ones((3, 3)))
        share = cv2.blur(core, box)
        for plane in cv2.split(opponents):
            mean, square = (cv2.blur(core * p, box) / (share + 1e-6) for p in (plane, plane**2))
            variance = np.abs(square - mean**2) + f32(0.02)
            cost += np.log1p((plane - mean) ** 2 / variance) + np.log(variance / f32(0.02)) / 2
        cost[share < 0.02] = -1
    return np.moveaxis(np.where(costs < 0, costs.max(axis=0), costs), 0, 2)


def enlarged(labels: Labels, matcher: Matcher) -> Labels:
    """Labels at full size. Along a border each pixel joins the neighbours that look like it."""
    view, factor = matcher.views[0], matcher.factor
    coarse, large = _guide(matcher.seen[0].rgb, view), np.empty(view.shape, np.uint8)
    square = np.ones((5, 5), np.uint8)
    border = cv2.dilate(labels, square) != cv2.erode(labels, square)

    def fill(tile: Window) -> None:
        fine = _guide(view.read(tile).rgb, view)
        _vote(labels, border, coarse, fine, tile[0].start, tile[1].start, factor, large)

    in_threads(fill, tiles(whole(view.shape), 768, 1008))
    return large


def _guide(rgb: Floats, view: View) -> Floats:
    """Logarithms of the channels, flattened where noise would rule them."""
    floor = np.maximum(rgb, 0).mean(axis=2, keepdims=True) * f32(0.3)
    return np.asarray(np.log(np.maximum(rgb, 0) + floor + f32(10 * view.noise_floor)), np.float32)


def _border_costs(guide: Floats) -> Floats:
    """(y, x, 2): of a border below and to the right of each pixel; low along visible edges."""
    steps = np.zeros((*guide.shape[:2], 2), np.float32)
    steps[:-1, :, 0] = np.square(guide[1:] - guide[:-1]).sum(axis=2)
    steps[:, :-1, 1] = np.square(guide[:, 1:] - guide[:, :-1]).sum(axis=2)
    likeness = 1 / (1 + steps / (_EDGE_STEP * np.median(steps[::3, ::3]) + f32(1e-4)))
    return np.asarray(_BORDER_COST * (likeness + _LEAST_BORDER_SHARE), np.float32)


@kernel
def _vote(
    labels: Labels,
    border: Labels,
    coarse: Floats,
    fine: Floats,
    top: int,
    left: int,
    factor: int,
    large: Labels,
) -> None:
    height, width = labels.shape
    votes = np.zeros(256, np.float32)
    for y in range(top, top + fine.shape[0]):
        for x in range(left, left + fine.shape[1]):
            row, column = min(y // factor, height - 1), min(x // factor, width - 1)
            best = labels[row, column]
            if border[row, column]:
                votes[:] = 0
                for v in range(max(row - 3, 0), min(row + 4, height)):
                    for u in range(max(column - 3, 0), min(column + 4, width)):
                        apart = (v + 0.5 - (y + 0.5) / factor) ** 2
                        apart += (u + 0.5 - (x + 0.5) / factor) ** 2
                        unlike = 0.01
                        for c in range(3):
                            unlike += (fine[y - top, x - left, c] - coarse[v, u, c]) ** 2
                        votes[labels[v, u]] += 1 / ((3 + apart) * unlike)
                        if votes[labels[v, u]] > votes[best]:
                            best = labels[v, u]
            large[y, x] = best
