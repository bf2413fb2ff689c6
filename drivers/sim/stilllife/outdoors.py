"""The view from the window: sky, clouds, mountains, forest and a lake, by direction alone."""

import numpy as np

from ..scene import Floats
from .patterns import mix, noise, ramp

_SKY_CD_M2 = 2200.0
_SHORE = -0.028
# Far to near: base, height and frequency of the skyline, then its colour in shade and in sun.
_RIDGES = (
    (0.07, 0.05, 6.5, (0.13, 0.19, 0.36), (0.36, 0.31, 0.38)),
    (0.022, 0.03, 6.0, (0.07, 0.13, 0.22), (0.15, 0.2, 0.24)),
    (-0.006, 0.018, 7.0, (0.03, 0.075, 0.08), (0.12, 0.17, 0.07)),
)


def outdoors_cd_m2(directions: Floats) -> Floats:
    x, y, z = directions.T
    ahead = np.maximum(abs(z), 0.05)
    across, up = x / ahead, y / ahead
    in_lake = up < _SHORE
    below = np.maximum(_SHORE - up, 0)
    ripples = noise(across * 3 / (below + 0.03), 7 / (below + 0.03), 2)
    mirrored = _SHORE + below * (1 + 0.13 * ripples)
    view = _land_and_sky(across, np.where(in_lake, mirrored, up))
    water = mix(view * 0.7, (0.03, 0.11, 0.17), 0.15 + 0.5 * ramp(below, 0, 0.16))
    return _firs(np.where(in_lake[:, None], water, view), across, up) * np.float32(_SKY_CD_M2)


def _land_and_sky(across: Floats, up: Floats) -> Floats:
    view = _sky(across, up)
    for index, (base, height, frequency, shade, sunlit) in enumerate(_RIDGES):
        skyline = base + height * (
            0.5 - 1.3 * abs(noise(across * frequency, 9.4 * index + 3, 6, 0.45))
        )
        at = up < skyline + 0.0005
        u, v, depth = across[at], up[at], skyline[at] - up[at]
        relief = noise(u * 55 + 9 * noise(u * 14, v * 14) / 4, v * 38 + 20 * index, 5, 0.6)
        face = mix(shade, sunlit, ramp(relief, -0.3, 0.6))
        if index == 0:
            snow = mix((0.3, 0.38, 0.66), (1.35, 1.1, 0.95), ramp(relief, -0.25, 0.3))
            face = mix(face, snow, ramp(v + 0.012 * noise(u * 150, v * 110, 3), 0.055, 0.062))
        face = mix(face, (0.34, 0.38, 0.5), 0.45 / (1 + index) * ramp(depth, 0.0, 0.06))
        view[at] = mix(view[at], face, ramp(depth, -0.0005, 0.0005))
    forest = _SHORE + 0.008 + 0.004 * noise(across * 18, 1.5) + 0.003 * noise(across * 420, 7.5)
    trees = mix((0.02, 0.05, 0.04), (0.1, 0.15, 0.05), ramp(noise(across * 300, up * 260), -0.3, 1))
    return mix(view, trees, ramp(forest - up, -0.0005, 0.0005))


def _sky(across: Floats, up: Floats) -> Floats:
    sky = mix((1.2, 0.78, 0.45), (0.33, 0.55, 0.85), ramp(up, 0.02, 0.19))
    sky = mix(sky, (0.1, 0.26, 0.68), ramp(up, 0.08, 0.34))
    sky = sky + ramp(across, 0.0, -1.1) * np.array([0.8, 0.6, 0.3], np.float32)
    distance = 1 / (np.maximum(up, 0) + 0.13)
    u, v = 2.4 * across * distance + 4.2, 2.3 * distance
    cloud = noise(u, v, 6, 0.55)
    # A cloud is bright on the side where less of it lies towards the sun.
    towards_sun = ramp(cloud - noise(u - 0.12, v - 0.2, 4, 0.55), -0.25, 0.7)
    colour = mix((0.5, 0.48, 0.62), (1.5, 1.25, 1.0), towards_sun)
    return mix(sky, colour, ramp(cloud, 0.08, 0.6) * ramp(up, 0.05, 0.13))


def _firs(view: Floats, across: Floats, up: Floats) -> Floats:
    """Trees on the near bank."""
    firs = ((-0.395, 0.075), (-0.352, 0.02), (-0.31, -0.035), (-0.03, -0.03), (0.0, 0.01))
    for middle, top in firs:
        at = (abs(across - middle) < 0.06) & (up < top)
        aside, down = abs(across[at] - middle), top - up[at]
        boughs = ((down - 0.45 * aside) * 95 + noise(across[at] * 90, down * 60)) % 1
        needles = noise(across[at] * 500, down * 500, 2)
        width = down * (0.13 + 0.12 * boughs + 0.05 * needles)
        colour = mix((0.008, 0.022, 0.014), (0.07, 0.11, 0.025), ramp(needles + boughs, 0.3, 1.8))
        view[at] = mix(view[at], colour, ramp(width - aside, -0.0005, 0.0005))
    return view
