"""The tracer's compiled loops: finding surfaces, smoothing light along them, and noise."""

from typing import Any

import numpy as np

from ....pipeline.kernels import f32, inline, kernel
from ..scene import Floats

_MISS = f32(1e9)


@inline
def _slab(low: Any, high: Any, origin: Any, inverse: Any, near: Any, far: Any) -> tuple[Any, Any]:
    first, second = (low - origin) * inverse, (high - origin) * inverse
    return max(near, min(first, second)), min(far, max(first, second))


@inline
def _apply(shapes: Floats, shape: Any, row: int, x: Any, y: Any, z: Any) -> Any:
    return shapes[shape, row] * x + shapes[shape, row + 1] * y + shapes[shape, row + 2] * z


@kernel
def cast(
    boxes: Floats,
    links: np.ndarray,
    shapes: Floats,
    origins: Floats,
    directions: Floats,
    distances: Floats,
    found: np.ndarray,
) -> None:
    """Shorten each distance to the ray's first hit and note the shape. See `Shape.row`."""
    for ray in range(len(origins)):
        ox, oy, oz = origins[ray, 0], origins[ray, 1], origins[ray, 2]
        dx, dy, dz = directions[ray, 0], directions[ray, 1], directions[ray, 2]
        ix, iy, iz = f32(1) / dx, f32(1) / dy, f32(1) / dz
        best, node = distances[ray], np.uint32(0)
        while node < len(links) and best > 0:
            near, far = _slab(boxes[node, 0], boxes[node, 3], ox, ix, f32(0), best)
            near, far = _slab(boxes[node, 1], boxes[node, 4], oy, iy, near, far)
            near, far = _slab(boxes[node, 2], boxes[node, 5], oz, iz, near, far)
            is_leaf, s = links[node, 1] >= 0, np.uint32(links[node, 1])
            node = np.uint32(links[node, 0] if near > far else node + 1)
            if near > far or not is_leaf:
                continue
            # Starting from the bounds keeps single precision enough for thin, distant shapes.
            start = max(near - f32(1e-3), f32(0))
            sx, sy, sz = ox + start * dx, oy + start * dy, oz + start * dz
            x = _apply(shapes, s, 0, sx, sy, sz) + shapes[s, 3]
            y = _apply(shapes, s, 4, sx, sy, sz) + shapes[s, 7]
            z = _apply(shapes, s, 8, sx, sy, sz) + shapes[s, 11]
            u = _apply(shapes, s, 0, dx, dy, dz)
            v = _apply(shapes, s, 4, dx, dy, dz)
            w = _apply(shapes, s, 8, dx, dy, dz)
            hit = _MISS
            if shapes[s, 12]:
                a, b, c = shapes[s, 13], shapes[s, 14], shapes[s, 15]
                square = u * u + w * w - a * v * v
                half = x * u + z * w - (a * y + f32(0.5) * b) * v
                spread = half * half - square * (x * x + z * z - (a * y + b) * y - c)
                if spread < 0:
                    continue
                for root in (np.sqrt(spread), -np.sqrt(spread)):
                    t = (root - half) / square
                    if 0 < t < hit and shapes[s, 16] <= y + t * v <= shapes[s, 17]:
                        hit = t
            else:
                near, far = _slab(f32(-1), f32(1), x, f32(1) / u, f32(0), _MISS)
                near, far = _slab(f32(-1), f32(1), y, f32(1) / v, near, far)
                near, far = _slab(f32(-1), f32(1), z, f32(1) / w, near, far)
                hit = near if near <= far else _MISS
            if start + hit < best:
                best, found[ray] = start + hit, s
        distances[ray] = best


