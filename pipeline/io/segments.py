"""The marker segments at the start of a JPEG file."""

import io
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

START, END = b"\xff\xd8", b"\xff\xd9"
FRAME, SCAN, RESTART_INTERVAL = 0xC0, 0xDA, 0xDD
APP0, APP1, APP2, APP11 = 0xE0, 0xE1, 0xE2, 0xEB
MAX_BODY_BYTES = 2**16 - 3
_MAX_SEGMENTS = 2**16


class Segment(NamedTuple):
    """A marker's code, where its body begins in the file, and that body."""

    marker: int
    offset: int
    body: bytes

    @property
    def end(self) -> int:
        """Where whatever follows begins."""
        return self.offset + len(self.body)


def segment(marker: int, body: bytes) -> bytes:
    """A marker, a length and a body."""
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body


def segments(jpeg: bytes | BinaryIO) -> Iterator[Segment]:
    """Each segment up to the header of the first scan, or up to any damage."""
    file = io.BytesIO(jpeg) if isinstance(jpeg, bytes) else jpeg
    if file.read(2) != START:
        return
    for _ in range(_MAX_SEGMENTS):
        head = file.read(4)
        if head[:2] == b"\xff\xff" and len(head) == 4:  # Fill bytes may precede a marker.
            file.seek(-3, io.SEEK_CUR)
            continue
        length = int.from_bytes(head[2:], "big")
        if len(head) < 4 or head[0] != 0xFF or length < 2:
            return
        yield Segment(head[1], file.tell(), file.read(length - 2))
        if head[1] == SCAN:
            return


def labelled(jpeg: bytes | BinaryIO, marker: int, label: bytes) -> Iterator[Segment]:
    """The application segments that begin with `label`, less that label."""
    for found in segments(jpeg):
        if found.marker == marker and found.body.startswith(label):
            yield Segment(marker, found.offset + len(label), found.body[len(label) :])


def with_segments(jpeg: bytes, added: bytes) -> bytes:
    """Insert segments after the JFIF segment, which must stay first."""
    first = next(segments(jpeg))
    at = first.end if first.marker == APP0 else len(START)
    return b"".join((jpeg[:at], added, memoryview(jpeg)[at:]))
