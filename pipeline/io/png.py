"""Tone-mapped PNG."""

import struct
import zlib
from typing import BinaryIO

import imagecodecs

from .contents import Source
from .exif import exif_block
from .icc import srgb_profile

_END_OF_IHDR = 33


def write(file: BinaryIO, source: Source, bits: int = 8) -> None:
    """Write the picture with its profile and EXIF."""
    picture = source.picture(bits)
    # Photographs hold few repeats to search for: runs alone are as small, and much faster.
    data = imagecodecs.png_encode(
        picture, strategy=imagecodecs.PNG.STRATEGY.RLE, filter=imagecodecs.PNG.FILTER.AVG
    )
    file.write(data[:_END_OF_IHDR])
    file.write(_chunk(b"iCCP", b"sRGB\0\0" + zlib.compress(srgb_profile())))
    file.write(_chunk(b"eXIf", exif_block(source.metadata, picture.shape[1], picture.shape[0])))
    file.write(memoryview(data)[_END_OF_IHDR:])


def write_16(file: BinaryIO, source: Source) -> None:
    """Write the picture at 16 bits."""
    write(file, source, 16)


def _chunk(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
