"""Labels on a grid by tree-reweighted message passing (TRW-S), from coarse to fine."""

import numpy as np

from ..image import Floats
from ..kernels import f32, kernel
from .model import Labels

_COARSEST_PX = 12
_FINE_PASSES = 5
_MOST_PASSES = 60
_NEXT_SHARE = 0.7
"""A step to the next label costs less, as on a floor that recedes."""


def cheapest(costs: Floats, borders: Floats) -> Labels:
    """The labels that minimise `costs` (y, x, label) plus the cost of their borders.

    `borders` (y, x, 2) is that of a change of label below and to the right of each pixel.
    """
    inbox, labels = _messages(costs, borders, _FINE_PASSES), np.empty(costs.shape[:2], np.uint8)
    _decide(costs, borders, inbox, labels)
    return labels


def _messages(costs: Floats, borders: Floats, passes: int) -> Floats:
    height, width, count = costs.shape
    inbox = np.zeros((height, width, 4, count), np.float32)
    if min(height, width) > _COARSEST_PX:
        # A message crosses a plain area slowly, so it starts from that of a smaller grid.
        coarse = _messages(*_halved(costs, borders), min(2 * passes, _MOST_PASSES))
        coarse *= f32(0.5)
        for y, x in np.ndindex(2, 2):
            part = inbox[y::2, x::2]
            part[:] = coarse[: part.shape[0], : part.shape[1]]
        inbox[0, :, 0] = inbox[:, 0, 1] = inbox[-1, :, 2] = inbox[:, -1, 3] = 0
    for _ in range(passes):
        for way in (1, -1):
            _pass_messages(costs, borders, inbox, way)
    return inbox


def _halved(costs: Floats, borders: Floats) -> tuple[Floats, Floats]:
    widths = [(0, costs.shape[0] % 2), (0, costs.shape[1] % 2), (0, 0)]
    costs, borders = np.pad(costs, widths), np.pad(borders, widths, "edge")
    # A border may take the cheaper of the two places that it stands for.
    below = np.minimum(borders[::2, :, 0], borders[1::2, :, 0])
    right = np.minimum(borders[:, ::2, 1], borders[:, 1::2, 1])
    rows = costs[::2] + costs[1::2]
    return rows[:, ::2] + rows[:, 1::2], np.dstack(
        [below[:, ::2] + below[:, 1::2], right[::2] + right[1::2]]
    )


@kernel
def _pass_messages(costs: Floats, borders: Floats, inbox: Floats, way: int) -> None:
    """`inbox` holds the messages from above and the left, then from below and the right."""
    height, width, count = costs.shape
    belief, offer = np.empty(count, np.float32), np.empty(count, np.float32)
    sent, received = (0, 2) if way == 1 else (2, 0)
    for i in range(height):
        y = i if way == 1 else height - 1 - i
        for j in range(width):
            x = j if way == 1 else width - 1 - j
            for k in range(count):
                heard = inbox[y, x, 0, k] + inbox[y, x, 1, k] + inbox[y, x, 2, k]
                belief[k] = f32(0.5) * (costs[y, x, k] + heard + inbox[y, x, 3, k])
            for axis in range(2):
                v, u = y + way * (1 - axis), x + way * axis
                if not (0 <= v < height and 0 <= u < width):
                    continue
                border, least = borders[min(y, v), min(x, u), axis], f32(1e30)
                for k in range(count):
                    offer[k] = belief[k] - inbox[y, x, received + axis, k]
                    least = min(least, offer[k])
                for k in range(count):
                    beside = min(offer[max(k - 1, 0)], offer[min(k + 1, count - 1)])
                    best = min(offer[k], beside + f32(_NEXT_SHARE) * border, least + border)
                    inbox[v, u, sent + axis, k] = best - least


@kernel
def _decide(costs: Floats, borders: Floats, inbox: Floats, labels: Labels) -> None:
    """Each pixel in turn, given the labels above it and to its left."""
    for y in range(costs.shape[0]):
        for x in range(costs.shape[1]):
            least = f32(1e30)
            for k in range(costs.shape[2]):
                cost = costs[y, x, k] + inbox[y, x, 2, k] + inbox[y, x, 3, k]
                for axis in range(2):
                    v, u = y - 1 + axis, x - axis
                    if min(v, u) >= 0:
                        apart = abs(k - np.int64(labels[v, u]))
                        cost += borders[v, u, axis] * min(f32(apart * _NEXT_SHARE), f32(1))
                if cost < least:
                    least, labels[y, x] = cost, k
