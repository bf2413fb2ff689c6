"""The whole pipeline on files. The command line and the daemon both call this."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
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
from .tonemap.operator import Statistics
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
    files = checked_files(frames, outputs, recipe, ghost_mask, depth_map)
    merged = merge_bracket(
        frames,
        recipe,
        keep_mosaic=files.need_mosaic,
        ghost_mask=bool(files.masks),
        stopwatch=stopwatch,
    )
    if keep_tones and merged.from_one_picture:
        merged = replace(merged, fused=linear_to_srgb(merged.radiance.rgb))
    return write_merged(merged, files, recipe, stopwatch)


@dataclass(frozen=True)
class Files:
    """All that a bracket is to become."""

    targets: list[Output]
    masks: list[Path]
    depths: list[Output]

    @property
    def need_mosaic(self) -> bool:
        return any(target.needs_mosaic for target in self.targets)


def checked_files(
    frames: Sequence[FrameSource],
    outputs: Sequence[str | os.PathLike[str]],
    recipe: Recipe,
    ghost_mask: str | os.PathLike[str] | None = None,
    depth_map: str | os.PathLike[str] | None = None,
) -> Files:
    """Refuse names that cannot be written, before any work is done."""
    targets = [parse_output(os.fspath(spec)) for spec in outputs]
    masks = [] if ghost_mask is None else [Path(ghost_mask)]
    if masks and masks[0].suffix.lower() != ".png":
        raise InputError(f"{ghost_mask}: the ghost mask is a PNG file; end its name in .png")
    inputs = [Path(frame) for frame in frames if isinstance(frame, str | os.PathLike)]
    depths = _depth_outputs(depth_map, targets, recipe)
    check_paths([target.path for target in targets + depths] + masks, [*inputs, *recipe.paths()])
    return Files(targets, masks, depths)


def write_merged(
    merged: Merged,
    files: Files,
    recipe: Recipe,
    stopwatch: Stopwatch,
    statistics: Statistics | None = None,
) -> Report:
    """Tone-map, with the picture's own statistics unless given others, and write all or nothing."""

    def picture(dtype: DTypeLike) -> NDArray[Any]:
        with stopwatch.stage("tonemap"):
            if merged.fused is None:
                return tone_map(merged.radiance, recipe.tonemap, dtype, statistics)
            return _as_codes(merged.fused, dtype)

    with stopwatch.stage("write"), ExitStack() as stack:
        if merged.ghost_mask is not None:
            (partial,) = stack.enter_context(replacing(files.masks))
            partial.write_bytes(cv2.imencode(".png", merged.ghost_mask)[1].tobytes())
        for depth in files.depths:
            (partial,) = stack.enter_context(replacing([depth.path]))
            _write_depth(replace(depth, path=partial), merged)
        write_outputs(files.targets, merged.radiance, picture, recipe.output)
    timings_s = stopwatch.timings_s
    timings_s["write"] -= timings_s.get("tonemap", 0)
    report = replace(merged.report, timings_s=timings_s)
    if files.depths and report.deblur:
        deblur = replace(report.deblur, depth_map=str(files.depths[0].path))
        report = replace(report, deblur=deblur)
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


def _as_codes(levels: Floats, dtype: DTypeLike) -> NDArray[Any]:
    return np.rint(levels * np.iinfo(np.dtype(dtype).name).max).astype(dtype)
