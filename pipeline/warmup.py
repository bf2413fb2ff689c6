"""Compiles kernels ahead of their first use, by running each stage on a tiny picture."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from .align import resample
from .api import read_image, write_image
from .decode.frame import Frame
from .image import Floats, Metadata, Radiance, SensorColour
from .io.formats import FORMATS
from .io.half import to_half
from .merge.bracket import merge_bracket
from .recipe import Recipe
from .tonemap.render import tone_map
from .tonemap.settings import ToneSettings, variants


def warm_up() -> None:
    """The default path, for RAW and JPEG. Seconds the first time, then a moment."""
    pictures = [np.repeat(_scene() * top, 3, axis=2).astype(np.uint8) for top in (250, 500, 1000)]
    merge_bracket(pictures, Recipe())
    radiance = _radiance(Recipe())
    resample.warp(np.zeros((1, 16, 16), np.float32), np.eye(3), (4, 4))
    tone_map(radiance, ToneSettings())
    to_half(radiance.rgb, 3)


def _scene() -> Floats:
    return np.random.default_rng(0).uniform(0, 0.2, (96, 96, 1)).astype(np.float32)


def _mosaic(light: Floats) -> Frame:
    return Frame(
        name="",
        codes=light.astype(np.uint16),
        white=4095,
        linear=True,
        pattern=np.array([[0, 1], [1, 2]], np.uint8),
        colour=SensorColour(white_balance=np.ones(3), to_rgb=np.eye(3)),
    )


def _radiance(recipe: Recipe) -> Radiance:
    frames = [_mosaic(_scene() * top) for top in (1000, 2000, 4000)]
    return merge_bracket(frames, recipe, keep_mosaic=True).radiance


def _tone_mappers() -> None:
    radiance = _radiance(Recipe())
    for settings in variants(ToneSettings()).values():
        for dtype in (np.uint8, np.uint16):
            tone_map(radiance, settings, dtype)


def _formats() -> None:
    radiance = _radiance(Recipe())
    with tempfile.TemporaryDirectory() as folder:
        for name, entry in FORMATS.items():
            path = Path(folder, name + entry.suffixes[0])
            write_image(f"{name}:{path}", radiance)
            read_image(path)


def _deblurring() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_image(psf := Path(folder, "psf.pfm"), np.ones((3, 3, 3), np.float32))
        for method in ("sparse", "richardson-lucy"):
            _radiance(Recipe.model_validate({"deblur": {"psf": psf, "method": method}}))


def _layers() -> None:
    sharp = np.kron(_scene()[:24, :24], np.full((4, 4, 1), 4000, np.float32))
    soft = sharp.copy()
    soft[:48, :, 0] = cv2.blur(sharp[:48], (7, 7))
    frames = [
        replace(_mosaic(light), metadata=Metadata(shutter_s=f_number**2, f_number=f_number))
        for light, f_number in ((sharp, 8.0), (soft, 2.0))
    ]
    merge_bracket(frames, Recipe.model_validate({"layers": {}}))


OTHERS: dict[str, Callable[[], None]] = {
    "tone mappers": _tone_mappers,
    "formats": _formats,
    "deblurring": _deblurring,
    "layers": _layers,
}
