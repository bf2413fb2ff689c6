"""TIFF directories, of which EXIF blocks, DNG files and multi-picture indexes are also made."""

import struct
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

HEADER_BYTES = 8


class Field(NamedTuple):
    """A tag's value, packed little-endian."""

    type_code: int
    length: int
    data: bytes


Directory = Mapping[int, "Field | Directory"]
"""Fields by tag number. A nested directory is stored apart and pointed to."""


def octets(*values: int) -> Field:
    return Field(1, len(values), bytes(values))


def text(value: str) -> Field:
    """Nominally ASCII; UTF-8 is what cameras and editors write and read there."""
    data = value.encode(errors="replace") + b"\0"
    return Field(2, len(data), data)


def shorts(*values: int) -> Field:
    return Field(3, len(values), struct.pack(f"<{len(values)}H", *values))


def longs(*values: int) -> Field:
    return Field(4, len(values), struct.pack(f"<{len(values)}I", *values))


def rationals(*values: float) -> Field:
    return Field(5, len(values), b"".join(struct.pack("<II", *_ratio(abs(v))) for v in values))


def undefined(data: bytes) -> Field:
    return Field(7, len(data), data)


def signed_rationals(*values: float) -> Field:
    return Field(10, len(values), b"".join(struct.pack("<ii", *_ratio(v)) for v in values))


def doubles(*values: float) -> Field:
    return Field(12, len(values), struct.pack(f"<{len(values)}d", *values))


def header(directory_offset: int = HEADER_BYTES) -> bytes:
    """The first bytes of a little-endian TIFF structure."""
    return b"II*\0" + struct.pack("<I", directory_offset)


def pack(directory: Directory, offset: int = HEADER_BYTES) -> bytes:
    """Lay out a directory, and all it points to, to stand at an even `offset` from the header."""
    table = struct.pack("<H", len(directory))
    heap = b""
    heap_offset = offset + 2 + 12 * len(directory) + 4
    for tag, value in sorted(directory.items()):
        position = heap_offset + len(heap)
        if not isinstance(value, Field):
            heap += pack(value, position)
            value = longs(position)
        table += struct.pack("<HHI", tag, value.type_code, value.length)
        if len(value.data) <= 4:
            table += value.data.ljust(4, b"\0")
        else:
            table += struct.pack("<I", position)
            heap += value.data + b"\0" * (len(value.data) % 2)
    return table + bytes(4) + heap


def _ratio(value: float) -> tuple[int, int]:
    largest = 2**31 - 1
    value = max(-largest, min(float(value), largest))
    fraction = Fraction(value).limit_denominator(min(10**6, int(largest / max(abs(value), 1))))
    return fraction.numerator, fraction.denominator
