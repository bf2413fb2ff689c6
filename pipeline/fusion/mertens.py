"""Exposure fusion (Mertens, Kautz and Van Reeth 2007), one frame at a time."""

import cv2
import numpy as np

from ..image import Floats
from .fuse import Pictures

_EXPOSEDNESS_SIGMA = 0.2


def fuse(pictures: Pictures) -> Floats:
    """Blend Laplacian pyramids by Gaussian pyramids of the weights. May stray outside 0..1."""
    total = sum(quality(picture()) for picture in pictures)
    blend: list[Floats] = []
    for make in pictures:
        picture = make()
        weight = quality(picture) / total
        for level, band in enumerate(_laplacian_pyramid(picture)):
            band *= weight[:, :, None]
            if level < len(blend):
                blend[level] += band
            else:
                blend.append(band)
            weight = np.asarray(cv2.pyrDown(weight), np.float32)
    result = blend.pop()
    for band in reversed(blend):
        result = band + _expanded(result, band)
    return result


def quality(picture: Floats) -> Floats:
    """Contrast × saturation × well-exposedness, for each pixel."""
    mean = np.full((1, 3), 1 / 3)
    grey = cv2.transform(picture, mean)
    contrast = np.abs(cv2.Laplacian(grey, -1))
    saturation = np.sqrt(np.maximum(cv2.transform(picture**2, mean) - grey**2, 0))
    exposedness = np.exp(cv2.transform((picture - 0.5) ** 2, mean * (-1.5 / _EXPOSEDNESS_SIGMA**2)))
    # The small terms let exposedness decide in flat or grey areas, where the others are zero.
    return np.asarray((contrast + 1e-3) * (saturation + 1e-3) * exposedness, np.float32)


def _laplacian_pyramid(picture: Floats) -> list[Floats]:
    bands = []
    while min(picture.shape[:2]) > 2:
        smaller = np.asarray(cv2.pyrDown(picture), np.float32)
        picture -= _expanded(smaller, picture)
        bands.append(picture)
        picture = smaller
    return [*bands, picture]


def _expanded(small: Floats, like: Floats) -> Floats:
    return np.asarray(cv2.pyrUp(small, dstsize=like.shape[1::-1]), np.float32)
