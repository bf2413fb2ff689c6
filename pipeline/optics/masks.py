"""Masks as square arrays of transmission, and as pictures in which white is open."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

from ...config.errors import InputError
from ...config.files import check_readable
from ...config.limits import MAX_IMAGE_BYTES
from ..image import Doubles
from .kernels import coverage
from .profile import MAX_MASK_CELLS

Cells = NDArray[np.bool_]
"""True where open."""

MAX_MASK_PX = 8192


def read_mask(path: Path) -> Doubles:
    """Read a picture's cells, at whatever size they were drawn. Grey passes part of the light."""
    mask = _grey_levels(path)
    if not mask.any():
        raise InputError(f"{path}: the mask is all black; white is open")
    mask = _one_pixel_a_cell(mask)
    side = max(mask.shape)
    if (mask.shape[0] - mask.shape[1]) % 2 and 2 * side <= MAX_MASK_CELLS:
        mask, side = mask.repeat(2, axis=0).repeat(2, axis=1), 2 * side  # To centre it exactly.
    mask = np.pad(mask, [((side - n) // 2, (side - n + 1) // 2) for n in mask.shape])
    if side > MAX_MASK_CELLS:
        cells = coverage(side, (MAX_MASK_CELLS - 1) / side)
        mask = cells @ mask @ cells.T
    return np.asarray(mask, np.float64).round(4)


def _grey_levels(path: Path) -> NDArray[Any]:
    check_readable(path, MAX_IMAGE_BYTES)
    try:
        with Image.open(path) as file:
            if max(file.size) > MAX_MASK_PX:
                raise Image.DecompressionBombError
            picture = ImageOps.exif_transpose(file)
            if picture.mode.startswith(("I", "F")):
                levels = np.nan_to_num(np.asarray(picture, np.float32), posinf=0)
                return np.clip(levels / (1 if picture.mode == "F" else 65535), 0, 1)
            # What is transparent in a drawing is clear on film.
            sheet = Image.new("RGBA", picture.size, "white")
            sheet.alpha_composite(picture.convert("RGBA"))
            return np.asarray(sheet.convert("L"), np.float32) / 255
    except Image.DecompressionBombError:
        raise InputError(f"{path}: a mask has at most {MAX_MASK_PX} pixels a side") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"{path}: not a whole picture; save the mask as a PNG") from None


def _one_pixel_a_cell(mask: NDArray[Any]) -> NDArray[Any]:
    """Undo an enlargement by a whole factor."""
    rows = np.flatnonzero((mask[1:] != mask[:-1]).any(axis=1)) + 1
    columns = np.flatnonzero((mask[:, 1:] != mask[:, :-1]).any(axis=0)) + 1
    factor = np.gcd.reduce([*rows, *columns, *mask.shape])
    return mask[::factor, ::factor]


def mask_png(mask: NDArray[Any]) -> bytes:
    """The cells alone, one pixel each."""
    png = io.BytesIO()
    Image.fromarray(np.round(mask * 255.0).astype(np.uint8)).save(png, "PNG")
    return png.getvalue()


def islands(masks: Cells) -> Cells:
    """The opaque cells of (..., y, x) that no chain of shared sides ties to the frame."""
    held = np.pad(
        np.zeros_like(masks), [(0, 0)] * (masks.ndim - 2) + [(1, 1)] * 2, constant_values=1
    )
    inner = held[..., 1:-1, 1:-1]
    while True:
        beside = held[..., :-2, 1:-1] | held[..., 2:, 1:-1]
        beside |= held[..., 1:-1, :-2] | held[..., 1:-1, 2:]
        beside &= ~masks
        if np.array_equal(beside, inner):
            return ~masks & ~inner
        inner[...] = beside


def pupil_per_width(mask: NDArray[Any]) -> float:
    """The diameter of the least centred circle that holds every open cell, over the mask's side."""
    reach = abs(np.arange(len(mask)) - (len(mask) - 1) / 2) + 0.5
    return float(2 * np.hypot(reach[:, None], reach)[mask >= mask.max() / 4].max() / len(mask))


def f_number_within(mask: NDArray[Any], pupil_f_number: float) -> float:
    """The focal length over the width of a mask whose open cells just fit in that pupil."""
    return round(pupil_f_number * pupil_per_width(mask), 4)


def drawn(mask: NDArray[Any]) -> str:
    """The mask for a terminal, in ASCII; `#` is opaque."""
    step = -(-len(mask) // 32)
    rows = (mask[step // 2 :: step, step // 2 :: step] >= 0.5).tolist()
    return "\n".join("".join(" ." if cell else "##" for cell in row) for row in rows)
