"""Refocusing, in the child. The last scene is kept at the size of its previews."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ...config.errors import InputError
from ...config.validation import validate
from ...pipeline.image import LayerMap, Radiance
from ...pipeline.io.read import read_scene
from ...pipeline.layers import shapes
from ...pipeline.layers.render import depth_picture, layer_colours, refocus
from ...pipeline.tonemap.operator import Statistics
from ...pipeline.tonemap.render import measure, tone_map
from ...pipeline.tonemap.settings import ToneSettings
from ...pipeline.tonemap.sheet import shrunk
from . import lenses
from .requests import Rendering
from .views import Layer, Scene

_QUALITY = 92


@dataclass(frozen=True)
class _Loaded:
    radiance: Radiance
    layers: LayerMap
    """With blurs in the pixels of `radiance`."""
    description: Scene


def described(path: Path, sha256: str) -> Scene:
    return _kept(path, sha256, Rendering().size).description


def layer_at(path: Path, sha256: str, x: float, y: float) -> Layer:
    """`x` and `y` are shares of the width and height."""
    loaded = _kept(path, sha256, Rendering().size)
    height, width = loaded.layers.labels.shape
    label = loaded.layers.labels[min(int(y * height), height - 1), min(int(x * width), width - 1)]
    return loaded.description.layers[int(label)]


def rendered(path: Path, sha256: str, tones: Mapping[str, Any], asked: Rendering) -> bytes:
    """A JPEG. `tones` are the bracket's own."""
    loaded = _kept(path, sha256, asked.size) if asked.size else _load(path, sha256, 0)
    scene, layers = loaded.radiance, loaded.layers
    if asked.show == "depth":
        picture = depth_picture(scene.rgb, layers, key=False)
    else:
        tone = validate(ToneSettings, tones, "recipe.tonemap")
        tone = tone.model_copy(update={"exposure_ev": tone.exposure_ev + asked.exposure_ev})
        # Pictures are toned by the sharp scene, so that a change of focus leaves their tones alone.
        statistics: Statistics = measure(scene, tone)
        if asked.show == "refocused":
            scene = replace(scene, rgb=_refocused(loaded, asked))
        picture = tone_map(scene, tone, np.uint8, statistics)
    options = (cv2.IMWRITE_JPEG_QUALITY, _QUALITY)
    return cv2.imencode(".jpg", picture[:, :, ::-1], options)[1].tobytes()


def _refocused(loaded: _Loaded, asked: Rendering) -> Any:
    rgb, layers = loaded.radiance.rgb, loaded.layers
    if (asked.layer or 1) > len(layers.blurs_px):
        raise InputError(f"layer: they run from 1 (far) to {len(layers.blurs_px)} (near)")
    lens = lenses.path_of(asked.lens) if asked.lens else None
    shape = shapes.chosen(asked.shape or layers.kernel, lens, rgb.shape)
    focus_px = layers.blurs_px[asked.layer - 1] if asked.layer else 0.0
    return refocus(rgb, layers, shape, focus_px, asked.f_number or layers.f_number)


def _load(path: Path, _sha256: str, size_px: int) -> _Loaded:
    """The sum sets a scene that was processed again apart from the one that is kept."""
    scene, layers = read_scene(path)
    height, width = layers.labels.shape
    counts = np.bincount(layers.labels[::3, ::3].ravel(), minlength=len(layers.blurs_px))
    rows = zip(layers.blurs_px, counts / counts.sum(), layer_colours(layers), strict=True)
    description = Scene(
        bracket=path.parent.name,
        width=width,
        height=height,
        f_number=layers.f_number,
        layers=[
            Layer(number=number, blur_px=blur_px, share=share, colour=f"#{rgb.tobytes().hex()}")
            for number, (blur_px, share, rgb) in enumerate(rows, 1)
        ],
    )
    if 0 < size_px < max(height, width):
        scene, scale = shrunk(replace(scene, layers=None), size_px), size_px / max(height, width)
        size = scene.rgb.shape[1::-1]
        labels = cv2.resize(layers.labels, size, interpolation=cv2.INTER_NEAREST_EXACT)
        blurs_px = tuple(blur_px * scale for blur_px in layers.blurs_px)
        layers = replace(layers, labels=np.asarray(labels, np.uint8), blurs_px=blurs_px)
    return _Loaded(scene, layers, description)


_kept = functools.lru_cache(maxsize=2)(_load)
