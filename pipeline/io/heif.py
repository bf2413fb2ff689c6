"""The boxes of an AVIF file: the properties that the codec library hides, and EXIF."""

import struct
from collections.abc import Iterator

from .contents import DamagedError

_VERSION_0 = bytes(4)
"""A full box's version and flags."""
_IMAGE, _EXIF = 1, 2
_ESSENTIAL = 0x80


def boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The type and body of each box in a file, or in a box that holds others."""
    at = 0
    while at + 8 <= len(data):
        size, kind = struct.unpack_from(">I4s", data, at)
        start = at + 8
        if size == 1:
            size, start = struct.unpack_from(">Q", data, start)[0], start + 8
        end = at + size if size else len(data)
        if not start <= end <= len(data):
            raise DamagedError(f"its {kind.decode('latin-1')!r} box ends early")
        yield kind, data[start:end]
        at = end


def properties(avif: bytes) -> list[tuple[bytes, bytes]]:
    """The primary image's properties, in the order in which they apply."""
    meta = _meta(avif)
    groups = dict(boxes(meta[b"iprp"]))
    listed = list(boxes(groups[b"ipco"]))
    primary = int.from_bytes(meta[b"pitm"][4:], "big")
    links = _Cursor(groups[b"ipma"])
    version, link_bytes = links.take(1), 2 if links.take(3) & 1 else 1
    for _ in range(links.take(4)):
        item = links.take(4 if version else 2)
        numbers = [links.take(link_bytes) % 2 ** (8 * link_bytes - 1) for _ in range(links.take(1))]
        if item == primary:
            return [listed[number - 1] for number in numbers if number]
    return []


def exif(avif: bytes) -> bytes:
    """The EXIF block, or nothing."""
    meta = _meta(avif)
    entries = meta[b"iinf"][6 if meta[b"iinf"][0] == 0 else 8 :]
    for _, entry in boxes(entries):
        id_bytes = 2 if entry[0] == 2 else 4
        if entry[6 + id_bytes : 10 + id_bytes] == b"Exif":
            item = _item(avif, meta, int.from_bytes(entry[4 : 4 + id_bytes], "big"))
            return item[4 + int.from_bytes(item[:4], "big") :]
    return b""


def with_metadata(avif: bytes, exif_block: bytes, peak_cd_m2: int, mean_cd_m2: int) -> bytes:
    """Rebuild a file of one image, adding EXIF and the light levels that guide a display."""
    meta = _meta(avif)
    listed = [*properties(avif), (b"clli", struct.pack(">HH", peak_cd_m2, mean_cd_m2))]
    links = bytes(n | (_ESSENTIAL * (kind == b"av1C")) for n, (kind, _) in enumerate(listed, 1))
    ipma = _box(b"ipma", _VERSION_0, struct.pack(">IHB", 1, _IMAGE, len(links)), links)
    described = (
        _box(
            b"iinf", _VERSION_0, struct.pack(">H", 2), _infe(_IMAGE, b"av01"), _infe(_EXIF, b"Exif")
        ),
        _box(b"iref", _VERSION_0, _box(b"cdsc", struct.pack(">3H", _EXIF, 1, _IMAGE))),
        _box(b"iprp", _box(b"ipco", *(_box(*entry) for entry in listed)), ipma),
    )
    tags, image = bytes(4) + exif_block, _item(avif, meta, _IMAGE)

    def head(start: int) -> bytes:
        places = struct.pack(">BBH", 0x44, 0, 2)
        places += struct.pack(">3H2I", _IMAGE, 0, 1, start + len(tags), len(image))
        places += struct.pack(">3H2I", _EXIF, 0, 1, start, len(tags))
        kept = (_box(kind, meta[kind]) for kind in (b"hdlr", b"pitm"))
        rebuilt = _box(b"meta", _VERSION_0, *kept, _box(b"iloc", _VERSION_0, places), *described)
        return _box(*next(boxes(avif))) + rebuilt

    return head(len(head(0)) + 8) + _box(b"mdat", tags, image)


class _Cursor:
    """Reads big-endian numbers of any width."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, size: int) -> int:
        self._at += size
        if self._at > len(self._data):
            raise DamagedError("a table in its header ends early")
        return int.from_bytes(self._data[self._at - size : self._at], "big")


def _meta(avif: bytes) -> dict[bytes, bytes]:
    top = dict(boxes(avif))
    if b"meta" not in top:
        raise DamagedError("it holds no still image")
    return dict(boxes(top[b"meta"][4:]))


def _item(avif: bytes, meta: dict[bytes, bytes], wanted: int) -> bytes:
    table = _Cursor(meta[b"iloc"])
    version = table.take(4) >> 24
    offset_bytes, length_bytes = divmod(table.take(1), 16)
    base_bytes, index_bytes = divmod(table.take(1), 16)
    id_bytes = 2 if version < 2 else 4
    for _ in range(table.take(id_bytes) if length_bytes else 0):
        item = table.take(id_bytes)
        store = meta.get(b"idat", b"") if version and table.take(2) & 15 else avif
        table.take(2)
        base, extents = table.take(base_bytes), []
        for _ in range(table.take(2)):
            table.take(index_bytes if version else 0)
            extents.append((base + table.take(offset_bytes), table.take(length_bytes)))
        if item == wanted and sum(length for _, length in extents) <= len(store):
            return b"".join(store[start : start + length] for start, length in extents)
    return b""


def _infe(item: int, kind: bytes) -> bytes:
    return _box(b"infe", struct.pack(">B3xHH4sx", 2, item, 0, kind))


def _box(kind: bytes, *parts: bytes) -> bytes:
    return b"".join((struct.pack(">I4s", 8 + sum(map(len, parts)), kind), *parts))
