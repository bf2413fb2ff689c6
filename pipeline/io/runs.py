"""The run-length codes of Radiance and LogLuv files, which work on one byte plane at a time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels import inline, kernel

_SHORTEST_RUN = 4
_LONGEST = 127


def encode_rows(pixels: NDArray[np.uint8], run_offset: int, row_start: bytes = b"") -> bytes:
    """Code (y, x, 4) bytes. A count is followed by so many bytes, a run's by one to repeat.

    A run's count has `run_offset` added to it, and each row begins with `row_start`.
    """
    height, width, planes = pixels.shape
    out = np.empty(height * (len(row_start) + planes * (width + width // _LONGEST + 2)), np.uint8)
    start = np.array(list(row_start), np.uint8)
    return out[: _encode(np.ascontiguousarray(pixels), run_offset, start, out)].tobytes()


@inline
def _run_length(plane: Any, x: Any) -> Any:
    end, limit = x + 1, min(x + _LONGEST, len(plane))
    while end < limit and plane[end] == plane[x]:
        end += 1
    return end - x


@kernel
def _encode(pixels: Any, run_offset: int, row_start: Any, out: Any) -> int:
    at = 0
    for y in range(pixels.shape[0]):
        for byte in row_start:
            out[at] = byte
            at += 1
        for channel in range(pixels.shape[2]):
            plane = pixels[y, :, channel]
            x = literals = 0
            while x < len(plane):
                run = _run_length(plane, x)
                if run >= _SHORTEST_RUN:
                    out[at], out[at + 1] = run_offset + run, plane[x]
                    at, x, literals = at + 2, x + run, 0
                    continue
                if literals in (0, _LONGEST):
                    at, literals = at + 1, 0
                out[at] = plane[x]
                at, x, literals = at + 1, x + 1, literals + 1
                out[at - literals - 1] = literals
    return at


@inline
def _decode_planes(data: Any, at: Any, row: Any) -> Any:
    for channel in range(4):
        x: Any = 0
        while x < len(row):
            if at >= len(data):
                return -1
            is_run = data[at] > 128
            count = np.int64(data[at]) - 128 if is_run else np.int64(data[at])
            used = 1 if is_run else count
            if count == 0 or x + count > len(row) or at + used >= len(data):
                return -1
            for i in range(count):
                row[x + i, channel] = data[at + 1 if is_run else at + 1 + i]
            at, x = at + 1 + used, x + count
    return at


@inline
def _decode_whole_pixels(data: Any, at: Any, row: Any) -> Any:
    """The older code: the pixel 1, 1, 1, n repeats the last, and a second such counts 256-fold."""
    x: Any = 0
    shift = 0
    while x < len(row):
        if at + 4 > len(data) or shift > 24:
            return -1
        repeats = x > 0 and data[at] == 1 and data[at + 1] == 1 and data[at + 2] == 1
        count = np.int64(data[at + 3]) << shift if repeats else 1
        if x + count > len(row):
            return -1
        for i in range(x, x + count):
            for channel in range(4):
                row[i, channel] = row[x - 1, channel] if repeats else data[at + channel]
        at, x, shift = at + 4, x + count, shift + 8 if repeats else 0
    return at


@kernel
def decode_radiance_rows(data: Any, pixels: Any) -> int:
    """Fill (y, x, 4) bytes from a Radiance file's body. Returns the number of sound rows."""
    height, width = pixels.shape[:2]
    at = 0
    for y in range(height):
        may_have_planes = 8 <= width < 2**15 and at + 4 <= len(data)
        if may_have_planes and data[at] == 2 and data[at + 1] == 2 and data[at + 2] < 128:
            claimed = np.int64(data[at + 2]) * 256 + data[at + 3]
            at = _decode_planes(data, at + 4, pixels[y]) if claimed == width else -1
        else:
            at = _decode_whole_pixels(data, at, pixels[y])
        if at < 0:
            return y
    return int(height)
