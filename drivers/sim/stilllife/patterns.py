"""Grain, plaster, peel and print: what varies across a surface."""

from collections.abc import Callable, Sequence

import cv2
import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import map_coordinates

from ..scene import Floats
from .loops import add_octave

Pattern = Callable[[Floats], Floats]

_TABLE = np.random.default_rng(7).uniform(-1, 1, (256, 256)).astype(np.float32)
# The usual 24 patches, as sRGB codes, row by row.
CHART_SRGB = np.frombuffer(
    bytes.fromhex(
        "735244 c29682 627a9d 576c43 8580b1 67bdaa d67e2c 505ba6 c15a63 5e3c6c 9dbc40 e0a32e"
        "383d96 469449 af363c e7c71f bb5695 0885a1 f3f3f2 c8c8c8 a0a0a0 7a7a79 555555 343434"
    ),
    np.uint8,
).reshape(4, 6, 3)
_CARD_LINES = (
    ("bracketd", 0.2),
    ("Still life with a window", 0.085),
    ("Sixteen stops lie between the lamp", 0.06),
    ("and the dark beneath the table.", 0.06),
    ("No single exposure holds them all: shoot several,", 0.043),
    ("trust each where it is best, and join them.", 0.043),
    ("1/8000  1/2000  1/500  1/125  1/30  1/8  1/2  2  8  30", 0.034),
)


def noise(x: ArrayLike, y: ArrayLike, octaves: int = 1, falloff: float = 0.5) -> Floats:
    """Smooth noise, mostly within ±1, whose coarsest features are one unit wide."""
    u, v = (np.array(part, np.float32) for part in np.broadcast_arrays(x, y))
    total = np.zeros(len(u), np.float32)
    for octave in range(octaves):
        add_octave(_TABLE, u, v, falloff**octave, total)
        u[:], v[:] = 1.6 * u + 1.2 * v + 17.3, 1.6 * v - 1.2 * u + 5.1
    return total


def ramp(value: np.ndarray, start: ArrayLike, end: ArrayLike) -> Floats:
    """A column that rises smoothly from 0 at `start` to 1 at `end`."""
    share = np.clip((value - start) / np.subtract(end, start), 0, 1).astype(np.float32)
    return np.asarray(share * share * (3 - 2 * share))[:, None]


def mix(first: ArrayLike, second: ArrayLike, share: Floats) -> Floats:
    start = np.asarray(first, np.float32)
    return np.asarray(start + (np.asarray(second, np.float32) - start) * share, np.float32)


def wood(own: Floats) -> Floats:
    x, across = own[:, 0], (own[:, 2] + 0.05 * own[:, 1] + 1) * 2.5
    plank = np.floor(across)
    rings = 9 * across + 2.6 * noise(1.6 * x + 9 * plank, 2.2 * across, 3, 0.4)
    fibres = noise(9 * x + 31 * plank, 110 * across, 2)
    grain = 0.6 * (rings % 1) ** 2 + 0.25 * fibres + 0.22 * noise(x + 5 * plank, 7 * plank)
    seam = 0.2 + 0.8 * ramp(abs(across - plank - 0.5), 0.496, 0.482)
    return mix((1.15, 1.2, 1.25), (0.6, 0.48, 0.42), grain[:, None]) * seam


def plaster(own: Floats) -> Floats:
    return 1 + 0.035 * noise(14 * own[:, 0], 14 * own[:, 1], 7, 0.85)[:, None]


def peel(own: Floats) -> Floats:
    pores = noise(30 * own[:, 0] + 11 * own[:, 2], 30 * own[:, 1] - 7 * own[:, 2])
    blush = noise(1.5 * own[:, 0] + 3, 1.5 * own[:, 1])
    return mix((1, 1, 1), (1, 0.5, 0.5), (0.12 * pores + 0.25 * blush)[:, None])


