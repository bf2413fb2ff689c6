"""What a file's header says, without decoding it. The content decides, never the suffix."""

import io
import os
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Literal

from PIL.ExifTags import Base

from ...config.errors import InputError
from ..image import Metadata
from ..io.segments import APP1, SCAN, segments
from . import exif
from .directories import chosen_tags, cr3_parts, is_cr3

Kind = Literal["raw", "tiff", "png", "jpeg"]

_PANASONIC_ISO, _PANASONIC_PREVIEW = 0x17, 0x2E
_WANTED = {
    *(Base.ExposureTime, Base.ShutterSpeedValue, Base.FNumber, Base.ApertureValue),
    *(Base.ISOSpeedRatings, Base.RecommendedExposureIndex, Base.ISOSpeed, Base.FocalLength),
    *(Base.StandardOutputSensitivity, Base.ExposureBiasValue, Base.ExposureMode, Base.Software),
    *(Base.DateTimeOriginal, Base.DateTime, Base.SubsecTimeOriginal, Base.OffsetTimeOriginal),
    *(Base.Make, Base.Model, Base.BodySerialNumber, Base.CameraSerialNumber, Base.DNGVersion),
    *(Base.PhotometricInterpretation, Base.SubIFDs, _PANASONIC_ISO, _PANASONIC_PREVIEW),
}
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_OLYMPUS_AND_PANASONIC = (b"IIRO", b"IIRS", b"MMOR", b"IIU\0")
_VIEWABLE = (1, 2, 3, 6)
_RAF_PREVIEW_AT = 84
_LEAST_RAW_BYTES = 20_000
_MAX_CHUNKS = 256


@dataclass(frozen=True, kw_only=True)
class Header:
    """A frame's kind, and the tags by which it is sorted into a bracket."""

    kind: Kind
    metadata: Metadata
    serial: str | None = None
    bias_ev: float | None = None
    mode: int | None = None
    """EXIF's ExposureMode: 0 metered, 1 manual, 2 bracketed by the camera."""
    software: str | None = None


def read_header(path: Path) -> Header | None:
    """Read a few kilobytes of a frame. None for any other file; InputError for a damaged one."""
    with path.open("rb") as file:
        found = _kind_and_tags(file, path)
        size = file.seek(0, os.SEEK_END)
    if found is None:
        return _from_libraw(path) if size >= _LEAST_RAW_BYTES else None
    kind, tags = found
    bias, mode = tags.get(Base.ExposureBiasValue), tags.get(Base.ExposureMode)
    return Header(
        kind=kind,
        metadata=exif.metadata_from(tags),
        serial=exif.text(tags.get(Base.BodySerialNumber) or tags.get(Base.CameraSerialNumber)),
        bias_ev=bias if isinstance(bias, int | float) else None,
        mode=mode if isinstance(mode, int) else None,
        software=exif.text(tags.get(Base.Software)),
    )


def _kind_and_tags(file: BinaryIO, path: Path) -> tuple[Kind, dict[int, Any]] | None:
    start = file.read(_RAF_PREVIEW_AT + 4)
    tags: dict[int, Any] | None
    kind: Kind = "raw"
    if start.startswith(b"\xff\xd8\xff"):
        kind, tags = "jpeg", _jpeg_tags(file, 0)
    elif start.startswith(b"\x89PNG"):
        kind, tags = "png", _png_tags(file)
    elif start.startswith(b"FUJIFILM"):
        tags = _jpeg_tags(file, int.from_bytes(start[_RAF_PREVIEW_AT:]))
    elif is_cr3(start):
        parts = cr3_parts(file)
        found = [
            chosen_tags(file, parts[n].start, _WANTED) for n in (b"CMT1", b"CMT2") if n in parts
        ]
        tags = {tag: value for part in found for tag, value in part.items()} or None
    elif start.startswith(_TIFF + _OLYMPUS_AND_PANASONIC):
        tags = _tiff_tags(file, start) or None
        kind = "tiff" if tags and _is_plain_tiff(start, tags) else "raw"
    else:
        return None
    if tags is None:
        raise InputError(f"{path}: its header is truncated or damaged; copy the file again")
    return kind, tags


def _jpeg_tags(file: BinaryIO, start: int) -> dict[int, Any] | None:
    file.seek(start)
    for marker, _, body in segments(file):
        if marker == APP1 and body.startswith(b"Exif\0\0"):
            return chosen_tags(io.BytesIO(body), 6, _WANTED)
        if marker == SCAN:
            return {}
    return None


def _png_tags(file: BinaryIO) -> dict[int, Any] | None:
    position = 8
    for _ in range(_MAX_CHUNKS):
        file.seek(position)
        if len(head := file.read(14)) < 14:
            return None
        length, name = struct.unpack_from(">I4s", head)
        if name == b"eXIf":
            return chosen_tags(file, position + (14 if head[8:] == b"Exif\0\0" else 8), _WANTED)
        if name == b"IDAT":
            break
        position += length + 12
    return {}


def _tiff_tags(file: BinaryIO, start: bytes) -> dict[int, Any]:
    tags = chosen_tags(file, 0, _WANTED)
    if start.startswith(b"IIU\0"):
        # Only the preview has the fraction of the second and the serial number.
        tags.setdefault(Base.ISOSpeedRatings, tags.get(_PANASONIC_ISO))
        if isinstance(preview := tags.get(_PANASONIC_PREVIEW), int):
            tags |= _jpeg_tags(file, preview) or {}
    return tags


def _is_plain_tiff(start: bytes, tags: dict[int, Any]) -> bool:
    return (
        start.startswith(_TIFF)
        and start[8:10] not in (b"CR", b"II")
        and tags.get(Base.PhotometricInterpretation) in _VIEWABLE
        and not tags.keys() & {Base.DNGVersion, Base.SubIFDs}
    )


def _from_libraw(path: Path) -> Header | None:
    """Older containers, such as CRW and MRW. rawpy unpacks the pixels before it tells the tags."""
    import rawpy

    from .raw import decode_raw

    try:
        with rawpy.RawPy() as raw:
            raw.open_file(str(path))
    except (rawpy.LibRawError, OSError, UnicodeError):
        return None
    frame = decode_raw(str(path), path.read_bytes())
    return None if frame is None else Header(kind="raw", metadata=frame.metadata)
