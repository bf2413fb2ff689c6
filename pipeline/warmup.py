"""Compiles the kernels of the default path ahead of the first bracket."""

import numpy as np

from .align import resample
from .decode.frame import Frame
from .image import Radiance, SensorColour
from .io.half import to_half
from .merge.bracket import merge_bracket
from .recipe import Recipe
from .tonemap.render import tone_map


def warm_up() -> None:
    """Merge a tiny RAW bracket and a tiny JPEG one. Seconds the first time, then a moment."""
    scene = np.random.default_rng(0).uniform(0, 0.2, (64, 64, 1))
    sensor = SensorColour(white_balance=np.ones(3), to_rgb=np.eye(3))
    bayer = np.array([[0, 1], [1, 2]], np.uint8)
    mosaics = [
        Frame(
            name="",
            codes=(scene * top).astype(np.uint16),
            white=4095,
            linear=True,
            pattern=bayer,
            colour=sensor,
        )
        for top in (1000, 2000, 4000)
    ]
    pictures = [np.repeat(scene * top, 3, axis=2).astype(np.uint8) for top in (250, 500, 1000)]
    recipe = Recipe()
    merge_bracket(pictures, recipe)
    radiance: Radiance = merge_bracket(mosaics, recipe).radiance
    resample.warp(np.zeros((1, 16, 16), np.float32), np.eye(3), (4, 4))
    tone_map(radiance, recipe.tonemap)
    to_half(radiance.rgb, 3)
