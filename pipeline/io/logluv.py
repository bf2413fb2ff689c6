"""LogLuv TIFF (Ward Larson 1998): 16 bits of log luminance and 8 bits each of CIE u′ and v′."""

from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL.ExifTags import Base

from ..colour import REC709_TO_XYZ, XYZ_TO_REC709
from ..decode import exif
from ..image import Floats, Radiance
from . import ifd
from . import tiff_layout as layout
from .contents import Contents, DamagedError, Source
from .exif import exif_tags
from .pixels import encode_bands, finite, transform, upright
from .runs import encode_rows

_LOG_L, _LOG_LUV = 32844, 32845
_SGI_LOG = 34676
_STRIP_ROWS = 16
_STEPS_PER_UV = 410
_RUN_OFFSET = 126
_WHITE_UV = (0.1978, 0.4683)


def write(file: BinaryIO, source: Source) -> None:
    """Write the 32-bit form, whose steps are 0.27 % in luminance."""
    rgb = source.radiance.rgb
    tags = {
        **exif_tags(source.metadata),
        **layout.sample_tags(rgb.shape, 16, layout.SIGNED, _LOG_LUV, _SGI_LOG),
        **layout.luminance_tag(source.radiance.cd_m2_per_unit),
        Base.RowsPerStrip: ifd.longs(_STRIP_ROWS),
    }
    layout.write_tiff(file, tags, encode_bands(_encode_strip, rgb, _STRIP_ROWS))


def recognise(path: Path) -> bool:
    """Whether this TIFF holds log luminance."""
    first = next(layout.directories(path), {})
    return first.get(Base.PhotometricInterpretation) in (_LOG_L, _LOG_LUV)


def read(path: Path) -> Contents:
    """Read the 32-bit, 24-bit or grey form, through libtiff."""
    data = path.read_bytes()
    tags = exif.read_tags(data)
    layout.check_layout(path, tags)
    if tags.get(Base.SamplesPerPixel, 1) not in (1, 3):
        raise DamagedError("it has neither one nor three channels")
    decoded = np.asarray(imagecodecs.tiff_decode(data, verbose=0))
    if decoded.dtype != np.float32:
        raise DamagedError("its compression is not LogLuv's")
    decoded = decoded.reshape(tags[Base.ImageLength], tags[Base.ImageWidth], -1)
    rgb = np.repeat(decoded, 3, 2) if decoded.shape[2] == 1 else transform(decoded, XYZ_TO_REC709)
    radiance = Radiance(
        upright(rgb, exif.orientation_from(tags)),
        cd_m2_per_unit=exif.positive(tags.get(layout.STO_NITS)),
        metadata=exif.metadata_from(tags),
    )
    return Contents.of("TIFF, LogLuv", radiance)


def _encode_strip(rgb: Floats) -> bytes:
    x, y, z = np.moveaxis(transform(finite(rgb), REC709_TO_XYZ), 2, 0)
    total = x + 15 * y + 3 * z
    with np.errstate(all="ignore"):
        # The format has a sign bit, but libtiff reads negative luminance as black.
        level = np.clip(256 * (np.log2(np.maximum(y, 0)) + 64), 0, 2**15 - 1).astype(np.uint16)
        coloured = (level > 0) & (total > 0)
        u = np.where(coloured, 4 * x / total, np.float32(_WHITE_UV[0]))
        v = np.where(coloured, 9 * y / total, np.float32(_WHITE_UV[1]))
    pixels = np.empty((*y.shape, 4), np.uint8)
    pixels[..., 0] = level >> 8
    pixels[..., 1] = level & 255
    pixels[..., 2] = np.clip(u * _STEPS_PER_UV, 0, 255)
    pixels[..., 3] = np.clip(v * _STEPS_PER_UV, 0, 255)
    return encode_rows(pixels, _RUN_OFFSET)
