"""Filters and resampling for planes of float32, with the types that OpenCV's stubs lack."""

from typing import Any, cast

import cv2
import numpy as np

from ..image import Floats


def fitted(shape: tuple[int, ...], longer_px: int) -> tuple[int, int]:
    """The height and width of a picture scaled to have that longer side."""
    scale = longer_px / max(shape[:2])
    return max(1, round(shape[0] * scale)), max(1, round(shape[1] * scale))


def resized(plane: Floats, shape: tuple[int, ...]) -> Floats:
    """Average down, or interpolate up, to a height and width."""
    if plane.shape[:2] == shape[:2]:
        return plane
    shrinks = shape[0] <= plane.shape[0] and shape[1] <= plane.shape[1]
    method = cv2.INTER_AREA if shrinks else cv2.INTER_LINEAR
    return cast(Floats, cv2.resize(plane, (shape[1], shape[0]), interpolation=method))


def box_mean(plane: Floats, radius_px: int) -> Floats:
    """The mean of the square around each pixel."""
    side = 2 * radius_px + 1
    return cast(Floats, cv2.blur(plane, (side, side), borderType=cv2.BORDER_REFLECT))


def blurred(plane: Floats, sigma_px: float) -> Floats:
    """A Gaussian blur."""
    return cast(Floats, cv2.GaussianBlur(plane, (0, 0), sigma_px, borderType=cv2.BORDER_REFLECT))


def rows_between(small_height: int, height: int, rows: slice) -> tuple[Any, Any, Floats]:
    """For rows of a picture: a smaller plane's rows above and below, and the share of the lower."""
    places = (np.arange(rows.start, rows.stop) + 0.5) * small_height / height - 0.5
    places = np.clip(places, 0, small_height - 1)
    above = places.astype(int)
    return above, np.minimum(above + 1, small_height - 1), (places - above).astype(np.float32)


def halved(plane: Floats) -> Floats:
    """The next level of a Gaussian pyramid."""
    return cast(Floats, cv2.pyrDown(plane))


def doubled(plane: Floats, shape: tuple[int, ...]) -> Floats:
    """A level of a Gaussian pyramid, interpolated to the shape of the level before."""
    return cast(Floats, cv2.pyrUp(plane, dstsize=(shape[1], shape[0])))


def pyramid(plane: Floats, coarsest_px: int) -> list[Floats]:
    """A Gaussian pyramid, finest first, down to a longer side of at least `coarsest_px`."""
    levels = [plane]
    while max(levels[-1].shape) >= 2 * coarsest_px:
        levels.append(halved(levels[-1]))
    return levels
