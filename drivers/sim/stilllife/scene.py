"""The still life at any size."""

import numpy as np

from ..scene import Scene, scene_of


def still_life(width: int, height: int) -> Scene:
    y, x = np.mgrid[0 : 1 : height * 1j, 0 : 1 : width * 1j]
    texture = 1 + 0.5 * np.sin(60 * x)[..., None] * np.sin(40 * y[..., None] + [0, 1, 2])
    return scene_of(2 ** (14 * x[..., None]) * texture)
