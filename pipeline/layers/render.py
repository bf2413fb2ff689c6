"""Pictures from a layered scene: refocused radiance, and a map of its depth."""

import cv2
import numpy as np
from numpy.typing import NDArray

from ...config.errors import InputError
from ..colour import LUMINANCE
from ..image import Floats, LayerMap
from ..kernels import in_threads
from ..tiles import Window, grown, within
from .model import LayeredBlur, even_tiles, reach_px
from .settings import MAX_BLUR_PX
from .shapes import Shape

_TILE_PX = 448


def refocus(
    rgb: Floats, layers: LayerMap, shape: Shape, focus_px: float, f_number: float
) -> Floats:
    """The scene at any f-number, focused where the blur was `focus_px`. Its brightness is kept."""
    blurs_px = (np.array(layers.blurs_px) - focus_px) * layers.f_number / f_number
    if (largest_px := np.abs(blurs_px).max()) > 2 * MAX_BLUR_PX:
        raise InputError(
            f"f/{f_number:g} would blur by {largest_px:.0f} px, above the limit of "
            f"{2 * MAX_BLUR_PX}; use a higher f-number"
        )
    kernels = [[shape(blur, f_number)] for blur in blurs_px.tolist()]
    reaches, labels = np.array([reach_px(own) for own in kernels]), layers.labels
    out = np.empty_like(rgb)

    def render(tile: Window) -> None:
        around = np.bincount(labels[grown(tile, reaches.max(), labels.shape)].ravel())
        window = grown(tile, int(reaches[np.flatnonzero(around)].max()) + 1, labels.shape)
        planes = np.ascontiguousarray(np.moveaxis(rgb[window], 2, 0))
        (image,) = LayeredBlur(labels[window], kernels).forward(planes)
        out[tile] = cv2.merge([plane[within(tile, window)] for plane in image])

    in_threads(render, even_tiles(labels.shape, max(_TILE_PX, 4 * int(reaches.max()))), most=8)
    return out


def layer_colours(layers: LayerMap) -> NDArray[np.uint8]:
    """(layer, RGB), from blue (far) to red (near)."""
    blurs = np.array(layers.blurs_px)
    nearness = (blurs.max() - blurs) / np.ptp(blurs) if np.ptp(blurs) else np.full(len(blurs), 0.5)
    levels = np.rint(25 + 205 * nearness).astype(np.uint8)
    return np.asarray(cv2.applyColorMap(levels[None], cv2.COLORMAP_TURBO)[0, :, ::-1], np.uint8)


def depth_picture(rgb: Floats, layers: LayerMap, *, key: bool = True) -> NDArray[np.uint8]:
    """Layers in their colours, shaded by the picture, with a key of their numbers."""
    blurs, colours = layers.blurs_px, layer_colours(layers)
    light = np.maximum(rgb @ LUMINANCE, 0)
    shade = 0.45 + 0.55 * light / (light + np.median(light[::4, ::4]) + np.float32(1e-12))
    picture = np.asarray(colours[layers.labels] * shade[:, :, None], np.uint8)
    row_px = max(len(picture) // 32, 12)
    fits = key and len(blurs) * row_px <= len(picture)
    for layer, colour in enumerate(colours.tolist() if fits else []):
        text, top = f"{layer + 1}: {blurs[layer]:+.1f} px", layer * row_px
        cv2.rectangle(picture, (0, top), (6 * row_px, top + row_px), colour, -1)
        ink = (0, 0, 0) if colour @ LUMINANCE > 110 else (255, 255, 255)
        place, font = (row_px // 4, top + row_px * 4 // 5), cv2.FONT_HERSHEY_SIMPLEX
        cv2.putText(picture, text, place, font, row_px / 40, ink, 1 + row_px // 30, cv2.LINE_AA)
    return picture
