"""Layers that the user drew."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from ...config.errors import InputError
from ...config.files import check_readable
from ...config.limits import MAX_IMAGE_BYTES
from ..decode.read import read_frame
from ..orientation import upright
from .model import Labels
from .settings import MAX_LAYERS

_LEAST_SHARE = 0.002
"""A grey that covers less of a picture is taken for the soft edge of a brush."""


def read_masks(paths: Sequence[Path], shape: tuple[int, ...]) -> Labels:
    """Layers from one picture in which lighter is nearer, or from a white area in each of several.

    Where several masks overlap the nearest wins; what none covers joins the layer next to it.
    """
    greys = [_read(path, shape) for path in paths]
    if len(greys) == 1:
        return _by_level(paths[0], greys[0])
    labels = np.full(shape, len(greys), np.uint8)
    for layer, grey in enumerate(greys):
        labels[grey > int(grey.max()) // 2] = layer
    for path, area in zip(paths, np.bincount(labels.ravel(), minlength=len(greys)), strict=False):
        if not area:
            raise InputError(
                f"{path}: this mask is black, or later ones cover it; "
                "paint each layer white, and give the masks from far to near"
            )
    return _filled(labels, len(greys))


def _read(path: Path, shape: tuple[int, ...]) -> Labels:
    check_readable(path, MAX_IMAGE_BYTES)
    frame = read_frame(path)
    grey = upright(frame.codes.mean(axis=2, dtype=np.float32), frame.orientation)
    if grey.shape != shape:
        raise InputError(
            f"{path} is {grey.shape[1]}x{grey.shape[0]} pixels but the frames are "
            f"{shape[1]}x{shape[0]}; a mask must have their size"
        )
    if frame.coverage is not None:
        grey = grey * upright(frame.coverage, frame.orientation)
    return np.asarray(np.rint(np.maximum(grey, 0) * (255 / max(grey.max(), 1e-9))), np.uint8)


def _by_level(path: Path, grey: Labels) -> Labels:
    square = np.ones((3, 3), np.uint8)
    flat = cv2.dilate(grey, square) == cv2.erode(grey, square)
    levels = np.flatnonzero(np.bincount(grey[flat]) > _LEAST_SHARE * grey.size)
    # JPEG leaves levels a code or two apart.
    levels = levels[np.diff(levels, prepend=-9) > 3]
    if not 1 <= len(levels) <= MAX_LAYERS or flat.mean() < 0.3:
        raise InputError(
            f"{path}: a single mask holds 1 to {MAX_LAYERS} flat greys, lighter for nearer layers"
        )
    gaps = np.abs(np.arange(256)[:, None] - levels)
    table = np.where(gaps.min(axis=1) <= 3, gaps.argmin(axis=1), len(levels)).astype(np.uint8)
    return _filled(table[grey], len(levels))


def _filled(labels: Labels, count: int) -> Labels:
    """Give pixels that are labelled `count` the layer that is closest."""
    if labels.max() < count:
        return labels
    filled, least = labels.copy(), np.full(labels.shape, np.inf, np.float32)
    for layer in range(count):
        distance = cv2.distanceTransform((labels != layer).view(np.uint8), cv2.DIST_L2, 3)
        filled[distance < least] = layer
        np.minimum(least, distance, out=least)
    return filled