@kernel
def surface(shapes: Floats, found: np.ndarray, points: Floats, own: Floats, up: Floats) -> None:
    """Fill in each point in its shape's own coordinates, and the unit normal there."""
    for ray in range(len(found)):
        s = max(found[ray], 0)
        px, py, pz = points[ray, 0], points[ray, 1], points[ray, 2]
        x = own[ray, 0] = _apply(shapes, s, 0, px, py, pz) + shapes[s, 3]
        y = own[ray, 1] = _apply(shapes, s, 4, px, py, pz) + shapes[s, 7]
        z = own[ray, 2] = _apply(shapes, s, 8, px, py, pz) + shapes[s, 11]
        if shapes[s, 12]:
            y = -shapes[s, 13] * y - f32(0.5) * shapes[s, 14]
        else:
            top = max(abs(x), abs(y), abs(z))
            x, y, z = x * f32(abs(x) == top), y * f32(abs(y) == top), z * f32(abs(z) == top)
        nx = shapes[s, 0] * x + shapes[s, 4] * y + shapes[s, 8] * z
        ny = shapes[s, 1] * x + shapes[s, 5] * y + shapes[s, 9] * z
        nz = shapes[s, 2] * x + shapes[s, 6] * y + shapes[s, 10] * z
        scale = f32(1) / np.sqrt(nx * nx + ny * ny + nz * nz + f32(1e-20))
        up[ray, 0], up[ray, 1], up[ray, 2] = nx * scale, ny * scale, nz * scale


@kernel
def spread_light(
    light: Floats, known: Floats, wanted: Floats, reach: int, top: int, scale: float, out: Floats
) -> None:
    """Average three channels of light over nearby samples that lie on the same surface.

    `known` and `wanted` are images of point and normal. `wanted` is a band that starts at row
    `top` of an image `scale` times as fine.
    """
    height, width = light.shape[:2]
    for row in range(wanted.shape[0]):
        for column in range(wanted.shape[1]):
            y, x = f32((row + top + 0.5) / scale - 0.5), f32((column + 0.5) / scale - 0.5)
            px, py, pz = wanted[row, column, 0], wanted[row, column, 1], wanted[row, column, 2]
            nx, ny, nz = wanted[row, column, 3], wanted[row, column, 4], wanted[row, column, 5]
            total = red = green = blue = f32(0)
            below, after = int(y + 1), int(x + 1)
            for j in range(max(below - reach, 0), min(below + reach, height)):
                for i in range(max(after - reach, 0), min(after + reach, width)):
                    k, m = np.uint32(j), np.uint32(i)
                    off = (known[k, m, 0] - px) * nx + (known[k, m, 1] - py) * ny
                    off = (off + (known[k, m, 2] - pz) * nz) * f32(600)
                    bend = f32(1) - known[k, m, 3] * nx - known[k, m, 4] * ny - known[k, m, 5] * nz
                    apart = f32(1) + off * off + f32(25) * bend
                    tent = (f32(reach + 0.01) - abs(f32(j) - y)) * (
                        f32(reach + 0.01) - abs(f32(i) - x)
                    )
                    weight = tent / (apart * apart * apart) + f32(1e-20)
                    total += weight
                    red += weight * light[k, m, 0]
                    green += weight * light[k, m, 1]
                    blue += weight * light[k, m, 2]
            out[row, column, 0] = red / total
            out[row, column, 1] = green / total
            out[row, column, 2] = blue / total


@kernel
def add_octave(table: Floats, x: Floats, y: Floats, weight: float, total: Floats) -> None:
    """Add smooth noise with one value of a 256 × 256 table per unit square."""
    for n in range(len(x)):
        left, top = np.floor(x[n]), np.floor(y[n])
        u, v = x[n] - left, y[n] - top
        u, v = u * u * (f32(3) - f32(2) * u), v * v * (f32(3) - f32(2) * v)
        i, j = int(left) & 255, int(top) & 255
        k, m = (i + 1) & 255, (j + 1) & 255
        upper = table[j, i] + u * (table[j, k] - table[j, i])
        lower = table[m, i] + u * (table[m, k] - table[m, i])
        total[n] += weight * (upper + v * (lower - upper))
