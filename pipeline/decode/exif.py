"""EXIF tags in, Metadata out. A tag that is damaged or a placeholder counts as unknown."""

import io
import math
import re
import struct
import warnings
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

from PIL import Image
from PIL.ExifTags import IFD, Base

from ..image import Metadata
from .directories import cr3_parts, is_cr3

Tags = Mapping[int, Any]
_DAMAGE = (OSError, ValueError, SyntaxError, KeyError, TypeError, OverflowError, struct.error)
_TIFF_MAGIC = {b"II": b"II*\0", b"MM": b"MM\0*"}

# Pillow warns of every odd tag, and cameras write many. The filter is global because frames are
# decoded in threads, where catch_warnings is not safe.
warnings.filterwarnings("ignore", category=UserWarning, module=r"PIL\.TiffImagePlugin")


def read_tags(block: bytes) -> dict[int, Any]:
    """Flatten an EXIF block, a TIFF-based file or a CR3. GPS and Interop tags stay nested."""
    if is_cr3(block):
        return _cr3_tags(block)
    block = block.removeprefix(b"Exif\0\0")
    if block[:2] not in _TIFF_MAGIC:
        return {}
    # Olympus and Panasonic RAW files are TIFFs but for their magic number.
    if block[2:4] not in (b"*\0", b"\0*", b"+\0", b"\0+"):
        block = _TIFF_MAGIC[block[:2]] + block[4:]
    tags: dict[int, Any] = {}
    with suppress(*_DAMAGE):
        exif = Image.Exif()
        exif.load_from_fp(io.BytesIO(block))
        tags |= exif
        tags |= exif.get_ifd(IFD.Exif)
        for directory in (IFD.GPSInfo, IFD.Interop):
            if tags.pop(directory, None) is not None:
                tags[directory] = dict(exif.get_ifd(directory))
    return tags


def _cr3_tags(data: bytes) -> dict[int, Any]:
    parts = cr3_parts(io.BytesIO(data))
    blocks = (
        data[s.start : s.stop] for s in (parts.get(b"CMT%d" % n, range(0)) for n in (1, 2, 4))
    )
    first, details, gps = ({} if is_cr3(block) else read_tags(block) for block in blocks)
    return first | details | ({IFD.GPSInfo: gps} if gps else {})


def metadata_from(tags: Tags) -> Metadata:
    """Pick out what `read_tags` found."""
    gps = tags.get(IFD.GPSInfo)
    return Metadata(
        shutter_s=positive(tags.get(Base.ExposureTime))
        or _from_apex(tags.get(Base.ShutterSpeedValue), -1.0),
        f_number=f_number(tags.get(Base.FNumber))
        or f_number(_from_apex(tags.get(Base.ApertureValue), 0.5)),
        iso=_iso(tags),
        focal_length_mm=positive(tags.get(Base.FocalLength)),
        make=text(tags.get(Base.Make)),
        model=text(tags.get(Base.Model)),
        lens=text(tags.get(Base.LensModel)),
        artist=text(tags.get(Base.Artist)),
        copyright=text(tags.get(Base.Copyright)),
        taken_at=_taken_at(tags),
        gps=gps if isinstance(gps, dict) else {},
    )


def orientation_from(tags: Tags) -> int:
    """The EXIF orientation, 1 to 8."""
    value = tags.get(Base.Orientation)
    return value if isinstance(value, int) and 1 <= value <= 8 else 1


def positive(value: Any) -> float | None:
    """A tag's first number, if it is finite and above zero."""
    number = _number(value)
    return number if number is not None and number > 0 else None


def f_number(value: Any) -> float | None:
    """An f-number that a lens can have. Bodies write 0, 655.34 or worse for a manual lens."""
    number = positive(value)
    return number if number is not None and 0.5 <= number <= 512 else None


def _number(value: Any) -> float | None:
    if isinstance(value, tuple):
        value = value[0] if value else None
    try:
        number = float(value)
    except (TypeError, ValueError, ZeroDivisionError):
        return None
    return number if math.isfinite(number) else None


def _from_apex(value: Any, stops_per_unit: float) -> float | None:
    # Zero is also what cameras write when they do not know.
    apex = _number(value)
    return 2.0 ** (apex * stops_per_unit) if apex and abs(apex) < 24 else None


def _iso(tags: Tags) -> float | None:
    rating = positive(tags.get(Base.ISOSpeedRatings))
    # The tag has 16 bits, so faster settings overflow into others.
    if rating is not None and rating < 65535:
        return rating
    others = (Base.RecommendedExposureIndex, Base.ISOSpeed, Base.StandardOutputSensitivity)
    return next(filter(None, (positive(tags.get(tag)) for tag in others)), None)


def text(value: Any) -> str | None:
    """A tag's words, if it has any."""
    if isinstance(value, bytes):
        value = value.decode("latin-1")
    if not isinstance(value, str):
        return None
    # EXIF says ASCII and Pillow reads Latin-1, but people's names are written as UTF-8.
    with suppress(UnicodeError):
        value = value.encode("latin-1").decode()
    return str(value).replace("\0", " ").strip() or None


def _taken_at(tags: Tags) -> datetime | None:
    stamp = text(tags.get(Base.DateTimeOriginal)) or text(tags.get(Base.DateTime)) or ""
    # The digits are a decimal fraction: "04" is 40 ms.
    fraction = text(tags.get(Base.SubsecTimeOriginal)) or ""
    zone = text(tags.get(Base.OffsetTimeOriginal)) or ""
    moment = stamp[:19].replace(":", "-", 2)
    moment += f".{fraction}" if fraction.isascii() and fraction.isdigit() else ""
    moment += zone if re.fullmatch(r"[+-]\d\d:\d\d", zone) else ""
    try:
        return datetime.fromisoformat(moment)
    except ValueError:
        return None
