"""Small operations on whole images that several formats need."""

import math
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ...config.limits import check_size
from .. import orientation
from ..colour import D65_XY, LUMINANCE, XYZ_TO_REC709, adaptation, rgb_to_xyz
from ..image import Doubles, Floats
from ..kernels import in_threads, over_bands
from .contents import DamagedError

LARGEST = 1e30
"""Stands in for infinity. A colour matrix cannot take it past float32's range."""
_BAND_PIXELS = 2**16


def map_bands(
    function: Callable[..., ArrayLike], *images: NDArray[Any], dtype: DTypeLike = np.float32
) -> NDArray[Any]:
    """Apply a per-pixel function on all cores, in bands whose temporaries stay in the cache."""
    height, width = images[0].shape[:2]
    first_row = np.shape(function(*(image[:1] for image in images)))
    result = np.empty((height, *first_row[1:]), dtype)

    def fill(rows: slice) -> None:
        result[rows] = function(*(image[rows] for image in images))

    over_bands(fill, height, max(1, _BAND_PIXELS // width))
    return result


def encode_bands(
    encode: Callable[[NDArray[Any]], bytes], image: NDArray[Any], band_rows: int = 16
) -> list[bytes]:
    """Encode each band of rows by itself, on all cores."""
    bands = (image[top : top + band_rows] for top in range(0, len(image), band_rows))
    return in_threads(encode, bands)


def finite(values: Floats) -> Floats:
    """A copy in which NaN is 0 and infinity is merely large."""
    clipped = np.clip(values, -LARGEST, LARGEST)
    clipped[np.isnan(clipped)] = 0
    return clipped


def transform(image: Floats, matrix: ArrayLike) -> Floats:
    """Multiply each pixel of a (y, x, 3) image by a 3 × 3 matrix."""
    return np.asarray(cv2.transform(image, np.asarray(matrix, float)), np.float32)


def across_channels(operation: np.ufunc, rgb: NDArray[Any]) -> NDArray[Any]:
    """Reduce the three channels of each pixel. NumPy's `axis=2` is ten times slower."""
    return np.asarray(operation(operation(rgb[..., 0], rgb[..., 1]), rgb[..., 2]))


def luminance(rgb: Floats) -> Floats:
    """The Rec.709 luminance of a (y, x, 3) image, with NaN as 0."""
    return map_bands(lambda band: finite(band) @ LUMINANCE, rgb)


def subsample(image: NDArray[Any], pixels: int = 2**18) -> NDArray[Any]:
    """A grid of at least so many of an image's pixels, for statistics."""
    step = max(1, math.isqrt(image.shape[0] * image.shape[1] // pixels))
    return np.ascontiguousarray(image[::step, ::step])


def to_rec709(chromaticities: ArrayLike) -> Doubles | None:
    """The matrix for the x and y of red, green, blue and white; None if it would do nothing."""
    try:
        xy = np.asarray(chromaticities, float).reshape(4, 2)
        # Channels that are X, Y and Z are absolute: their nominal white is not a light to adapt to.
        if np.allclose(xy[:3], [[1, 0], [0, 1], [0, 0]]):
            return np.asarray(XYZ_TO_REC709, float)
        with np.errstate(all="raise"):
            matrix = XYZ_TO_REC709 @ adaptation(xy[3], D65_XY) @ rgb_to_xyz(xy[:3], xy[3])
        if not np.abs(matrix).max() < 1e6:
            raise ValueError("not finite")
    except (ValueError, TypeError, FloatingPointError):
        raise DamagedError("its primaries are not those of a colour space") from None
    return None if np.allclose(matrix, np.eye(3), atol=1e-4) else matrix


def upright(image: NDArray[Any], exif_orientation: int) -> NDArray[Any]:
    """An upright, contiguous image."""
    return np.ascontiguousarray(orientation.upright(image, exif_orientation))


def square_pixels(name: object, rgb: Floats, width_over_height: float) -> Floats:
    """Stretch an image whose pixels are not square, never shrinking it."""
    if not 0.01 <= width_over_height <= 100:
        raise DamagedError(f"its pixels claim an aspect ratio of {width_over_height:g}")
    height, width = rgb.shape[:2]
    size = round(width * max(width_over_height, 1)), round(height / min(width_over_height, 1))
    if size == (width, height):
        return rgb
    check_size(name, *size)
    # This keeps each pixel's light; sharper filters ring around highlights.
    return np.asarray(cv2.resize(rgb, size, interpolation=cv2.INTER_AREA), np.float32)
