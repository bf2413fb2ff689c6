"""What stands in the room, and where."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from PIL.Image import Image

from . import patterns
from .shapes import Colour, Material, Shape, block, box, egg, limb, turn, turned

WALL_Z = 1.6
WINDOW = (-0.68, 0.1), (0.02, 0.98)
"""The lower left and upper right corners of the opening."""
SIDE_WINDOW = (-1.58, 0.2, -1.1), (-1.58, 1.2, 0.0)
"""A second window, out of view, that lights the front of things."""
BULB = 0.47, 0.475, 1.24
BULB_RADIUS = 0.024

_PAINT = Material((0.78, 0.76, 0.7), sheen=0.03)
_BRASS = Material((0.85, 0.6, 0.26), polish=0.8, sheen=0.4)
_LEAF = Material((0.06, 0.17, 0.03), patterns.petal, sheen=0.05, glow_cd_m2=170)


def all_shapes(samples_per_m: float) -> list[Shape]:
    """`samples_per_m` is how finely rays sample a surface one metre away."""
    parts = _room(), _window(), _lamp(), _flowers(), _fruit(), _paper(samples_per_m)
    return [shape for part in parts for shape in part]


def _room() -> Iterator[Shape]:
    wall = Material((0.17, 0.27, 0.28), patterns.plaster)
    (left, bottom), (right, top) = WINDOW
    for low, high in (
        ((-1.7, -0.8), (left, 1.7)),
        ((right, -0.8), (1.7, 1.7)),
        ((left, -0.8), (right, bottom)),
        ((left, top), (right, 1.7)),
    ):
        yield block(wall, (*low, WALL_Z), (*high, WALL_Z + 0.12))
    pale = Material((0.55, 0.53, 0.48))
    yield block(pale, (-1.7, -0.8, -1.5), (-1.6, 1.7, WALL_Z))
    yield block(pale, (1.6, -0.8, -1.5), (1.7, 1.7, WALL_Z))
    yield block(pale, (-1.7, -0.8, -1.6), (1.7, 1.7, -1.5))
    yield block(pale, (-1.7, 1.7, -1.6), (1.7, 1.8, WALL_Z + 0.12))
    yield block(Material((0.05, 0.03, 0.02)), (-1.7, -0.9, -1.6), (1.7, -0.8, WALL_Z + 0.12))
    pane = Material((0.85, 0.92, 1.0), glow_cd_m2=4000)
    (x, low_y, near), (_, high_y, _) = SIDE_WINDOW
    for y in (low_y, (low_y + high_y) / 2 + 0.03):
        for z in (near, near + 0.58):
            yield block(pane, (x - 0.02, y, z), (x - 0.01, y + 0.47, z + 0.52))
    oak = Material((0.27, 0.135, 0.055), patterns.wood, sheen=0.015)
    yield block(oak, (-0.95, -0.022, 0.83), (0.95, 0.0, WALL_Z))
    walnut = Material((0.012, 0.007, 0.004), patterns.wood)
    yield block(walnut, (-0.9, -0.14, 0.9), (0.9, -0.022, 0.92))


def _window() -> Iterator[Shape]:
    (left, bottom), (right, top) = WINDOW
    for x, half in ((left, 0.03), (right, 0.03), ((left + right) / 2, 0.011)):
        yield block(_PAINT, (x - half, bottom, WALL_Z + 0.05), (x + half, top, WALL_Z + 0.085))
    for y, half in ((bottom, 0.03), (top, 0.03), (0.57, 0.008)):
        yield block(_PAINT, (left, y - half, WALL_Z + 0.053), (right, y + half, WALL_Z + 0.082))
    for x in (left - 0.048, right - 0.002):
        yield block(_PAINT, (x, bottom, WALL_Z - 0.014), (x + 0.05, top, WALL_Z + 0.05))
    low, high = (left - 0.07, bottom - 0.02, WALL_Z - 0.05), (right + 0.07, bottom + 0.004, 1.7)
    yield block(_PAINT, low, high)
    velvet = Material((0.42, 0.085, 0.04), patterns.plaster, sheen=0.01)
    for fold in range(9):
        x, z = -0.655 - 0.027 * fold, WALL_Z - 0.085 + 0.014 * (-1) ** fold
        hem = x - 0.05 + 0.004 * fold + 0.008 * np.sin(fold * 2.4), -0.1, z
        yield limb(velvet, hem, (x + 0.04, 1.2, z), (0.022, 0.019 + 0.003 * np.sin(fold * 1.7)))


def _lamp() -> Iterator[Shape]:
    x, y, z = BULB
    dome = (0, 0.112), (0.03, 0.104), (0.062, 0.072), (0.078, 0.02), (0.1, 0.019), (0.125, 0.017)
    copper = Material((0.9, 0.46, 0.26), polish=0.75, sheen=0.4)
    yield from turned(copper, (x, y + 0.012, z), dome)
    lining = Material((1.0, 0.74, 0.42), glow_cd_m2=2200)
    yield from turned(lining, (x, y + 0.0115, z), [(h, r - 0.003) for h, r in dome])
    yield limb(Material((0.02, 0.02, 0.02)), (x, y + 0.12, z), (x, 1.7, z), (0.003, 0.003))
    yield egg(Material((1.0, 0.76, 0.46), glow_cd_m2=60_000), BULB, [BULB_RADIUS] * 3)


def _flowers() -> Iterator[Shape]:
    foot = np.array([-0.2, 0, 1.24])
    outline = (0, 0.04), (0.02, 0.046), (0.1, 0.088), (0.16, 0.074), (0.19, 0.028), (0.225, 0.026)
    china = Material((0.8, 0.8, 0.77), patterns.painted_china, polish=0.05)
    yield from turned(china, foot, [*outline, (0.245, 0.041)])
    mouth = foot + np.array([0, 0.215, 0])
    red, gold, pink = (0.72, 0.025, 0.02), (0.85, 0.42, 0.02), (0.8, 0.16, 0.22)
    for reach, colour in (
        ((-0.15, 0.15, -0.03), red),
        ((-0.085, 0.235, 0.03), gold),
        ((-0.02, 0.17, -0.07), pink),
        ((0.03, 0.265, 0.02), red),
        ((0.095, 0.19, -0.03), gold),
        ((0.175, 0.135, 0.02), pink),
    ):
        yield from _tulip(mouth, np.array(reach), colour)
    rim = mouth + np.array([0, 0.018, 0])
    for tip in ((-0.11, 0.11, -0.03), (-0.05, 0.16, -0.02), (0.06, 0.16, 0), (0.11, 0.1, -0.04)):
        yield limb(_LEAF, rim, mouth + tip, (0.002, 0.0105), tapered=True)


def _tulip(root: np.ndarray, reach: np.ndarray, colour: Colour) -> Iterator[Shape]:
    stem = [root + reach * (t**1.7, t, t**1.7) for t in np.linspace(0, 1, 7)]
    for start, end in pairwise(stem):
        yield limb(_LEAF, start, end, (0.0024, 0.0024))
    lean = -np.degrees(np.arctan2(*(stem[-1] - stem[-2])[:2])) * 0.7
    for index in range(6):
        shade = 1.0 if index % 2 else 0.6
        petal = Material(colour, patterns.petal, sheen=0.02, glow_cd_m2=400 * shade)
        axes = turn(0, 0, lean) @ turn(60 * index + 20, 3 + 5 * (index % 2))
        centre = stem[-1] + axes @ (0, 0.024, 0.0075)
        yield Shape(petal, centre, axes * (0.0145, 0.029, 0.011), (-1, 0, 1, -1, 1))


def _fruit() -> Iterator[Shape]:
    orange = Material((0.85, 0.25, 0.012), patterns.peel, sheen=0.05)
    lemon = Material((0.85, 0.62, 0.03), patterns.peel, sheen=0.05)
    red = Material((0.45, 0.018, 0.015), patterns.streaks, polish=0.02, sheen=0.06)
    green = Material((0.33, 0.48, 0.04), patterns.peel, polish=0.02, sheen=0.06)
    stalk = Material((0.07, 0.04, 0.015))
    glaze = Material((0.03, 0.16, 0.3), polish=0.06)
    bowl = (0, 0.05), (0.008, 0.044), (0.016, 0.07), (0.045, 0.113), (0.075, 0.125)
    yield from turned(glaze, (0.06, 0, 1.17), bowl)
    yield from turned(_BRASS, (0.06, 0.073, 1.17), ((0, 0.124), (0.002, 0.129), (0.005, 0.124)))
    for material, centre, radius in (
        (orange, (-0.005, 0.085, 1.15), 0.042),
        (green, (0.07, 0.082, 1.11), 0.039),
        (orange, (0.13, 0.086, 1.17), 0.041),
        (orange, (0.05, 0.08, 1.225), 0.042),
        (red, (0.058, 0.143, 1.165), 0.04),
        (red, (0.115, 0.035, 0.945), 0.038),
        (orange, (-0.085, 0.037, 1.02), 0.039),
    ):
        yield egg(material, centre, (radius, 0.94 * radius, radius), 0, -15, 10)
        if material is not orange:
            top = np.add(centre, (-0.004, 0.85 * radius, -0.008))
            yield limb(stalk, top, top + np.array([-0.005, 0.018, 0]), (0.0013, 0.0013))
    yield egg(lemon, (0.01, 0.026, 0.915), (0.036, 0.027, 0.027), 25)
    yield egg(lemon, (0.01, 0.026, 0.915), (0.043, 0.013, 0.013), 25)
    cherry = Material((0.2, 0.004, 0.01), polish=0.05, sheen=0.05)
    for x, z in ((0.175, 0.875), (0.199, 0.885), (-0.145, 0.9), (-0.168, 0.885)):
        yield egg(cherry, (x, 0.0105, z), (0.012, 0.011, 0.012))
        yield limb(_LEAF, (x, 0.02, z), (0.195 if x > 0 else -0.15, 0.056, 0.89), (7e-4, 7e-4))


def _paper(samples_per_m: float) -> Iterator[Shape]:
    def print_of(picture: Image, width_m: float, z: float) -> Material:
        return Material((0.9, 0.9, 0.9), patterns.printed(picture, samples_per_m * width_m / z))

    chart = print_of(patterns.colour_chart(), 0.177, 0.93)
    yield box(chart, (0.355, 0.058, 0.93), (0.177, 0.121, 0.004), 6, 16)
    card = print_of(patterns.text_card(), 0.2, 1.0)
    yield box(card, (-0.35, 0.069, 0.98), (0.2, 0.143, 0.002), -8, 16)
    yield box(print_of(patterns.star_print(), 0.18, 1.6), (0.29, 0.42, 1.59), (0.18, 0.225, 0.01))
    frame = Material((0.03, 0.02, 0.015), sheen=0.05)
    for side in (-1, 1):
        yield box(frame, (0.29 + side * 0.095, 0.42, 1.588), (0.012, 0.247, 0.024))
        yield box(frame, (0.29, 0.42 + side * 0.1175, 1.588), (0.2, 0.012, 0.023))
    y = 0.0
    for title, cloth, thickness, width, yaw in (
        ("O P T I C S", "#23402f", 0.05, 0.29, 4),
        ("LIGHT AND SHADE", "#2a3558", 0.045, 0.27, -3),
        ("The Measure of Colour", "#b08a3c", 0.04, 0.26, 6),
        ("ON EXPOSURE", "#7c2420", 0.042, 0.24, -2),
    ):
        size = round(width * 3000), round(thickness * 3000)
        ink = "#2a1c10" if cloth == "#b08a3c" else "#ecd08a"
        spine = print_of(patterns.lettering(size, cloth, ink, [(title, 0.4)]), width, 1.2)
        centre = np.array([0.47, y + thickness / 2, 1.31])
        yield box(spine, centre - turn(yaw) @ (0, 0, 0.09), (width, thickness, 0.004), yaw)
        pages = Material((0.7, 0.64, 0.5))
        yield box(pages, centre, (width - 0.01, thickness - 0.006, 0.176), yaw)
        r, g, b = ((value / 255) ** 2.2 for value in bytes.fromhex(cloth[1:]))
        for side in (-1, 1):
            cover = centre + np.array([0, side * (thickness / 2 - 0.0015), 0])
            yield box(Material((r, g, b)), cover, (width, 0.003, 0.18), yaw)
        y += thickness
    yield egg(Material((0.9, 0.9, 0.9), polish=0.9, sheen=0.2), (0.47, y + 0.05, 1.3), [0.05] * 3)
