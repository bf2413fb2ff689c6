"""What the TIFF-based formats share: finding out what a file holds, and writing strips or tiles."""

import itertools
import math
import operator
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from PIL.ExifTags import Base
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from ...config.errors import InputError
from ...config.limits import check_size
from ..decode.exif import Tags
from . import ifd
from .contents import DamagedError

STO_NITS = 37439
"""The tag for the luminance, in cd/m², of a sample of 1."""
UNCOMPRESSED, DEFLATE = 1, 8
UNSIGNED, SIGNED, FLOAT = 1, 2, 3
_MAX_SUBDIRECTORIES = 8
_DAMAGE = (OSError, ValueError, SyntaxError, LookupError, TypeError, OverflowError, struct.error)


def directories(path: Path) -> Iterator[Tags]:
    """The first directory, then those below it. A damaged file just has fewer."""
    with path.open("rb") as file, suppress(*_DAMAGE):
        start = file.read(16)

        def load(offset: int | None) -> dict[int, Any]:
            directory = ImageFileDirectory_v2(start if b"+" in start[2:4] else start[:8])
            file.seek(directory.next if offset is None else offset)
            directory.load(file)
            return dict(directory)

        first = load(None)
        yield first
        yield from map(load, as_tuple(first.get(Base.SubIFDs, ()))[:_MAX_SUBDIRECTORIES])


def as_tuple(value: Any) -> tuple[Any, ...]:
    """A tag's values, of which Pillow unwraps a single one."""
    return tuple(value) if isinstance(value, tuple | bytes) else (value,)


def holds_floats(tags: Tags) -> bool:
    """Whether a directory's samples are floating-point numbers."""
    return as_tuple(tags.get(Base.SampleFormat))[:1] == (FLOAT,)


def check_layout(path: Path, tags: Tags) -> None:
    """Refuse an absurd size, or strips or tiles that cannot fill it. Libraries would pad them."""
    width, height = tags.get(Base.ImageWidth, 0), tags.get(Base.ImageLength, 0)
    check_size(path, width, height)
    piece_width = tags.get(Base.TileWidth, width)
    piece_height = tags.get(Base.TileLength) or min(tags.get(Base.RowsPerStrip, height), height)
    check_size(path, piece_width, piece_height)
    offsets, sizes = (as_tuple(tags.get(tag, ())) for tag in _piece_tags(tags))
    needed = math.ceil(width / piece_width) * math.ceil(height / piece_height)
    if min(len(offsets), len(sizes)) < needed:
        raise DamagedError(f"it has too few pixels for its size of {width}x{height}")
    if max(map(operator.add, offsets, sizes)) > path.stat().st_size:
        raise DamagedError("its pixels end early")


def sample_tags(
    shape: tuple[int, ...], bits: int, sample_format: int, photometric: int, compression: int
) -> dict[int, ifd.Field]:
    """The tags that describe an image of shape (y, x, planes)."""
    height, width, planes = shape
    return {
        Base.ImageWidth: ifd.longs(width),
        Base.ImageLength: ifd.longs(height),
        Base.BitsPerSample: ifd.shorts(*[bits] * planes),
        Base.Compression: ifd.shorts(compression),
        Base.PhotometricInterpretation: ifd.shorts(photometric),
        Base.SamplesPerPixel: ifd.shorts(planes),
        Base.PlanarConfiguration: ifd.shorts(1),
        Base.SampleFormat: ifd.shorts(*[sample_format] * planes),
    }


def luminance_tag(cd_m2_per_unit: float | None) -> dict[int, ifd.Field]:
    """The tag for the luminance of 1.0, if that is known."""
    return {STO_NITS: ifd.doubles(cd_m2_per_unit)} if cd_m2_per_unit else {}


def write_tiff(file: BinaryIO, tags: ifd.Directory, pieces: Sequence[bytes | memoryview]) -> None:
    """Write one directory, then its strips or, if `tags` gives a tile size, its tiles."""
    offsets_tag, sizes_tag = _piece_tags(tags)
    sizes = [len(piece) for piece in pieces]

    def directory(first_offset: int) -> bytes:
        *offsets, end = itertools.accumulate(sizes, initial=first_offset)
        if end >= 2**32:
            raise InputError("a TIFF file cannot be larger than 4 GiB; write .exr")
        return ifd.pack({**tags, offsets_tag: ifd.longs(*offsets), sizes_tag: ifd.longs(*sizes)})

    file.write(ifd.header() + directory(ifd.HEADER_BYTES + len(directory(0))))
    file.writelines(pieces)


def _piece_tags(tags: Tags) -> tuple[int, int]:
    if Base.TileWidth in tags:
        return Base.TileOffsets, Base.TileByteCounts
    return Base.StripOffsets, Base.StripByteCounts
