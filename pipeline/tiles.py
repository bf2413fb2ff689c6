"""Windows on a large image. Work done tile by tile stays in the cache and needs no large copies."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Window = tuple[slice, slice]
"""Rows and columns, each with an explicit start and stop."""


def tiles(area: Window, height: int = 256, width: int = 512) -> list[Window]:
    """Cover an area, row by row."""
    rows, columns = area
    return [
        (slice(y, min(y + height, rows.stop)), slice(x, min(x + width, columns.stop)))
        for y in range(rows.start, rows.stop, height)
        for x in range(columns.start, columns.stop, width)
    ]


def whole(shape: tuple[int, ...]) -> Window:
    """The window on all of an image."""
    return slice(0, shape[0]), slice(0, shape[1])


def size_of(window: Window) -> tuple[int, int]:
    """Height and width."""
    return window[0].stop - window[0].start, window[1].stop - window[1].start


def grown(window: Window, margin: int, shape: tuple[int, ...] | None = None) -> Window:
    """Add a margin on every side, stopping at the edges of an image if its shape is given."""
    rows, columns = (slice(axis.start - margin, axis.stop + margin) for axis in window)
    return (rows, columns) if shape is None else clamped((rows, columns), shape)


def clamped(window: Window, shape: tuple[int, ...]) -> Window:
    """The part of a window that lies in the image; at least the nearest pixel."""
    rows, columns = (
        slice(min(max(axis.start, 0), n - 1), min(max(axis.stop, 1), n))
        for axis, n in zip(window, shape, strict=False)
    )
    return rows, columns


def within(inner: Window, outer: Window) -> Window:
    """Where `inner` lies in an array that holds `outer`."""
    rows, columns = (
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True)
    )
    return rows, columns


def repeated(cell: NDArray[Any], window: Window) -> NDArray[Any]:
    """A window on the endless repetition of `cell`, such as a colour filter's pattern."""
    rows, columns = (
        np.arange(axis.start, axis.stop) % n for axis, n in zip(window, cell.shape, strict=False)
    )
    return np.asarray(cell.take(columns, axis=1).take(rows, axis=0))


def overhang(present: Window, padded: Window) -> list[tuple[int, int]]:
    """How far `padded` reaches beyond `present` on each side, as `numpy.pad` wants it."""
    return [
        (max(a.start - b.start, 0), max(b.stop - a.stop, 0))
        for a, b in zip(present, padded, strict=True)
    ]
