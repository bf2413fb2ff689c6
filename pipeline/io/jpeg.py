"""Tone-mapped JPEG, and the JPEG layers of the formats that are built on it."""

import io
import struct
from typing import BinaryIO

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from ...config.errors import InputError
from ..image import Metadata
from . import segments as jfif
from .contents import Picture, Source
from .exif import exif_block
from .icc import srgb_profile
from .pixels import encode_bands

_MAX_SIDE = 65500
_BLOCK = 8
_BAND_ROWS = 64
"""At the greatest width, a band's blocks still fit the 16 bits of a restart interval."""


def write(file: BinaryIO, source: Source) -> None:
    """Write the picture with its profile and EXIF."""
    picture = source.picture()
    bare = encode(picture, source.settings.quality)
    file.write(jfif.with_segments(bare, exif_segment(source.metadata, picture) + icc_segment()))


def encode(picture: Picture, quality: int) -> bytes:
    """A baseline JPEG with full-size chroma.

    Bands are coded on all cores with the standard tables, then joined by restart markers, which
    also keep a flipped bit from spoiling the rest of the picture.
    """
    height, width = picture.shape[:2]
    if max(height, width) > _MAX_SIDE:
        raise InputError(f"a JPEG has at most {_MAX_SIDE} pixels a side; write .png or .exr")

    def encode_band(band: Picture) -> bytes:
        return bytes(imagecodecs.jpeg8_encode(band, quality, subsampling="444", optimize=False))

    bands = encode_bands(encode_band, picture, _BAND_ROWS)
    parts: list[bytes | memoryview] = [jfif.START]
    for marker, _, body in (header := list(jfif.segments(bands[0]))):
        if marker == jfif.FRAME:
            body = body[:1] + struct.pack(">H", height) + body[3:]
        if marker == jfif.SCAN:
            blocks = -(-width // _BLOCK) * (_BAND_ROWS // _BLOCK)
            parts.append(jfif.segment(jfif.RESTART_INTERVAL, struct.pack(">H", blocks)))
        parts.append(jfif.segment(marker, body))
    for index, band in enumerate(bands):
        parts += memoryview(band)[header[-1].end : -len(jfif.END)], bytes([0xFF, 0xD0 + index % 8])
    parts[-1] = jfif.END
    return b"".join(parts)


def encode_evenly(
    codes: NDArray[np.uint8], mode: str, luma_step: float, chroma_step: float
) -> bytes:
    """Code data that is not for the eye, with one quantiser step at all frequencies.

    That gives the least squared error for its size. `mode` is "RGB", or "YCbCr" to store the
    planes as they are.
    """
    from PIL import Image

    tables = [[int(np.clip(round(step), 1, 255))] * 64 for step in (luma_step, chroma_step)]
    image = Image.frombuffer(mode, codes.shape[1::-1], codes, "raw", mode, 0, 1)
    encoded = io.BytesIO()
    image.save(encoded, "JPEG", qtables=tables, subsampling=0)
    return encoded.getvalue()


def exif_segment(metadata: Metadata, picture: Picture, comment: str = "") -> bytes:
    """The EXIF segment of an upright picture."""
    block = exif_block(metadata, picture.shape[1], picture.shape[0], comment)
    return jfif.segment(jfif.APP1, b"Exif\0\0" + block)


def icc_segment() -> bytes:
    """The sRGB profile, as part 1 of 1."""
    return jfif.segment(jfif.APP2, b"ICC_PROFILE\0\1\1" + srgb_profile())
