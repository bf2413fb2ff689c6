"""The room as rays meet it: surfaces, and the four lights that fall on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..scene import Floats
from . import loops
from .outdoors import outdoors_cd_m2
from .props import BULB, BULB_RADIUS, SIDE_WINDOW, WALL_Z, WINDOW
from .shapes import Colour, Shape, bounding_tree

FAR_M = 1000.0
_CLEARANCE_M = 4e-4
_AMBIENT_LUX = np.array([60, 55, 48], np.float32)


def vector(values: ArrayLike) -> Floats:
    return np.asarray(values, np.float32)


def dot(first: np.ndarray, second: np.ndarray) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", first, second))


def unit(vectors: np.ndarray) -> Floats:
    return vector(vectors / np.sqrt(dot(vectors, vectors) + 1e-20)[:, None])


@dataclass(frozen=True, eq=False)
class Light:
    """A glowing rectangle. One that is not flat shines equally in all directions."""

    centre: Floats
    sides: Floats
    """(2, 3)."""
    colour: Colour
    candela: float
    facing: Floats | None = None
    clear_m: float = 0.0
    """What lies this near to it casts no shadow: it is the light's own body."""


def _lights() -> tuple[Light, ...]:
    (left, bottom), (right, top) = WINDOW
    (x, low, near), (_, high, far) = SIDE_WINDOW
    sun = Light(
        vector([-0.36, 0.46, 0.81]) * 100,
        vector([[1.1, 0, 0.5], [0.2, 1.1, -0.5]]),
        (1.0, 0.86, 0.66),
        11_000 * 100**2,
    )
    bulb = Light(
        vector(BULB),
        vector([[0.04, 0, 0], [0, 0.02, 0.035]]),
        (1, 0.7, 0.4),
        60,
        None,
        BULB_RADIUS * 2.2,
    )
    sky = Light(
        vector([(left + right) / 2, (bottom + top) / 2 + 0.08, WALL_Z + 0.11]),
        vector([[right - left, 0, 0], [0, top - bottom - 0.16, 0]]),
        (0.72, 0.85, 1.0),
        2400 * (right - left) * (top - bottom),
        vector([0, 0, -1]),
    )
    side = Light(
        vector([x, (low + high) / 2, (near + far) / 2]),
        vector([[0, high - low, 0], [0, 0, far - near]]),
        (1.0, 0.98, 0.96),
        5200,
        vector([1, 0, 0]),
    )
    return sun, bulb, sky, side


LIGHTS = _lights()


@dataclass(frozen=True, eq=False)
class Hits:
    """Where rays end. For one that leaves the room, the material is the last: none."""

    points: Floats
    normals: Floats
    own_points: Floats
    material: np.ndarray


class World:
    def __init__(self, shapes: Sequence[Shape]) -> None:
        self._tree = (*bounding_tree(shapes), vector([shape.row() for shape in shapes]))
        self._materials = list(dict.fromkeys(shape.material for shape in shapes))
        numbers = [self._materials.index(shape.material) for shape in shapes]
        self.outdoors = len(self._materials)
        self._material_of = np.array([*numbers, self.outdoors], np.uint8)
        table = vector([(*m.albedo, m.polish, m.sheen, m.glow_cd_m2) for m in self._materials])
        table = np.vstack([table, np.zeros_like(table[:1])])
        self._albedo = table[:, :3].copy()
        self.polish, self.sheen, self.glow_cd_m2 = table[:, 3:].T.copy()

    def _cast(self, origins: Floats, directions: Floats, distances: Floats) -> np.ndarray:
        found = np.full(len(origins), -1, np.int32)
        loops.cast(*self._tree, origins, directions, distances, found)
        return found

    def trace(self, origins: Floats, directions: Floats) -> Hits:
        distances = np.full(len(origins), FAR_M, np.float32)
        found = self._cast(origins, directions, distances)
        points = origins + directions * distances[:, None]
        own_points, normals = np.empty_like(points), np.empty_like(points)
        loops.surface(self._tree[2], found, points, own_points, normals)
        normals *= -np.sign(dot(normals, directions))[:, None]
        lifted = vector(points + normals * _CLEARANCE_M)
        return Hits(lifted, normals, own_points, self._material_of[found])

    def albedo(self, hits: Hits, *, patterned: bool = True) -> Floats:
        albedo = self._albedo.take(hits.material, axis=0)
        for number in np.flatnonzero(np.bincount(hits.material)[: self.outdoors]):
            if patterned and (pattern := self._materials[number].pattern):
                at = np.flatnonzero(hits.material == number)
                albedo[at] *= pattern(hits.own_points[at])
        return np.asarray(np.clip(albedo, 0, 1))

    def lux(self, hits: Hits, light: Light, place: Floats | None = None) -> Floats:
        """The light on each point, judged by one place on its source: (n, 2), within ±0.5."""
        offsets = light.centre - hits.points
        if place is not None:
            offsets += place @ light.sides
        distances = np.sqrt(dot(offsets, offsets))
        directions = offsets / distances[:, None]
        lux = np.maximum(dot(directions, hits.normals), 0) * light.candela / (distances**2 + 0.003)
        if light.facing is not None:
            lux *= np.maximum(-directions @ light.facing, 0)
        lux[hits.material == self.outdoors] = 0
        reach = np.where(lux > 0, distances - light.clear_m, 0)
        return vector(lux * (self._cast(hits.points, directions, reach) < 0))

    def rough_light_cd_m2(self, hits: Hits, albedo: Floats) -> Floats:
        """What surfaces give back, with hard shadows: enough for a reflection or a bounce."""
        lux = np.stack([self.lux(hits, light) for light in LIGHTS], axis=1)
        return vector(albedo * (lux @ COLOURS + _AMBIENT_LUX) / np.pi)

    def own_light_cd_m2(self, hits: Hits, albedo: Floats, directions: Floats) -> Floats:
        light = albedo * self.glow_cd_m2[hits.material, None]
        outside = np.flatnonzero(hits.material == self.outdoors)
        light[outside] = outdoors_cd_m2(directions[outside])
        return vector(light)


COLOURS = vector([light.colour for light in LIGHTS])
