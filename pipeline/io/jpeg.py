"""Tone-mapped JPEG."""

import struct
from typing import BinaryIO

import imagecodecs

from .contents import Source
from .exif import exif_block
from .icc import srgb_profile


def write(file: BinaryIO, source: Source) -> None:
    picture = source.picture()
    data = imagecodecs.jpeg8_encode(picture, level=source.settings.quality, subsampling="444")
    exif = b"Exif\0\0" + exif_block(source.metadata, picture.shape[1], picture.shape[0])
    icc = b"ICC_PROFILE\0\1\1" + srgb_profile()
    file.write(data[:20])
    for marker, body in (0xE1, exif), (0xE2, icc):
        file.write(struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body)
    file.write(memoryview(data)[20:])