def streaks(own: Floats) -> Floats:
    """From red to gold along the meridians, as on an apple."""
    around = np.arctan2(own[:, 0], -own[:, 2])
    gold = noise(14 * around, 1.5 * own[:, 1], 3, 0.7) * 0.35 + np.sin(around - 2.5) + own[:, 1]
    return mix((1, 1, 1), (1.35, 16, 3), ramp(gold, -0.3, 2.0))


def petal(own: Floats) -> Floats:
    veins = 1 + 0.15 * noise(9 * own[:, 0] + 7 * own[:, 2], own[:, 1])[:, None]
    return mix((0.55, 0.7, 0.4), (1.1, 1.5, 1.5), ramp(own[:, 1], -0.7, 1.1)) * veins


def painted_china(own: Floats) -> Floats:
    """Cobalt bands and a scroll of leaves on white."""
    around, y = np.arctan2(own[:, 0], -own[:, 2]), own[:, 1]
    wave = (y - 0.105) / 0.03 - 0.8 * np.sin(5 * around)
    leaves = abs(np.sin(20 * around - 2.2 * abs(wave))) * np.sin(np.clip(abs(wave) * 3, 0, np.pi))
    scales = abs(np.sin(9 * around)) * 0.018 + 0.018 - y
    ink = np.maximum(ramp(abs(wave), 0.1, 0.05), ramp(leaves, 0.55, 0.68))
    ink = np.maximum(ink, ramp(scales, 0, 0.001))
    for height, width in ((0.045, 0.001), (0.168, 0.001), (0.177, 0.004), (0.235, 0.004)):
        ink = np.maximum(ink, ramp(abs(y - height), width + 0.0006, width))
    return mix((1, 1, 1), (0.025, 0.07, 0.36), ink)


def printed(picture: Image.Image, samples_across: float) -> Pattern:
    """A picture on the front of a box, shrunk to what the rays can resolve."""
    linear = (np.asarray(picture.convert("RGB"), np.float32) / 255) ** 2.2
    size = np.maximum(np.array(picture.size) * min(1.3 * samples_across / picture.width, 1), 1)
    width, height = size.astype(int)
    small = cv2.resize(linear, (width, height), interpolation=cv2.INTER_AREA)

    def pattern(own: Floats) -> Floats:
        places = (1 - own[:, 1]) / 2 * height - 0.5, (1 + own[:, 0]) / 2 * width - 0.5
        planes = [map_coordinates(small[..., c], places, order=1, mode="nearest") for c in range(3)]
        return np.stack(planes, axis=1)

    return pattern


def colour_chart() -> Image.Image:
    picture = Image.new("RGB", (630, 430), "#222222")
    for row, column in np.ndindex(4, 6):
        left, top = 22 + 100 * column, 22 + 100 * row
        picture.paste(tuple(CHART_SRGB[row, column].tolist()), (left, top, left + 86, top + 86))
    return picture


def text_card() -> Image.Image:
    return lettering((1200, 860), "#f6f1e6", "#1c1c22", _CARD_LINES)


def lettering(
    size: tuple[int, int], paper: str, ink: str, lines: Sequence[tuple[str, float]]
) -> Image.Image:
    """Centred lines of text, each with its size as a share of the height."""
    width, height = size
    picture = Image.new("RGB", size, paper)
    pen = ImageDraw.Draw(picture)
    inset = height // 25
    pen.rectangle((inset, inset, width - inset, height - inset), outline=ink, width=3)
    y = (1 - 1.45 * sum(share for _, share in lines)) / 2 * height
    for text, share in lines:
        font = ImageFont.load_default(share * height)
        pen.text((width / 2, y + 0.72 * share * height), text, ink, font, anchor="mm")
        y += 1.45 * share * height
    return picture


def star_print() -> Image.Image:
    """A Siemens star, whose spokes show what a lens resolves."""
    picture = Image.new("RGB", (720, 900), "#efe8d8")
    pen = ImageDraw.Draw(picture)
    for degrees in range(0, 360, 12):
        pen.pieslice((100, 130, 620, 650), degrees, degrees + 6, "#20242c")
    pen.text((360, 760), "R E S O L U T I O N", "#a03820", ImageFont.load_default(44), anchor="mm")
    return picture
