"""Half-precision samples, where they lose nothing."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..image import Floats
from ..kernels import bits_float, f32, float_bits, in_threads, inline, kernel

_BAND_ROWS = 128
_RUN = 96
"""Samples that are judged together: a whole number of RGB pixels and of Bayer cells."""
_TOLERATED_SHARE = 1e-4
"""Of runs. Among millions, a few are smooth by chance."""


def fits_half(values: Floats, neighbour: int) -> bool:
    """Whether rounding an image to half would neither overflow nor coarsen its shadows.

    Below 2**-14 the steps of half stop shrinking. That is harmless while they are small beside
    the signal or beside its noise, as around the black level of a real sensor. `neighbour` is the
    distance along a row from a sample to the next of its colour.
    """
    bands = (values[top : top + _BAND_ROWS] for top in range(0, len(values), _BAND_ROWS))
    faults = in_threads(lambda band: _count_faults(_rows(band), neighbour), bands)
    overflows, coarse_runs = np.sum(faults, axis=0)
    return bool(overflows == 0 and coarse_runs <= _TOLERATED_SHARE * values.size / _RUN)


def rounded(values: Floats) -> NDArray[np.float16]:
    """The same as NumPy's cast, many times faster."""
    half = np.empty(values.shape, np.float16)
    _round(_rows(values).ravel(), half.view(np.uint16).ravel())
    return half


def to_half(values: Floats, neighbour: int) -> NDArray[np.float16] | None:
    """The whole image in half, if it fits."""
    return rounded(values) if fits_half(values, neighbour) else None


def _rows(values: Floats) -> Floats:
    return np.ascontiguousarray(values, np.float32).reshape(len(values), -1)


@inline
def _half_bits(value: Any) -> Any:
    """Round to nearest, ties to even, without branches. Too large a value becomes infinity."""
    bits = float_bits(value)
    size = np.int32(bits & np.int32(0x7FFFFFFF))
    # Adding 0.5 leaves steps of 2**-24 in the last bits, already rounded.
    subnormal = np.int32(float_bits(bits_float(size) + f32(0.5)) - np.int32(0x3F000000))
    normal = np.int32(size - np.int32(0x37FFF001) + np.int32((size >> 13) & 1)) >> np.int32(13)
    half = subnormal if size < 0x38800000 else np.int32(normal if normal < 0x7C00 else 0x7C00)
    half = np.int32(0x7E00) if size > 0x7F800000 else half
    return np.uint16(half | np.int32((bits >> 16) & 0x8000))


@inline
def _is_coarse(run: Any, neighbour: Any) -> Any:
    error = signal = noise = f32(0)
    for i in range(len(run)):
        steps = run[i] * f32(2**24)
        error += abs(steps - np.rint(steps))
        signal += abs(steps)
    if not error > signal * f32(1 / 1024):
        return False
    for i in range(len(run) - neighbour):
        noise += abs(run[i + neighbour] - run[i]) * f32(2**24)
    return error > noise * f32(1 / 32)


@kernel
def _round(values: Any, half: Any) -> None:
    for i in range(len(values)):
        half[i] = _half_bits(values[i])


@kernel
def _count_faults(rows: Any, neighbour: int) -> tuple[int, int]:
    overflows = coarse_runs = 0
    for y in range(rows.shape[0]):
        row = rows[y]
        for i in range(len(row)):
            size = abs(row[i])
            overflows += (size >= f32(65520)) & (size < f32(np.inf))
        for start in range(0, len(row), _RUN):
            coarse_runs += _is_coarse(row[start : start + _RUN], neighbour)
    return overflows, coarse_runs
