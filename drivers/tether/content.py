"""A quick look into a downloaded file: what it is, and what exposure it claims."""

import math
import warnings
from pathlib import PurePosixPath
from typing import Any

from PIL import Image
from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag

from ..camera import Exposure
from .labels import Kind

_HEAD_BYTES = 2**20
_RAW_SUFFIXES = frozenset(
    [".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dng", ".iiq", ".nef", ".nrw", ".orf", ".pef"]
) | {".raf", ".raw", ".rw2", ".rwl", ".sr2", ".srw", ".x3f"}


def kind_of(name: str) -> Kind:
    suffix = PurePosixPath(name).suffix.lower()
    return "raw" if suffix in _RAW_SUFFIXES else "jpeg" if suffix in (".jpg", ".jpeg") else "other"


def is_whole(data: bytes, size: int | None) -> bool:
    """Judge by the length that the body gave; without one, a JPEG must at least end."""
    if size:
        return len(data) >= size
    if data.startswith(b"\xff\xd8"):
        return data.rfind(b"\xff\xd9") > data.rfind(b"\xff\xda") > 0
    return bool(data)


def tagged_exposure(data: bytes) -> Exposure:
    """Read the EXIF of a JPEG or RAW file without decoding it; None where it cannot be found."""
    exif = Image.Exif()
    try:
        with warnings.catch_warnings(action="ignore"):
            exif.load(_tiff_part(data))
            tags = {**exif, **exif.get_ifd(IFD.Exif)}
    except Exception:  # Pillow raises many kinds on odd files, and no frame is worth losing here.
        return Exposure()
    wanted = Tag.ExposureTime, Tag.ISOSpeedRatings, Tag.FNumber
    return Exposure(*(_positive(tags.get(tag)) for tag in wanted))


def _tiff_part(data: bytes) -> bytes:
    head = data[:_HEAD_BYTES]
    # ORF and RW2 are TIFF but for the magic number.
    if magic := {b"II": b"II*\0", b"MM": b"MM\0*"}.get(head[:2]):
        return data if data.startswith(magic) else magic + head[4:]
    # CR3 keeps the EXIF directory in a box; JPEG, RAF and HEIF behind a signature.
    marker = b"CMT2" if head[4:12] == b"ftypcrx " else b"Exif\0\0"
    return head.partition(marker)[2]


def _positive(value: Any) -> float | None:
    try:
        number = float(value[0] if isinstance(value, tuple) else value)
    except (TypeError, ValueError, IndexError):
        return None
    return number if 0 < number < math.inf else None
