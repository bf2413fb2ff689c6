"""What stands before the simulated camera."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...config.errors import InputError

Floats = NDArray[np.float32]

_TYPICAL_CD_M2 = 150.0
_SMALLEST_SIDE_PX = 32


@dataclass(frozen=True, eq=False)
class Scene:
    """One sample of the world per sensor pixel, upright."""

    rgb_cd_m2: Floats
    """(y, x, 3), linear Rec.709, finite and not negative."""
    depth_m: Floats | None = None
    """(y, x); without it everything is in focus."""


def scene_of(rgb_cd_m2: ArrayLike, depth_m: ArrayLike | None = None) -> Scene:
    """Make a scene of any RGB or grey array. Light that cannot exist is taken out."""
    rgb = np.asarray(rgb_cd_m2, np.float32)
    rgb = np.dstack([rgb] * 3) if rgb.ndim == 2 else rgb[..., :3]
    rgb = np.ascontiguousarray(np.fmax(rgb, 0))
    infinite = np.isinf(rgb)
    if infinite.any():
        rgb[infinite] = rgb.max(where=~infinite, initial=0)
    return Scene(rgb, None if depth_m is None else np.asarray(depth_m, np.float32))


def load_scene(path: Path, width: int | None = None, height: int | None = None) -> Scene:
    """Read a radiance file and light it like a bright room, whatever its units."""
    from ...pipeline.io.read import read_radiance

    rgb = scene_of(read_radiance(path).rgb).rgb_cd_m2
    width, height = full_size(width, height, like=(rgb.shape[1], rgb.shape[0]))
    if min(width, height) < _SMALLEST_SIDE_PX:
        raise InputError(f"{path}: too small for a scene; set the simulator's width and height")
    rgb = cover(rgb, width, height)
    grey = rgb.mean(axis=2)
    if not grey.any():
        raise InputError(f"{path}: the picture is black, so it cannot serve as a scene")
    return Scene(rgb * np.float32(_TYPICAL_CD_M2 / np.exp(np.log(grey[grey > 0]).mean())))


def full_size(width: int | None, height: int | None, like: tuple[int, int]) -> tuple[int, int]:
    """Complete a (width, height) from the size, or else the shape, of `like`."""
    if width is None:
        width = like[0] if height is None else round(height * like[0] / like[1])
    return width, height or round(width * like[1] / like[0])


def cover(image: Floats, width: int, height: int) -> Floats:
    """Crop the middle to the shape of `width` × `height`, and scale it to that size."""
    rows, columns = image.shape[:2]
    scale = max(width / columns, height / rows)
    kept_rows, kept_columns = max(round(height / scale), 1), max(round(width / scale), 1)
    top, left = (rows - kept_rows) // 2, (columns - kept_columns) // 2
    middle = image[top : top + kept_rows, left : left + kept_columns]
    # Both filters are free of negative lobes, which would ring around highlights.
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
    return np.asarray(cv2.resize(middle, (width, height), interpolation=method), np.float32)
