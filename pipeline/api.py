"""The public functions. Their signatures are promised, so they show less than those they call."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..config.errors import InputError
from .image import Radiance
from .io.outputs import check_outputs, parse_output
from .io.read import read_radiance
from .io.settings import OutputSettings
from .io.write import write_outputs
from .merge.bracket import merge_bracket
from .process import process
from .recipe import Recipe
from .report import Report
from .tonemap import render
from .tonemap.settings import ToneSettings


def process_files(
    frames: Sequence[str | os.PathLike[str]],
    outputs: Sequence[str | os.PathLike[str]],
    recipe: Recipe | None = None,
) -> Report:
    """What `bracketd merge` does: merge the frames, and write all the outputs or none."""
    return process(frames, outputs, recipe)


def merge_frames(
    frames: Sequence[str | os.PathLike[str] | NDArray[Any]], recipe: Recipe | None = None
) -> tuple[Radiance, Report]:
    """Merge files, or arrays of (height, width[, channels]), given in any order.

    Arrays of uint8 or uint16 are taken as a camera's pictures, and floats as linear light.
    """
    merged = merge_bracket(frames, recipe or Recipe())
    return merged.radiance, merged.report


def tone_map(
    radiance: Radiance | NDArray[Any],
    settings: ToneSettings | None = None,
    *,
    bits: Literal[8, 16] = 8,
) -> NDArray[Any]:
    """The sRGB picture of linear RGB: (height, width, 3) of uint8 or uint16."""
    if bits not in (8, 16):
        raise InputError(f"a picture has 8 or 16 bits, not {bits}")
    return render.tone_map(_as_radiance(radiance), settings or ToneSettings(), f"uint{bits}")


def read_image(path: str | os.PathLike[str]) -> Radiance:
    """Read a radiance file, a RAW file or a picture as linear RGB."""
    return read_radiance(Path(path))


def write_image(
    output: str | os.PathLike[str],
    radiance: Radiance | NDArray[Any],
    *,
    tonemap: ToneSettings | None = None,
    settings: OutputSettings | None = None,
) -> None:
    """Write a file such as `out.exr` or `ultrahdr:out.jpg`, tone-mapping if its format needs it."""
    targets, source = [parse_output(os.fspath(output))], _as_radiance(radiance)
    check_outputs(targets)
    tones = tonemap or ToneSettings()
    write_outputs(
        targets,
        source,
        lambda dtype: render.tone_map(source, tones, dtype),
        settings or OutputSettings(),
    )


def _as_radiance(image: Radiance | NDArray[Any]) -> Radiance:
    radiance = image if isinstance(image, Radiance) else Radiance(np.asarray(image))
    if radiance.rgb.ndim != 3 or radiance.rgb.shape[2] != 3 or radiance.rgb.size == 0:
        raise InputError(f"radiance has the shape (height, width, 3), not {radiance.rgb.shape}")
    return replace(radiance, rgb=np.require(radiance.rgb, np.float32, ("C", "W")))
