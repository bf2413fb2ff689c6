"""Metadata as EXIF tags."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from ..image import Metadata
from . import ifd

SOFTWARE = "bracketd"
USER_COMMENT = 37510
_MAX_TEXT_CHARACTERS = 1000
"""Keeps the whole block within one JPEG segment."""
_GPS_BYTE_TAGS = {0, 5}
_GPS_SHORT_TAGS = {30}


def exif_block(
    metadata: Metadata, width: int, height: int, comment: str = "", *, srgb: bool = True
) -> bytes:
    """The EXIF of an upright picture, as JPEG, PNG and AVIF files embed it."""
    required = {
        0x9101: ifd.undefined(b"\1\2\3\0"),  # ComponentsConfiguration
        0xA002: ifd.longs(width),
        0xA003: ifd.longs(height),
    }
    if comment:
        required[USER_COMMENT] = ifd.undefined(b"ASCII\0\0\0" + comment.encode("ascii"))
    tags = exif_tags(metadata, required, srgb=srgb) | {531: ifd.shorts(1)}  # YCbCrPositioning
    return ifd.header() + ifd.pack(tags)


def exif_tags(
    metadata: Metadata, more_exif: ifd.Directory | None = None, *, srgb: bool = False
) -> dict[int, ifd.Field | ifd.Directory]:
    """The tags that describe an upright photograph in the first directory of a TIFF structure."""
    required = {
        0x9000: ifd.undefined(b"0232"),  # ExifVersion
        0xA000: ifd.undefined(b"0100"),  # FlashpixVersion
        0xA001: ifd.shorts(1 if srgb else 0xFFFF),  # ColorSpace
    }
    tags: dict[int, ifd.Field | ifd.Directory] = {
        274: ifd.shorts(1),  # Orientation
        282: ifd.rationals(300),  # XResolution
        283: ifd.rationals(300),  # YResolution
        296: ifd.shorts(2),  # ResolutionUnit: inch
        305: ifd.text(SOFTWARE),
        34665: {**required, **_exposure_tags(metadata), **(more_exif or {})},
    }
    tags |= _texts(
        {271: metadata.make, 272: metadata.model, 315: metadata.artist, 33432: metadata.copyright}
    )
    if gps := _gps_tags(metadata.gps):
        tags[34853] = gps
    return tags


def _exposure_tags(metadata: Metadata) -> dict[int, ifd.Field]:
    numbers = {33434: metadata.shutter_s, 33437: metadata.f_number, 37386: metadata.focal_length_mm}
    tags = {tag: ifd.rationals(n) for tag, n in numbers.items() if n and math.isfinite(n)}
    if metadata.iso and 0 < metadata.iso < 2**32:
        tags[34855] = ifd.shorts(min(round(metadata.iso), 65535))
        if metadata.iso > 65535:
            tags[34864] = ifd.shorts(2)  # SensitivityType: the next tag
            tags[34866] = ifd.longs(round(metadata.iso))
    return tags | _texts({42036: metadata.lens} | _time_texts(metadata.taken_at))


def _time_texts(taken_at: datetime | None) -> dict[int, str | None]:
    if taken_at is None:
        return {}
    zone = f"{taken_at:%z}"
    return {
        36867: f"{taken_at:%Y:%m:%d %H:%M:%S}",
        36881: zone and f"{zone[:3]}:{zone[3:5]}",
        37521: f"{taken_at:%f}".rstrip("0"),
    }


def _texts(values: Mapping[int, str | None]) -> dict[int, ifd.Field]:
    return {tag: ifd.text(text[:_MAX_TEXT_CHARACTERS]) for tag, text in values.items() if text}


def _gps_tags(gps: Mapping[int, Any]) -> dict[int, ifd.Field]:
    tags = {}
    for tag, value in gps.items():
        try:
            field = _gps_field(tag, value)
        except (TypeError, ValueError, ZeroDivisionError):
            continue  # Receivers without a fix write 0/0.
        if 0 <= tag < 32 and 0 < len(field.data) <= 256:
            tags[tag] = field
    return {0: ifd.octets(2, 3, 0, 0)} | tags if tags else {}


def _gps_field(tag: int, value: Any) -> ifd.Field:
    if isinstance(value, str):
        return ifd.text(value)
    if isinstance(value, bytes):
        return ifd.octets(*value) if tag in _GPS_BYTE_TAGS else ifd.undefined(value)
    numbers = [float(item) for item in (value if isinstance(value, tuple | list) else [value])]
    if not all(map(math.isfinite, numbers)):
        raise ValueError("not a number")
    if tag in _GPS_BYTE_TAGS:
        return ifd.octets(*map(int, numbers))
    if tag in _GPS_SHORT_TAGS:
        return ifd.shorts(*(int(number != 0) for number in numbers))
    return ifd.rationals(*numbers)
