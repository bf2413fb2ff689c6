"""Boxes and turned shapes, and the tree of bounds through which rays find them.

Lengths are in metres: x to the right, y up from the table top, z away from the camera.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from ..scene import Floats

Colour = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Material:
    albedo: Colour
    pattern: Callable[[Floats], Floats] | None = None
    """A factor on the albedo, (n, 1) or (n, 3), at points in the shape's own coordinates."""
    polish: float = 0.0
    """The share of light mirrored head on: about 0.05 for a glaze, 1 for metal."""
    sheen: float = 0.0
    """The strength of broad highlights."""
    glow_cd_m2: float = 0.0
    """Its own light, in the colour of its albedo: a lamp, or sun shining through a petal."""


@dataclass(frozen=True, eq=False)
class Shape:
    """The cube from -1 to 1, or else x² + z² = a y² + b y + c between two heights; then placed."""

    material: Material
    centre: ArrayLike
    axes: np.ndarray
    """Its own three axes, as columns."""
    quadric: tuple[float, float, float, float, float] | None = None
    """a, b, c, lowest y, highest y."""

    def row(self) -> list[float]:
        """The matrix into its own coordinates, whether it is turned, and the quadric."""
        inverse = np.linalg.inv(self.axes)
        matrix = np.column_stack([inverse, -inverse @ self.centre])
        return [*matrix.ravel(), self.quadric is not None, *(self.quadric or (0,) * 5)]

    def bounds(self) -> np.ndarray:
        radius, low, high = 1.0, -1.0, 1.0
        if self.quadric:
            *terms, low, high = self.quadric
            radius = 1.01 * np.polyval(terms, np.linspace(low, high, 17)).max() ** 0.5
        corners = list(product((-radius, radius), (low, high), (-radius, radius))) @ self.axes.T
        return np.asarray(np.array([corners.min(axis=0), corners.max(axis=0)]) + self.centre)


def turn(yaw: float = 0, lean: float = 0, roll: float = 0) -> np.ndarray:
    """Roll about z, lean back about x, then yaw about y; in degrees."""
    return np.asarray(Rotation.from_euler("zxy", [roll, lean, yaw], degrees=True).as_matrix())


def box(material: Material, centre: ArrayLike, size: ArrayLike, *angles: float) -> Shape:
    return Shape(material, centre, turn(*angles) * np.asarray(size) / 2)


def block(material: Material, low: ArrayLike, high: ArrayLike) -> Shape:
    """An upright box between two corners."""
    return box(material, np.add(low, high) / 2, np.subtract(high, low))


def egg(material: Material, centre: ArrayLike, radii: ArrayLike, *angles: float) -> Shape:
    return Shape(material, centre, turn(*angles) * np.asarray(radii), (-1, 0, 1, -1, 1))


def limb(
    material: Material, start: ArrayLike, end: ArrayLike, radii: ArrayLike, *, tapered: bool = False
) -> Shape:
    """A rod, or an ellipsoid, between two points. Its second radius lies across the view."""
    along = np.subtract(end, start) / 2
    depthwise = np.cross(along, np.cross([0.01, 0.01, 1], along))
    sides = np.array([depthwise, np.cross(depthwise, along)])
    sides *= (np.asarray(radii) / np.linalg.norm(sides, axis=1))[:, None]
    axes = np.column_stack([sides[0], along, sides[1]])
    return Shape(material, np.add(start, along), axes, (-float(tapered), 0, 1, -1.03, 1.03))


def turned(material: Material, foot: ArrayLike, outline: Sequence[Sequence[float]]) -> list[Shape]:
    """A smooth shape from the lathe, through (height, radius) points."""
    heights, radii = np.array(outline).T
    slopes = np.gradient(radii, heights)
    shapes = []
    for index, (low, high) in enumerate(pairwise(heights)):
        # A cubic through this span, followed closely by three parabolas in r².
        ends = np.repeat([low, high], 2) + np.array([0, 1, -1, 0]) * 1e-5
        values = np.repeat(radii[index : index + 2], 2)
        values += np.array([0, slopes[index], -slopes[index + 1], 0]) * 1e-5
        cubic = np.polynomial.Polynomial.fit(ends, values, 3)
        for start, end in pairwise(np.linspace(low, high, 4)):
            ys = np.linspace(start, end, 3)
            a, b, c = np.polyfit(ys, cubic(ys) ** 2, 2)
            shapes.append(Shape(material, foot, np.eye(3), (a, b, c, start - 1e-5, end + 1e-5)))
    return shapes


def bounding_tree(shapes: Sequence[Shape]) -> tuple[Floats, np.ndarray]:
    """Nodes in depth-first order: their bounds, and (the node after its subtree, shape or -1)."""
    bounds = np.array([shape.bounds() for shape in shapes])
    boxes: list[np.ndarray] = []
    links: list[list[int]] = []

    def costs(order: np.ndarray) -> np.ndarray:
        """Surface area times count, of each leading run."""
        size = np.maximum.accumulate(bounds[order, 1]) - np.minimum.accumulate(bounds[order, 0])
        area = (size * size[:, [1, 2, 0]]).sum(axis=1)
        return np.asarray(area * np.arange(1, len(order) + 1))[:-1]

    def add(members: np.ndarray) -> None:
        link = [0, members[0] if len(members) == 1 else -1]
        links.append(link)
        boxes.append(np.concatenate([bounds[members, 0].min(0), bounds[members, 1].max(0)]))
        if len(members) > 1:
            low, high = bounds[members, 0], bounds[members, 1]
            keys = *(low + high).T, (high - low).sum(axis=1)
            orders = [members[np.argsort(key, kind="stable")] for key in keys]
            table = np.array([costs(order) + costs(order[::-1])[::-1] for order in orders])
            best, split = np.unravel_index(table.argmin(), table.shape)
            add(orders[best][: split + 1])
            add(orders[best][split + 1 :])
        link[0] = len(links)

    add(np.arange(len(shapes)))
    return np.array(boxes, np.float32), np.array(links, np.int32)
