"""Combines all the tiles of a bracket, and takes the result to upright Rec.709."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ..develop.develop import develop
from ..image import Doubles, Floats, Mosaic, SensorColour
from ..kernels import in_threads
from ..orientation import empty_upright, upright
from ..tiles import Window, repeated, size_of, tiles, within
from .combine import combiner
from .shot import Shot
from .weights import Weights


@dataclass(frozen=True)
class Assembled:
    """Merged radiance that no longer needs the frames, so that their memory can go first."""

    image: Mosaic | Floats
    colour: SensorColour | None
    clipped_share: float

    def rgb(self, noise_floor: float) -> Floats:
        """Upright Rec.709."""
        if not isinstance(self.image, Mosaic):
            return self.image
        assert self.colour is not None
        return develop(self.image, self.colour, 2 * noise_floor)


def assemble(
    shots: Sequence[Shot],
    reference: Shot,
    weights: Weights,
    area: Window,
    flat: Floats | None = None,
) -> Assembled:
    """Merge the part `area` of the reference frame."""
    frame, combine = reference.frame, combiner(shots, weights)
    matrix = frame.primaries
    if frame.colour is not None:
        matrix = frame.colour.to_rgb * frame.colour.white_balance
    if frame.pattern is None:
        merged = empty_upright(size_of(area), frame.orientation)
    else:
        merged, matrix = np.empty((*size_of(area), 1), np.float32), None

    def fill(tile: Window) -> int:
        radiance, clipped = combine(tile)
        if flat is not None:
            radiance = radiance / flat[tile]
        merged[within(tile, area)] = _transformed(radiance, matrix)
        return clipped

    clipped_share = sum(in_threads(fill, tiles(area, 192, 512))) / merged[:, :, 0].size
    if frame.pattern is None:
        return Assembled(upright(merged, frame.orientation), frame.colour, clipped_share)
    period = len(frame.pattern)
    pattern = repeated(frame.pattern, area)[:period, :period]
    mosaic = Mosaic(values=merged[:, :, 0], pattern=pattern, orientation=frame.orientation)
    return Assembled(mosaic, frame.colour, clipped_share)


def _transformed(radiance: Floats, matrix: Doubles | None) -> Floats:
    return radiance if matrix is None else np.asarray(cv2.transform(radiance, matrix), np.float32)
