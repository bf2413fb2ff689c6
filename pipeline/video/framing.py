"""The part of each frame that a video shows, and its size."""

from dataclasses import dataclass

import numpy as np

from ...config.errors import InputError
from ..image import Floats
from ..io.pixels import finite
from ..tonemap.planes import resized
from .settings import LEAST_PX, MOST_PX, Box, Size

_LARGEST_UNASKED = (3840, 2160)


@dataclass(frozen=True)
class Framing:
    """Set by the first frame. One of another size is scaled to cover it, and never stretched."""

    source: tuple[int, int]
    box: Box
    width: int
    height: int

    @classmethod
    def of(cls, source: tuple[int, int], crop: Box | float | None, size: Size | None) -> "Framing":
        """`source` is a width and a height."""
        box = Box(0, 0, *source)
        if isinstance(crop, Box):
            if crop.x + crop.width > source[0] or crop.y + crop.height > source[1]:
                raise InputError(f"the crop reaches outside the frames of {source[0]}x{source[1]}")
            box = crop
        elif crop:
            box = _middle(box, crop)
        width, height = _sides(box, size)
        if not LEAST_PX <= min(width, height) <= max(width, height) <= MOST_PX:
            raise InputError(
                f"the video would be {width}x{height}; give a --size with sides from "
                f"{LEAST_PX} to {MOST_PX} pixels"
            )
        if 0 <= box.width - width <= 1 and 0 <= box.height - height <= 1:
            # An odd row or column is dropped: resampling for it would soften all the others.
            return cls(source, box._replace(width=width, height=height), width, height)
        return cls(source, _middle(box, width / height), width, height)

    def __call__(self, rgb: Floats) -> Floats:
        """Crop and scale linear light."""
        box, own = self.box, Box(0, 0, rgb.shape[1], rgb.shape[0])
        if own[2:] != self.source:
            own = _middle(own, self.source[0] / self.source[1])
            x, y, width, height = (int(n * own.width / self.source[0]) for n in box)
            y = min(y, own.height - 1)
            box = Box(own.x + x, own.y + y, max(width, 1), max(height, 1))
        part = finite(rgb[box.y : box.y + box.height, box.x : box.x + box.width])
        return np.ascontiguousarray(resized(part, (self.height, self.width)))


def _middle(box: Box, shape: float) -> Box:
    """The largest box of that width over height in the middle of another."""
    width = max(min(box.width, round(box.height * shape)), 1)
    height = max(min(box.height, round(box.width / shape)), 1)
    return Box(box.x + (box.width - width) // 2, box.y + (box.height - height) // 2, width, height)


def _sides(box: Box, size: Size | None) -> tuple[int, int]:
    if size is None:
        longer, shorter = _LARGEST_UNASKED
        scale = min(longer / max(box[2:]), shorter / min(box[2:]), 1)
        return round(box.width * scale) // 2 * 2, round(box.height * scale) // 2 * 2
    scale = size.width / box.width if size.width else (size.height or 0) / box.height
    return (
        size.width or 2 * round(box.width * scale / 2),
        size.height or 2 * round(box.height * scale / 2),
    )
