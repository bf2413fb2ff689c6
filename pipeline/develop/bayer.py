"""Demosaicing of Bayer patterns by colour differences, weighted by direction.

After the gradient-based threshold-free method of Pekkucuksen and Altunbasak (2010). On stops the
differences are colour ratios, which hold across the steepest edges of a radiance map.

The kernels see an image as one long row, `w` samples to a line. What wraps around from one line
to the next spoils only the margin.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..image import Floats
from ..kernels import at, f32, inline, kernel, put

MARGIN_PX = 12


def interpolate(stops: Floats, channels: NDArray[np.uint8]) -> Floats:
    """Return (3, y, x). The outer `MARGIN_PX` are not valid."""
    w = stops.shape[1]
    mosaic, channel = stops.ravel(), channels.ravel()
    planes, scratch = np.empty((3, stops.size), np.float32), np.empty((6, stops.size), np.float32)
    # The kernels skip the first and last lines.
    for array in (planes, scratch):
        array[:, : 4 * w] = array[:, -4 * w :] = 0
    across, down, weight_across, weight_down, own, other = scratch
    for step, differences, weights in ((1, across, weight_across), (w, down, weight_down)):
        _differences(mosaic, channel, step, differences)
        _smoothness(differences, step, w + 1 - step, other, weights)
    _combine(across, down, weight_across, weight_down, w, own)
    _diagonal(own, w, other)
    for plane, colour in ((planes[0], 0), (planes[2], 2)):
        _select(channel, colour, own, other, across)
        _finish(mosaic, channel, own, across, weight_across, weight_down, w, planes[1], plane)
    return planes.reshape(3, *stops.shape)


@kernel
def _differences(mosaic: Floats, channel: NDArray[np.uint8], step: int, out: Floats) -> None:
    """Green minus the line's other colour, along one direction."""
    for i in range(2 * step, mosaic.size - 2 * step):
        centre = at(mosaic, i)
        curvature = f32(2) * centre - at(mosaic, i - 2 * step) - at(mosaic, i + 2 * step)
        # Hamilton and Adams take a quarter of the curvature; less rings less and is less noisy.
        missing = f32(0.5) * (at(mosaic, i - step) + at(mosaic, i + step)) + f32(0.16) * curvature
        put(out, i, centre - missing if at(channel, i) == 1 else missing - centre)


@kernel
def _smoothness(differences: Floats, step: int, side: int, scratch: Floats, out: Floats) -> None:
    """One over the squared variation along a direction, in a 5 × 5 window."""
    for i in range(3 * step, out.size - 3 * step):
        variation = f32(0)
        for k in range(-2, 3):
            j = i + k * step
            variation += abs(at(differences, j + step) - at(differences, j - step))
        put(scratch, i, variation)
    for i in range(2 * side, out.size - 2 * side):
        total = f32(0.05)
        for k in range(-2, 3):
            total += at(scratch, i + k * side)
        put(out, i, f32(1) / (total * total))


@inline
def _blend(across: Any, down: Any, i: Any, w: Any, values: Any) -> Any:
    """Mean of values from the west, east, north and south, by the smoothness on each side."""
    west, east = at(across, i - 2), at(across, i + 2)
    north, south = at(down, i - 2 * w), at(down, i + 2 * w)
    total = west * values[0] + east * values[1] + north * values[2] + south * values[3]
    return total / (west + east + north + south)


@inline
def _ray(flat: Any, i: Any, step: Any) -> Any:
    return f32(0.4) * (at(flat, i) + at(flat, i + step)) + f32(0.2) * at(flat, i + 2 * step)


@kernel
def _combine(
    across: Floats, down: Floats, weight_across: Floats, weight_down: Floats, w: int, out: Floats
) -> None:
    """Green minus the sample's own colour, at red and blue sites."""
    for i in range(4 * w, out.size - 4 * w):
        rays = (_ray(across, i, -1), _ray(across, i, 1), _ray(down, i, -w), _ray(down, i, w))
        put(out, i, _blend(weight_across, weight_down, i, w, rays))


@kernel
def _diagonal(own: Floats, w: int, out: Floats) -> None:
    """Green minus blue at red sites, and the reverse."""
    for i in range(4 * w, out.size - 4 * w):
        near = far = f32(0)
        for j in (i - w, i + w):
            near += at(own, j - 1) + at(own, j + 1)
            far += at(own, j - 3) + at(own, j + 3)
        for j in (i - 3 * w, i + 3 * w):
            far += at(own, j - 1) + at(own, j + 1)
        put(out, i, f32(10 / 32) * near - f32(1 / 32) * far)


@kernel
def _select(
    channel: NDArray[np.uint8], colour: int, own: Floats, other: Floats, out: Floats
) -> None:
    """Green minus one colour, at red and blue sites."""
    for i in range(out.size):
        mine, theirs = own[i], other[i]
        out[i] = mine if channel[i] == np.uint8(colour) else theirs


@kernel
def _finish(
    mosaic: Floats,
    channel: NDArray[np.uint8],
    own: Floats,
    known: Floats,
    weight_across: Floats,
    weight_down: Floats,
    w: int,
    green: Floats,
    colour: Floats,
) -> None:
    for i in range(4 * w, mosaic.size - 4 * w):
        beside = (at(known, i - 1), at(known, i + 1), at(known, i - w), at(known, i + w))
        between, here = _blend(weight_across, weight_down, i, w, beside), at(known, i)
        is_green, sample, lift = at(channel, i) == 1, at(mosaic, i), at(own, i)
        level = sample if is_green else sample + lift
        put(green, i, level)
        put(colour, i, level - (between if is_green else here))
