"""The whole pipeline on files. The command line and the daemon both call this."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..config.errors import InputError
from ..config.files import replacing
from .io.outputs import check_paths, parse_output
from .io.write import write_outputs
from .merge.bracket import Merged, merge_bracket
from .merge.loading import FrameSource
from .recipe import Recipe
from .report import Report
from .stopwatch import Progress, Stopwatch
from .tonemap.render import tone_map


def process(
    frames: Sequence[FrameSource],
    outputs: Sequence[str | os.PathLike[str]],
    recipe: Recipe | None = None,
    progress: Progress | None = None,
    *,
    ghost_mask: str | os.PathLike[str] | None = None,
) -> Report:
    """Merge frames and write every output, such as `out.exr` or `ultrahdr:out.jpg`, or none.

    `ghost_mask` names a PNG file to show where something moved.
    """
    recipe, stopwatch = recipe or Recipe(), Stopwatch(progress)
    targets = [parse_output(os.fspath(spec)) for spec in outputs]
    masks = [] if ghost_mask is None else [Path(ghost_mask)]
    if masks and masks[0].suffix.lower() != ".png":
        raise InputError(f"{ghost_mask}: the ghost mask is a PNG file; end its name in .png")
    inputs = [Path(frame) for frame in frames if isinstance(frame, str | os.PathLike)]
    check_paths([target.path for target in targets] + masks, [*inputs, *recipe.paths()])
    merged = merge_bracket(
        frames,
        recipe,
        keep_mosaic=any(target.needs_mosaic for target in targets),
        ghost_mask=bool(masks),
        stopwatch=stopwatch,
    )

    def picture(dtype: DTypeLike) -> NDArray[Any]:
        with stopwatch.stage("tonemap"):
            return _picture(merged, recipe, dtype)

    with stopwatch.stage("write"), ExitStack() as stack:
        if merged.ghost_mask is not None:
            (partial,) = stack.enter_context(replacing(masks))
            partial.write_bytes(cv2.imencode(".png", merged.ghost_mask)[1].tobytes())
        write_outputs(targets, merged.radiance, picture, recipe.output)
    timings_s = stopwatch.timings_s
    timings_s["write"] -= timings_s.get("tonemap", 0)
    return replace(merged.report, timings_s=timings_s)


def _picture(merged: Merged, recipe: Recipe, dtype: DTypeLike) -> NDArray[Any]:
    if merged.fused is None:
        return tone_map(merged.radiance, recipe.tonemap, dtype)
    return np.rint(merged.fused * np.iinfo(np.dtype(dtype).name).max).astype(dtype)
