"""OpenEXR."""

from pathlib import Path
from typing import BinaryIO

import numpy as np
import OpenEXR

from ..image import Radiance
from ..kernels import thread_count
from .contents import Contents, Source
from .half import to_half


def write(file: BinaryIO, source: Source) -> None:
    rgb = source.radiance.rgb
    half = to_half(rgb, 3)
    OpenEXR.set_global_thread_count(thread_count())
    header = {"compression": OpenEXR.PIZ_COMPRESSION, "type": OpenEXR.scanlineimage}
    if source.radiance.cd_m2_per_unit:
        header["whiteLuminance"] = float(source.radiance.cd_m2_per_unit)
    OpenEXR.File(header, {"RGB": np.ascontiguousarray(rgb) if half is None else half}).write(file)


def read(path: Path) -> Contents:
    with path.open("rb") as file:
        exr = OpenEXR.File(file, separate_channels=True)
    rgb = np.stack([exr.channels()[name].pixels for name in "RGB"], -1, dtype=np.float32)
    return Contents.of("OpenEXR", Radiance(rgb, cd_m2_per_unit=exr.header().get("whiteLuminance")))
