"""Portable float maps: a three-line header, then float32 rows from the bottom up."""

import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...config.limits import check_size
from ..image import Radiance
from .contents import Contents, DamagedError, Source

_HEADER = re.compile(
    rb"P([Ff])\s+(?:#.*\n\s*)*(\d{1,20})\s+(\d{1,20})\s+([-+]?[\d.]+(?:[eE][-+]?\d+)?)[ \t]*?\s"
)
_MAX_HEADER_BYTES = 1024


def write(file: BinaryIO, source: Source) -> None:
    """Write little-endian RGB. The format has no room for metadata."""
    rgb = source.radiance.rgb
    file.write(f"PF\n{rgb.shape[1]} {rgb.shape[0]}\n-1.0\n".encode())
    file.writelines(row.astype("<f4").tobytes() for row in rgb[::-1])


def read(path: Path) -> Contents:
    """Read grey or RGB. The scale's sign gives the byte order; programs disagree on its size."""
    with path.open("rb") as file:
        start = file.read(_MAX_HEADER_BYTES)
    header = _HEADER.match(start)
    if header is None:
        raise DamagedError("its header is not PF, a width, a height and a scale")
    planes, width, height = 3 if header[1] == b"F" else 1, int(header[2]), int(header[3])
    check_size(path, width, height)
    samples = width * height * planes
    spare_bytes = path.stat().st_size - header.end() - 4 * samples
    if spare_bytes < 0:
        raise DamagedError(f"it is too short for {width}x{height} pixels")
    # A pixel's bytes can look like blanks, so only the file's length tells CR LF from CR.
    padding = start[header.end() : header.end() + spare_bytes]
    offset = header.end() + (spare_bytes if padding.isspace() else 0)
    stored = np.fromfile(path, "<f4" if float(header[4]) < 0 else ">f4", samples, offset=offset)
    rgb = np.empty((height, width, 3), np.float32)
    rgb[::-1] = stored.reshape(height, width, planes)
    return Contents.of("PFM", Radiance(rgb))
