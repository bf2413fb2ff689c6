"""EXIF orientations, as views that copy nothing."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

_Sample = TypeVar("_Sample", bound=np.generic)

# Whether to swap the axes, and then the step along rows and along columns.
_STEPS = {
    1: (False, 1, 1),
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


def upright(image: NDArray[_Sample], orientation: int) -> NDArray[_Sample]:
    """Turn an image on the sensor's grid the way that it should be seen."""
    swap, down, across = _STEPS[orientation]
    return (image.swapaxes(0, 1) if swap else image)[::down, ::across]


def as_stored(image: NDArray[_Sample], orientation: int) -> NDArray[_Sample]:
    """Undo `upright`."""
    swap, down, across = _STEPS[orientation]
    return image[::down, ::across].swapaxes(0, 1) if swap else image[::down, ::across]


def empty_upright(shape: tuple[int, ...], orientation: int) -> NDArray[np.float32]:
    """An RGB array on the sensor's grid that is laid out so that `upright` makes it contiguous."""
    swap, down, across = _STEPS[orientation]
    height, width = (shape[1], shape[0]) if swap else shape[:2]
    image = np.empty((height, width, 3), np.float32)[::down, ::across]
    return image.swapaxes(0, 1) if swap else image
