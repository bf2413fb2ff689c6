"""Writing an EXR file without a second copy of the image.

The library takes only whole images. Its compressed chunks are independent, though, so we have it
encode each band as a file in memory, and join their chunks under one header and table.
"""

import io
import struct
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, BinaryIO

import numpy as np
import OpenEXR

from ..image import Floats
from ..kernels import thread_count
from .half import rounded

_CODE_AND_CHUNK_ROWS = {
    "piz": (OpenEXR.PIZ_COMPRESSION, 32),
    "zip": (OpenEXR.ZIP_COMPRESSION, 16),
    "dwaa": (OpenEXR.DWAA_COMPRESSION, 32),
    "none": (OpenEXR.NO_COMPRESSION, 1),
}
_BAND_ROWS = 64
_MOST_THREADS = 16
_FIRST_ATTRIBUTE = 8
_OFFSET = np.dtype("<u8")


def write_in_bands(
    file: BinaryIO,
    attributes: Mapping[str, Any],
    rgb: Floats,
    compression: str,
    *,
    half: bool,
    more: Callable[[slice], Mapping[str, Any]] | None = None,
) -> None:
    """Write one part of scanlines, on all cores. `more` gives further channels for some rows."""
    code, chunk_rows = _CODE_AND_CHUNK_ROWS[compression]
    height, width = rgb.shape[:2]
    shared = {**attributes, "compression": code, "displayWindow": _window(0, height, width)}

    def encode(top: int) -> tuple[bytes, int]:
        band = rgb[top : top + _BAND_ROWS]
        samples = rounded(band) if half else np.ascontiguousarray(band, np.float32)
        header = shared | {"dataWindow": _window(top, len(band), width)}
        channels = {"RGB": samples, **(more(slice(top, top + _BAND_ROWS)) if more else {})}
        encoded = io.BytesIO()
        OpenEXR.File(header, channels, num_threads=0).write(encoded)
        return encoded.getvalue(), -(-len(band) // chunk_rows)

    offsets: list[int] = []
    pool = ThreadPoolExecutor(min(thread_count(), _MOST_THREADS))
    try:
        for data, chunks in pool.map(encode, range(0, height, _BAND_ROWS)):
            if not offsets:
                table_at = file.write(_header_for_all(data, width, height))
                file.write(bytes(_OFFSET.itemsize * -(-height // chunk_rows)))
            starts = np.frombuffer(data, _OFFSET, chunks, table_at).tolist()
            offsets += [start - starts[0] + file.tell() for start in starts]
            file.write(memoryview(data)[starts[0] :])
    finally:
        pool.shutdown(cancel_futures=True)
    file.seek(table_at)
    file.write(np.array(offsets, _OFFSET).tobytes())


def _window(top: int, rows: int, width: int) -> tuple[Any, Any]:
    return np.array([0, top], np.int32), np.array([width - 1, top + rows - 1], np.int32)


def _header_for_all(band: bytes, width: int, height: int) -> bytes:
    """A band's header, with the data window of the whole image."""
    at = _FIRST_ATTRIBUTE
    parts = [band[:at]]
    # Each attribute is a name, a type, a size and a value. A zero byte ends them.
    while band[at]:
        value_at = band.index(0, band.index(0, at) + 1) + 5
        end = value_at + int.from_bytes(band[value_at - 4 : value_at], "little")
        is_window = band.startswith(b"dataWindow\0", at)
        value = struct.pack("<4i", 0, 0, width - 1, height - 1) if is_window else band[value_at:end]
        parts += band[at:value_at], value
        at = end
    return b"".join([*parts, b"\0"])
