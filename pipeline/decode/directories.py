"""Chosen tags of a TIFF directory, and the directories of a CR3 file.

Pillow loads every value of a directory, and a RAW file's maker notes and previews can be megabytes.
"""

import struct
from collections.abc import Container, Iterator
from typing import Any, BinaryIO

_CODES = {1: "B", 3: "H", 4: "I", 5: "II", 8: "h", 9: "i", 10: "ii", 11: "f", 12: "d", 13: "I"}
_CODES |= {16: "Q", 18: "Q"}
_TEXT = 2
_EXIF_DIRECTORY = 34665
_MAX_ENTRIES = 1000
_MAX_TEXT_BYTES = 256
_MAX_BOXES = 64
_CANON_BOX = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48")


def chosen_tags(file: BinaryIO, start: int, wanted: Container[int]) -> dict[int, Any]:
    """Read the first directory, and its EXIF directory, of the TIFF structure at `start`.

    A value is text, the first of its numbers, or for opaque data its place in the file.
    Damage ends the reading, and what was read by then is returned.
    """
    tags: dict[int, Any] = {}
    file.seek(start)
    head = file.read(16)
    if head[:2] not in (b"II", b"MM"):
        return tags
    order, big = "<" if head[0] == ord("I") else ">", head[2:4] in (b"+\0", b"\0+")
    try:
        (offset,) = struct.unpack_from(order + ("Q" if big else "I"), head, 8 if big else 4)
        tags.update(_entries(file, start, offset, order, big, wanted))
        if isinstance(offset := tags.pop(_EXIF_DIRECTORY, None), int):
            tags.update(_entries(file, start, offset, order, big, wanted))
    except (struct.error, OverflowError, ValueError):
        pass
    return tags


def _entries(
    file: BinaryIO, start: int, offset: int, order: str, big: bool, wanted: Container[int]
) -> Iterator[tuple[int, Any]]:
    counter = struct.Struct(order + ("Q" if big else "H"))
    entry = struct.Struct(order + ("HHQ8s" if big else "HHI4s"))
    file.seek(start + offset)
    (length,) = counter.unpack(file.read(counter.size))
    table = file.read(min(length, _MAX_ENTRIES) * entry.size)
    for tag, kind, count, inline in entry.iter_unpack(table):
        if not count or (tag not in wanted and tag != _EXIF_DIRECTORY):
            continue
        place = start + int.from_bytes(inline, "little" if order == "<" else "big")
        if kind != _TEXT and kind not in _CODES:
            yield tag, place
            continue
        item_bytes = 1 if kind == _TEXT else struct.calcsize(order + _CODES[kind])
        data = inline[: count * item_bytes]
        if count * item_bytes > len(inline):
            file.seek(place)
            data = file.read(min(count * item_bytes, _MAX_TEXT_BYTES))
        if kind == _TEXT:
            yield tag, data
        elif len(data) >= item_bytes:
            number, *divisor = struct.unpack_from(order + _CODES[kind], data)
            yield tag, number if not divisor else number / divisor[0] if divisor[0] else None


def is_cr3(start: bytes) -> bool:
    """Whether a file begins as Canon's container does."""
    return start[4:12] == b"ftypcrx "


def cr3_parts(file: BinaryIO) -> dict[bytes, range]:
    """Where a CR3 keeps its TIFF structures: CMT1 is the first directory, CMT2 EXIF, CMT4 GPS."""
    for kind, movie in _boxes(file, range(file.seek(0, 2))):
        for inner, body in _boxes(file, movie) if kind == b"moov" else ():
            file.seek(body.start)
            if inner == b"uuid" and file.read(16) == _CANON_BOX:
                return dict(_boxes(file, body[16:]))
    return {}


def _boxes(file: BinaryIO, within: range) -> Iterator[tuple[bytes, range]]:
    position = within.start
    for _ in range(_MAX_BOXES):
        file.seek(position)
        head = file.read(16)
        size, skip = int.from_bytes(head[:4]), 8
        if size == 1:
            size, skip = int.from_bytes(head[8:]), 16
        if size < skip or position + size > within.stop:
            return
        yield head[4:8], range(position + skip, position + size)
        position += size
