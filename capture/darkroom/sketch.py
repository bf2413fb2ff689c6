"""A bracket's radiance in a fraction of the time: the usual merge, on binned frames."""

import math
from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from ...pipeline.decode.frame import Frame
from ...pipeline.image import Radiance, SensorColour
from ...pipeline.merge.bracket import merge_bracket
from ...pipeline.merge.preview import least_factor, make_preview
from ...pipeline.recipe import Recipe
from ...pipeline.tonemap.planes import fitted
from ...pipeline.tonemap.render import tone_map

SKETCH_PX = 800
# The keys of a recipe that mean the same at any size, and need no further file.
_KEPT = ("times", "reference", "align", "crop", "response", "weights", "profile")
_BLACK, _SPAN = 2048, 60000
_LOWEST_CLIP = 0.55


def reduced(frame: Frame) -> Frame:
    """The frame at about SKETCH_PX, in full colour."""
    if max(frame.shape) <= SKETCH_PX:
        return frame
    if not frame.linear or frame.codes.dtype.kind == "f":
        size = fitted(frame.shape, SKETCH_PX)[::-1]
        codes = np.atleast_3d(cv2.resize(frame.codes, size, interpolation=cv2.INTER_AREA))
        return replace(frame, codes=np.ascontiguousarray(codes), coverage=None)
    cell = least_factor(frame)
    binned = make_preview(frame, cell * math.ceil(max(frame.shape) / SKETCH_PX / cell))
    # A block with one clipped sample must count as clipped, or its low mean would be believed.
    top = max(float(binned.peak.max()), _LOWEST_CLIP)
    levels = np.where(binned.peak >= 0.98 * top, binned.peak, binned.mean)
    return replace(
        frame,
        codes=np.clip(levels * _SPAN + (_BLACK + 0.5), 0, 65535).astype(np.uint16),
        black=np.full((1, 1, 1), _BLACK, np.float32),
        white=float(_BLACK + _SPAN),
        pattern=None,
        coverage=None,
    )


def sketched(frames: Sequence[Frame], recipe: Recipe) -> Radiance:
    """Align and merge reduced frames at their tagged exposures. The rest waits for the result."""
    kept = {key: getattr(recipe, key) for key in _KEPT}
    if recipe.times and len(recipe.times) != len(frames):
        kept["times"] = None
    plain = Recipe(use_calibration=False, refine_exposures=False, deghost="off", **kept)
    return merge_bracket(frames, plain).radiance


def warm_up() -> None:
    """Load the kernels that a sketch uses, so that the first does not wait for them."""
    scene = np.random.default_rng(0).uniform(0, 0.2, (128, SKETCH_PX + 2, 1))
    mosaic = Frame(
        name="",
        codes=scene,
        white=4095,
        linear=True,
        pattern=np.array([[0, 1], [1, 2]], np.uint8),
        colour=SensorColour(white_balance=np.ones(3), to_rgb=np.eye(3)),
    )
    frames = [replace(mosaic, codes=(scene * top).astype(np.uint16)) for top in (1000, 2000, 4000)]
    tone_map(sketched([reduced(frame) for frame in frames], Recipe()), Recipe().tonemap)
