"""Ray tracing the still life.

Light varies slowly, so it is sampled on coarse grids and smoothed along surfaces. Outlines,
patterns and reflections come from a fine grid.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....pipeline.kernels import over_bands
from ..scene import Floats
from .loops import spread_light
from .props import all_shapes
from .world import COLOURS, LIGHTS, Hits, World, dot, unit, vector

_EYE = vector([0, 0.3, 0])
# A 35 mm lens on a 36 × 24 mm sensor, shifted down so that uprights stay upright.
_FIELD = 36 / 35, 24 / 35
_SHIFT = -0.075
_SUPERSAMPLED_COLUMNS, _SHADOW_COLUMNS, _SOFT_COLUMNS, _BOUNCE_COLUMNS = 1800, 1200, 600, 300
_SHADOW_SAMPLES, _SOFT_SAMPLES, _BOUNCE_SAMPLES = 2, 6, 20
_BRIGHTEST_BOUNCE_CD_M2 = 900
_HIGHLIGHT_POWER = 45
# Steps of the plastic number's sequence, which covers a square evenly from any start.
_STEP = np.array([0.7548776662, 0.5698402910])


@dataclass(frozen=True)
class _Grid:
    columns: int
    aspect: float

    @property
    def rows(self) -> int:
        return int(np.ceil(self.columns / self.aspect - 1e-6))

    def directions(self, band: slice) -> Floats:
        pitch = min(_FIELD[0], _FIELD[1] * self.aspect) / self.columns
        y, x = np.mgrid[band, : self.columns].reshape(2, -1).astype(np.float32) + 0.5
        across, up = x - self.columns / 2, self.columns / self.aspect / 2 - y
        return unit(np.stack([across * pitch, up * pitch + _SHIFT, np.ones_like(x)], axis=1))

    def places(self, band: slice, sample: int, samples: int, tile: int) -> Floats:
        """Points within ±0.5, such that any `tile` × `tile` pixels cover the square evenly."""
        y, x = np.mgrid[band, : self.columns].reshape(2, -1)
        index = ((x % tile) + tile * (y % tile)) * samples + sample
        return vector((index[:, None] * _STEP) % 1 - 0.5)


@dataclass(frozen=True, eq=False)
class _LightMap:
    """Three channels of light, and the point and normal at which each was found."""

    light: Floats
    guide: Floats

    def at(self, guide: Floats, top: int, reach: int = 1) -> Floats:
        """The light on a band of a grid that is as fine or finer."""
        light = np.empty((*guide.shape[:2], 3), np.float32)
        scale = guide.shape[1] / self.guide.shape[1]
        spread_light(self.light, self.guide, guide, reach, top, scale, light)
        return light


def render(width: int, height: int) -> Floats:
    """(y, x, 4): Rec.709 in cd/m², and the inverse of the depth in metres."""
    aspect = width / height
    fine = _Grid(2 * width if width <= _SUPERSAMPLED_COLUMNS else width, aspect)
    world = World(all_shapes(fine.columns / _FIELD[0]))

    def grid(columns: int) -> _Grid:
        return _Grid(min(columns, width), aspect)

    maps = (
        _light_map(world, grid(_SHADOW_COLUMNS), _direct(world, 0), _SHADOW_SAMPLES, 3),
        _light_map(world, grid(_SOFT_COLUMNS), _direct(world, 2), _SOFT_SAMPLES, 4),
        _light_map(world, grid(_BOUNCE_COLUMNS), _bounced(world), _BOUNCE_SAMPLES, 6),
    )
    image = np.empty((fine.rows, fine.columns, 4), np.float32)

    def shade(band: slice) -> None:
        directions = fine.directions(band)
        hits = world.trace(np.tile(_EYE, (len(directions), 1)), directions)
        guide = _guide(hits, fine)
        sharp, soft, bounced = (each.at(guide, band.start).reshape(-1, 3) for each in maps)
        lux = np.hstack([sharp[:, :2], soft[:, :2]])
        rgb = _shade(world, hits, directions, lux, bounced)
        image[band] = np.hstack([rgb, 1 / hits.points[:, 2:]]).reshape(-1, fine.columns, 4)

    over_bands(shade, fine.rows, band_rows=32)
    # A pixel on an outline takes the nearer depth, so that defocus keeps the outline smooth.
    step = fine.columns // width
    blocks = image.reshape(height, step, width, step, 4)
    return np.dstack([blocks[..., :3].mean(axis=(1, 3)), blocks[..., 3].max(axis=(1, 3))])


_Sampler = Callable[[Hits, Floats], Floats]


def _light_map(world: World, grid: _Grid, sampler: _Sampler, samples: int, reach: int) -> _LightMap:
    noisy = _LightMap(*(np.empty((grid.rows, grid.columns, n), np.float32) for n in (3, 6)))
    smooth = _LightMap(np.empty_like(noisy.light), noisy.guide)

    def sample(band: slice) -> None:
        directions = grid.directions(band)
        hits = world.trace(np.tile(_EYE, (len(directions), 1)), directions)
        light = [sampler(hits, grid.places(band, n, samples, reach)) for n in range(samples)]
        noisy.light[band] = np.mean(light, axis=0).reshape(-1, grid.columns, 3)
        noisy.guide[band] = _guide(hits, grid)

    def denoise(band: slice) -> None:
        smooth.light[band] = noisy.at(noisy.guide[band], band.start, reach)

    over_bands(sample, grid.rows, band_rows=50)
    over_bands(denoise, grid.rows)
    return smooth


def _guide(hits: Hits, grid: _Grid) -> Floats:
    return np.hstack([hits.points, hits.normals]).reshape(-1, grid.columns, 6)


def _direct(world: World, first: int) -> _Sampler:
    """The lux from two of the lights, in the first two channels."""

    def sampler(hits: Hits, place: Floats) -> Floats:
        lux = [world.lux(hits, light, place) for light in LIGHTS[first : first + 2]]
        return np.stack([*lux, np.zeros_like(lux[0])], axis=1)

    return sampler


def _bounced(world: World) -> _Sampler:
    """The lux from other surfaces, in colour."""

    def sampler(hits: Hits, place: Floats) -> Floats:
        # A normal plus a point on the unit sphere is distributed as the cosine.
        height, around = 2 * place[:, 0], 2 * np.pi * place[:, 1]
        radius = np.sqrt(1 - height**2)
        sphere = np.stack([radius * np.cos(around), height, radius * np.sin(around)], axis=1)
        seen = world.trace(hits.points, unit(hits.normals * 1.001 + sphere))
        light = world.rough_light_cd_m2(seen, world.albedo(seen, patterned=False))
        return vector(np.pi * np.minimum(light, _BRIGHTEST_BOUNCE_CD_M2))

    return sampler


def _shade(world: World, hits: Hits, view: Floats, lux: Floats, bounced_lux: Floats) -> Floats:
    albedo, polish = world.albedo(hits), world.polish[hits.material]
    rgb = albedo * (lux @ COLOURS + bounced_lux) * ((1 - polish) / np.pi)[:, None]
    rgb += world.own_light_cd_m2(hits, albedo, view)
    # Metals colour what they mirror; glazes and skins do not.
    tint = np.where(polish[:, None] > 0.5, albedo, 1)

    at = np.flatnonzero(world.sheen[hits.material])
    lobes = np.empty((len(at), len(LIGHTS)), np.float32)
    for index, light in enumerate(LIGHTS):
        halfway = unit(unit(light.centre - hits.points[at]) - view[at])
        lobes[:, index] = np.maximum(dot(halfway, hits.normals[at]), 0.2) ** _HIGHLIGHT_POWER
    strength = world.sheen[hits.material[at], None] * (_HIGHLIGHT_POWER + 8) / (8 * np.pi)
    rgb[at] += (lobes * lux[at]) @ COLOURS * strength * tint[at]

    at = np.flatnonzero(polish)
    facing = -dot(view[at], hits.normals[at])
    mirrored = view[at] + 2 * facing[:, None] * hits.normals[at]
    seen = world.trace(hits.points[at], mirrored)
    seen_albedo = world.albedo(seen)
    light_cd_m2 = world.rough_light_cd_m2(seen, seen_albedo)
    light_cd_m2 += world.own_light_cd_m2(seen, seen_albedo, mirrored)
    fresnel = polish[at] + np.minimum(1 - polish[at], 8 * polish[at]) * (1 - facing) ** 5
    rgb[at] += light_cd_m2 * fresnel[:, None] * tint[at]
    return vector(rgb)
