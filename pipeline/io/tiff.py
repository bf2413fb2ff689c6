"""RGB TIFF: float radiance, or a tone-mapped picture of 8 or 16 bits."""

from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL.ExifTags import Base

from ..decode.exif import positive
from ..decode.pictures import decode_tiff
from ..image import Radiance
from . import ifd
from . import tiff_layout as layout
from .contents import Contents, Picture, Source
from .exif import exif_tags
from .icc import linear_profile, srgb_profile
from .pictures import frame_light
from .pixels import encode_bands

_RGB = 2
_STRIP_ROWS = 16
_DIFFERENCES = 2


def write(file: BinaryIO, source: Source) -> None:
    """Write float32 uncompressed: noise fills the low bits, so deflate is slow and saves little."""
    rgb = np.ascontiguousarray(source.radiance.rgb, "<f4")
    tags = {
        **_common_tags(source, srgb=False),
        **layout.sample_tags(rgb.shape, 32, layout.FLOAT, _RGB, layout.UNCOMPRESSED),
        **layout.luminance_tag(source.radiance.cd_m2_per_unit),
    }
    strips = [
        rgb[top : top + _STRIP_ROWS].data.cast("B") for top in range(0, len(rgb), _STRIP_ROWS)
    ]
    layout.write_tiff(file, tags, strips)


def write_8(file: BinaryIO, source: Source) -> None:
    """Write the picture at 8 bits."""
    _write_picture(file, source, 8)


def write_16(file: BinaryIO, source: Source) -> None:
    """Write the picture at 16 bits."""
    _write_picture(file, source, 16)


def recognise(path: Path) -> bool:
    """Whether this is a TIFF of floats, and not a DNG."""
    first = next(layout.directories(path), {})
    return layout.holds_floats(first) and Base.DNGVersion not in first


def read(path: Path) -> Contents:
    """Read grey or RGB floats as linear light, in the primaries of the file's profile."""
    tags = next(layout.directories(path))
    layout.check_layout(path, tags)
    frame = decode_tiff(str(path), path.read_bytes())
    cd_m2 = positive(tags.get(layout.STO_NITS))
    radiance = Radiance(frame_light(frame), cd_m2_per_unit=cd_m2, metadata=frame.metadata)
    return Contents.of("TIFF, float", radiance)


def _write_picture(file: BinaryIO, source: Source, bits: int) -> None:
    picture = source.picture(bits)
    tags = {
        **_common_tags(source, srgb=True),
        **layout.sample_tags(picture.shape, bits, layout.UNSIGNED, _RGB, layout.DEFLATE),
        Base.Predictor: ifd.shorts(_DIFFERENCES),
    }
    layout.write_tiff(file, tags, encode_bands(_deflate, picture, _STRIP_ROWS))


def _deflate(strip: Picture) -> bytes:
    differences = strip.astype(strip.dtype.newbyteorder("<"))
    differences[:, 1:] -= strip[:, :-1]
    return bytes(imagecodecs.deflate_encode(differences.tobytes(), level=1))


def _common_tags(source: Source, *, srgb: bool) -> ifd.Directory:
    return {
        **exif_tags(source.metadata, srgb=srgb),
        Base.RowsPerStrip: ifd.longs(_STRIP_ROWS),
        Base.InterColorProfile: ifd.undefined(srgb_profile() if srgb else linear_profile()),
    }
