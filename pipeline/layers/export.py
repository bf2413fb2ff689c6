"""Renders a scene at one or more focuses and writes the files."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...config.files import replacing
from ..image import LayerMap, Radiance
from ..io.outputs import Output
from ..io.settings import OutputSettings
from ..io.write import write_outputs
from ..stopwatch import Progress, Stopwatch
from ..tonemap.render import measure, tone_map
from ..tonemap.settings import ToneSettings
from .render import depth_picture, refocus
from .shapes import Shape


def export(
    scene: Radiance,
    layers: LayerMap,
    renderings: Sequence[tuple[float, Sequence[Output]]],
    *,
    shape: Shape,
    f_number: float,
    tone: ToneSettings,
    writing: OutputSettings,
    depth_map: Path | None = None,
    progress: Progress | None = None,
) -> None:
    """Write each (focus, outputs), and the depth map: all of them, or none."""
    # Pictures are toned by the sharp scene, so that a change of focus leaves their tones alone.
    statistics = cache(lambda: measure(scene, tone))
    metadata, gain = replace(scene.metadata, f_number=f_number), 2**tone.exposure_ev

    def write(focus_px: float, outputs: Sequence[Output]) -> None:
        rgb = refocus(scene.rgb, layers, shape, focus_px, f_number)
        rendered = exposed = replace(scene, rgb=rgb, metadata=metadata)
        if gain != 1:
            unit = scene.cd_m2_per_unit and scene.cd_m2_per_unit / gain
            exposed = replace(rendered, rgb=rgb * np.float32(gain), cd_m2_per_unit=unit)

        def picture(dtype: DTypeLike) -> NDArray[Any]:
            return tone_map(rendered, tone, dtype, statistics())

        write_outputs(outputs, exposed, picture, writing)

    paths = [output.path for _, outputs in renderings for output in outputs]
    tell = Stopwatch(progress).bar("refocus")
    with replacing(paths + ([depth_map] if depth_map else [])) as partials:
        unused = iter(partials)
        for done, (focus_px, outputs) in enumerate(renderings):
            tell(done / len(renderings))
            if outputs:
                write(focus_px, [replace(output, path=next(unused)) for output in outputs])
        if depth_map:
            bgr = depth_picture(scene.rgb, layers)[:, :, ::-1]
            next(unused).write_bytes(cv2.imencode(".png", bgr)[1].tobytes())
