"""False-colour pictures, each with its scale below it."""

import math

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..image import Floats
from ..io.contents import Picture
from ..io.pixels import map_bands, subsample
from .levels import Levels

_LEAST_WIDTH_PX = 480
_PAPER, _INK = (24, 24, 24), (235, 235, 235)
_MAX_TICKS = 8

Ticks = list[tuple[float, str]]
"""A place on the scale, from 0 to 1, and its label."""


def luminance_map(levels: Levels, cd_m2_per_unit: float | None) -> Picture:
    """Log luminance over the image's dynamic range. Pixels without light are black."""
    low, high = (levels.spread.low, levels.spread.high) if levels.spread else (1.0, 1.0)
    middle, half = math.log2(low * high) / 2, max(math.log2(high / low) / 2, 0.5)
    palette = _palette(cv2.COLORMAP_TURBO)

    def paint(band: Floats) -> Picture:
        with np.errstate(all="ignore"):
            places = np.where(band > 0, (np.log2(band) - middle) / (2 * half) + 0.5, 0)
        return np.asarray(_look_up(palette, places) * (band > 0)[..., None])

    first = math.log10(cd_m2_per_unit or 1) + (middle - half) * math.log10(2)
    ticks = _log_ticks(first, first + 2 * half * math.log10(2))
    picture = map_bands(paint, levels.luminance, dtype=np.uint8)
    title = "Luminance, cd/m2" if cd_m2_per_unit else "Relative luminance"
    return _with_scale(picture, palette, ticks, title)


def difference_map(difference: Floats, unit: str) -> Picture:
    """Differences from zero to a round number above nearly all of them."""
    needed = float(np.percentile(subsample(difference), 99.9)) or float(difference.max()) or 1.0
    decade = 10.0 ** math.floor(math.log10(needed))
    top = next(step * decade for step in (1, 2, 5, 10, 20) if step * decade >= needed)
    palette = _palette(cv2.COLORMAP_INFERNO)
    picture = map_bands(lambda band: _look_up(palette, band / top), difference, dtype=np.uint8)
    ticks = [(step / 5, f"{top * step / 5:g}") for step in range(6)]
    return _with_scale(picture, palette, ticks, f"Difference, {unit}")


def _palette(name: int) -> Picture:
    return cv2.applyColorMap(np.arange(256, dtype=np.uint8)[None], name)[0, :, ::-1]


def _look_up(palette: Picture, places: Floats) -> Picture:
    return palette[(np.clip(places, 0, 1) * 255 + 0.5).astype(np.uint8)]


def _log_ticks(first: float, last: float) -> Ticks:
    """Round numbers between two powers of ten: as many as there is room for."""
    decades = range(math.floor(first), math.ceil(last) + 1)
    for digits in (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,):
        values = [digit * 10.0**decade for decade in decades for digit in digits]
        ticks = [((math.log10(value) - first) / (last - first), f"{value:g}") for value in values]
        ticks = [tick for tick in ticks if 0 <= tick[0] <= 1]
        if len(ticks) <= _MAX_TICKS:
            break
    return ticks[:: math.ceil(len(ticks) / _MAX_TICKS) or 1]


def _with_scale(picture: Picture, palette: Picture, ticks: Ticks, title: str) -> Picture:
    width = max(picture.shape[1], _LEAST_WIDTH_PX)
    em = max(13, width // 55)
    left, length = 3 * em, width - 6 * em
    legend = Image.new("RGB", (width, 11 * em // 2), _PAPER)
    legend.paste(Image.fromarray(palette[None]).resize((length, em)), (left, 2 * em))
    draw, font = ImageDraw.Draw(legend), ImageFont.load_default(em)
    draw.text((left, em // 2), title, _INK, font)
    for place, label in ticks:
        x = left + round(place * (length - 1))
        draw.line((x, 3 * em, x, 7 * em // 2), _INK, max(1, em // 12))
        draw.text((x, 7 * em // 2), label, _INK, font, anchor="ma")
    spare = ((0, 0), (0, width - picture.shape[1]), (0, 0))
    return np.vstack([np.pad(picture, spare, constant_values=_PAPER[0]), np.asarray(legend)])
