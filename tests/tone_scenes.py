"""Synthetic scenes, and ways to look at pictures, for the tone-mapping tests."""

import cv2
import numpy as np

from bracketd.pipeline.colour import LUMINANCE
from bracketd.pipeline.image import Radiance
from bracketd.pipeline.tonemap.render import tone_map
from bracketd.pipeline.tonemap.settings import ToneSettings, variants

VARIANTS = variants(ToneSettings())


def room(height=192, width=288):
    """Textured, coloured walls, a window seven stops above them and a shadow four below."""
    rng = np.random.default_rng(5)

    def texture(cells, channels=1):
        noise = rng.standard_normal((cells * 2 // 3, cells, channels)).astype(np.float32)
        smooth = cv2.resize(noise, (width, height), interpolation=cv2.INTER_CUBIC)
        return smooth.reshape(height, width, channels)

    stops = 0.6 * texture(6) + 0.35 * texture(24) + 0.2 * texture(72) + 0.25 * texture(9, 3)
    stops[height // 8 : height // 2, width // 2 : width * 7 // 8] += 7
    stops[height * 3 // 4 :, : width // 3] -= 4
    return np.exp2(stops - 4)


def grey(luminance):
    return np.repeat(np.asarray(luminance, np.float32)[..., None], 3, axis=-1)


def show(rgb, settings=None, cd_m2_per_unit=None, **fields):
    """The picture in floats from 0 to 255, without the dither of eight bits."""
    radiance = Radiance(np.asarray(rgb, np.float32), cd_m2_per_unit=cd_m2_per_unit)
    return tone_map(radiance, settings or ToneSettings(**fields), np.uint16) / np.float32(257)


def luma(picture):
    return picture @ LUMINANCE


def shrink(image, factor):
    return cv2.resize(image, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)
