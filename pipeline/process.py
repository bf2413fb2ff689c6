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
from .colour import linear_to_srgb
from .image import Floats, Radiance
from .io.outputs import Output, check_paths, parse_output
from .io.settings import OutputSettings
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
    depth_map: str | os.PathLike[str] | None = None,
    keep_tones: bool = False,
) -> Report:
    """Merge frames and write every output, such as `out.exr` or `ultrahdr:out.jpg`, or none.

    `ghost_mask` names a PNG file to show where something moved, and `depth_map` a file for the
    distances that a lens was deblurred at. With `keep_tones`, a lone picture is not tone-mapped.
    """
    recipe, stopwatch = recipe or Recipe(), Stopwatch(progress)
    targets = [parse_output(os.fspath(spec)) for spec in outputs]
    masks = [] if ghost_mask is None else [Path(ghost_mask)]
    if masks and masks[0].suffix.lower() != ".png":
        raise InputError(f"{ghost_mask}: the ghost mask is a PNG file; end its name in .png")
    inputs = [Path(frame) for frame in frames if isinstance(frame, str | os.PathLike)]
    depths = _depth_outputs(depth_map, targets, recipe)
    check_paths([target.path for target in targets + depths] + masks, [*inputs, *recipe.paths()])
    merged = merge_bracket(
        frames,
        recipe,
        keep_mosaic=any(target.needs_mosaic for target in targets),
        ghost_mask=bool(masks),
        stopwatch=stopwatch,
    )

    def picture(dtype: DTypeLike) -> NDArray[Any]:
        with stopwatch.stage("tonemap"):
            if keep_tones and merged.from_one_picture:
                return _as_codes(linear_to_srgb(merged.radiance.rgb), dtype)
            return _picture(merged, recipe, dtype)

    with stopwatch.stage("write"), ExitStack() as stack:
        if merged.ghost_mask is not None:
            (partial,) = stack.enter_context(replacing(masks))
            partial.write_bytes(cv2.imencode(".png", merged.ghost_mask)[1].tobytes())
        for depth in depths:
            (partial,) = stack.enter_context(replacing([depth.path]))
            _write_depth(replace(depth, path=partial), merged)
        write_outputs(targets, merged.radiance, picture, recipe.output)
    timings_s = stopwatch.timings_s
    timings_s["write"] -= timings_s.get("tonemap", 0)
    report = replace(merged.report, timings_s=timings_s)
    if depths and report.deblur:
        report = replace(report, deblur=replace(report.deblur, depth_map=str(depths[0].path)))
    return report


def _depth_outputs(
    spec: str | os.PathLike[str] | None, targets: Sequence[Output], recipe: Recipe
) -> list[Output]:
    """The depth map, if one is due. Distances found by region go beside the first output."""
    settings = recipe.deblurring
    if spec is None and settings and settings.per_region and targets:
        spec = targets[0].path.with_name(f"{targets[0].path.stem}-depth.exr")
    if spec is None:
        return []
    if settings is None or settings.lens is None:
        raise InputError(f"{spec}: a depth map comes from a lens's blur; give a lens")
    output = parse_output(os.fspath(spec))
    if output.needs_picture:
        raise InputError(f"{spec}: a depth map holds metres as floats; use .exr, .tif or .pfm")
    return [output]


def _write_depth(output: Output, merged: Merged) -> None:
    assert merged.distance_m is not None
    size = merged.report.width, merged.report.height
    cells = np.dstack([merged.distance_m] * 3)
    metres = np.asarray(cv2.resize(cells, size, interpolation=cv2.INTER_NEAREST_EXACT), np.float32)
    write_outputs([output], Radiance(metres), lambda _: metres, OutputSettings())


def _picture(merged: Merged, recipe: Recipe, dtype: DTypeLike) -> NDArray[Any]:
    if merged.fused is None:
        return tone_map(merged.radiance, recipe.tonemap, dtype)
    return _as_codes(merged.fused, dtype)


def _as_codes(levels: Floats, dtype: DTypeLike) -> NDArray[Any]:
    return np.rint(levels * np.iinfo(np.dtype(dtype).name).max).astype(dtype)
