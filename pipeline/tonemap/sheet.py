"""A labelled contact sheet of every operator, in each of its modes."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from PIL import Image, ImageDraw, ImageFont

from ..image import Radiance
from ..kernels import in_threads
from .planes import fitted, resized
from .render import tone_map
from .scene import SURVEY_PX
from .settings import ToneSettings, variants

_TILE_PX, _GAP_PX, _LABEL_PX = 640, 12, 36
_BACKGROUND, _TEXT = 0.13, 0.9


def contact_sheet(
    radiance: Radiance, settings: ToneSettings, dtype: DTypeLike = np.uint8
) -> NDArray[Any]:
    """One sRGB picture. The controls and each operator's parameters are those of `settings`."""
    small = shrunk(radiance, SURVEY_PX)
    shape = fitted(small.rgb.shape, _TILE_PX)
    cell = (shape[0] + _LABEL_PX + _GAP_PX, max(shape[1], _TILE_PX // 2) + _GAP_PX)
    labelled = variants(settings)
    columns = min(math.ceil(math.sqrt(len(labelled) * cell[0] / cell[1])), len(labelled))
    rows = math.ceil(len(labelled) / columns)
    sheet = np.full((rows * cell[0] + _GAP_PX, columns * cell[1] + _GAP_PX, 3), _BACKGROUND, "f4")

    def draw(numbered: tuple[int, str]) -> None:
        index, label = numbered
        top, left = _GAP_PX + index // columns * cell[0], _GAP_PX + index % columns * cell[1]
        picture = tone_map(small, labelled[label], np.uint16) / np.float32(65535)
        sheet[top : top + shape[0], left : left + shape[1]] = resized(picture, shape)
        strip = sheet[top + shape[0] :, left : left + cell[1]][:_LABEL_PX]
        strip += _lettering(label, strip.shape)[..., None] * (_TEXT - _BACKGROUND)

    in_threads(draw, enumerate(labelled))
    return np.asarray(np.rint(sheet * (256 ** np.dtype(dtype).itemsize - 1)), dtype)


def shrunk(radiance: Radiance, longer_px: int) -> Radiance:
    """The radiance averaged down to that size, if it is larger, without NaN or infinity."""
    height, width = radiance.rgb.shape[:2]
    shape = min((height, width), fitted((height, width), longer_px))

    def narrowed(top: int) -> NDArray[np.float32]:
        band = np.nan_to_num(radiance.rgb[top : top + 64], posinf=0, neginf=0)
        return resized(band, (len(band), shape[1]))

    narrow = np.concatenate(in_threads(narrowed, range(0, height, 64)))
    return replace(radiance, rgb=resized(narrow, shape), mosaic=None)


def _lettering(text: str, shape: tuple[int, ...]) -> NDArray[np.float32]:
    mask = Image.new("L", (shape[1], shape[0]))
    ImageDraw.Draw(mask).text((0, 5), text, fill=255, font=ImageFont.load_default(22))
    return np.asarray(np.asarray(mask) / 255, np.float32)
